"""Putting the studies' views together as one page."""
