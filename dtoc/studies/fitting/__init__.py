"""Estimates of parameters and initial values from data."""
