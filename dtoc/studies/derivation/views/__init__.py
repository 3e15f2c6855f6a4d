"""An optimality system and its check as equations, text, pages and LaTeX."""
