"""Piecewise polynomials, integration, optimality conditions and the certificate."""
