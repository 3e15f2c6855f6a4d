"""An optimality system as equations, text, pages and files."""
