"""Reproduction numbers, equilibria and their branches."""
