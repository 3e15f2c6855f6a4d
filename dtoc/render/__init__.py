"""Blocks to text, HTML and LaTeX, and the style of plots. Nothing here knows a result type."""
