"""A cross-check as text, plots, pages and files."""
