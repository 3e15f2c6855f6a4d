"""Pontryagin's conditions as formulas: deriving them, and checking a user's."""
