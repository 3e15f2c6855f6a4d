"""Dominance, the efficient frontier and incremental cost-effectiveness ratios."""
