"""A fit as text, plots, pages and files."""
