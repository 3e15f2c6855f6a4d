"""Solving each strategy, and ranking them against doing nothing."""
