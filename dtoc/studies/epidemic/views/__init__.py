"""An analysis as text, plots, pages and files."""
