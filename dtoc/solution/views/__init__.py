"""A solution as text, plots, pages and files."""
