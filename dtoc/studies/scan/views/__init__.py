"""A scan as text, plots, pages and files."""
