"""Solving Pontryagin's conditions by forward-backward sweeps."""
