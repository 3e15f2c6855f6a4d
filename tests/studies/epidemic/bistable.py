"""A model with two stable states, whose equilibria are the roots of one scalar equation."""

import numpy as np
from scipy.optimize import brentq


def viral_loads(p):
    """V at each infected equilibrium of `hiv_two_drugs`, with every other state eliminated."""

    def immune(v):
        k1, k2 = p["k1"] * v, p["k2"] * v
        new = k1 * p["l1"] / (p["d"] + k1) + k2 * p["l2"] / (p["d"] + k2)
        y = (p["c"] * v + new) / (p["NT"] * p["delta"])
        e = (new / y - p["delta"]) / p["m"]
        return e, 1 + (0.3 * y / (y + 100) - 0.25 * y / (y + 500) - 0.1) * e

    grid = np.geomspace(1e-6, 1e9, 200_001)
    changes = np.flatnonzero(np.diff(immune(grid)[1] > 0))
    roots = [brentq(lambda v: immune(v)[1], grid[k], grid[k + 1], rtol=1e-14) for k in changes]
    return [v for v in roots if immune(v)[0] > 0]
