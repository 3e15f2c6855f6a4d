"""A comparison as text, plots, pages and files."""
