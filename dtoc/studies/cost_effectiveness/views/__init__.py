"""A ranking as text, plots, pages and files."""
