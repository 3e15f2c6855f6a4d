"""A generated age-structured SEIR problem, whose size is the number of age groups."""

from __future__ import annotations

import numpy as np

import dtoc

POPULATION = 10e6
OLDEST = 80.0  # years
R0 = 2.5
INFECTIOUS_DAYS = 6.0


def age_structured(groups: int) -> dtoc.Problem:
    """A year of distancing by age, with one limit on the hospital beds that all groups share.

    Every group meets every other, its own age the most, and the old need a bed more often. The
    figures are made up; they sample smooth curves of age, so that each size is the same epidemic.
    """
    ages = (np.arange(groups) + 0.5) * OLDEST / groups
    shares = 1.3 - 0.8 * ages / OLDEST
    shares /= shares.sum()
    activity = 0.5 + np.exp(-(((ages - 25) / 25) ** 2))
    affinity = 0.3 + np.exp(-np.abs(ages[:, None] - ages) / 15)
    contacts = affinity * np.outer(activity, activity) * shares  # reciprocal, as real ones are
    contacts *= R0 / INFECTIOUS_DAYS / np.abs(np.linalg.eigvals(contacts)).max()
    admitted = 0.004 * np.exp(ages / 22)

    return dtoc.Problem(
        name=f"age_structured_{groups}",
        description=f"SEIR model with {groups} age groups that share hospital beds",
        horizon=365,
        minimize="integral(occupied + effort*sum(N[a]*u[a]^2 for a in age))",
        sets={"age": groups},
        parameters={
            "sigma": 0.25,
            "gamma": 1 / INFECTIOUS_DAYS,
            "capacity": 4000,
            "effort": 2e-3,
            "N[age]": POPULATION * shares,
            "h[age]": admitted,
            "C[age, age]": contacts,
        },
        definitions={
            "occupied": "sum(h[a]*I[a] for a in age)",
            "infections[a in age]": "(1 - u[a])*S[a]*sum(C[a, b]*I[b]/N[b] for b in age)",
        },
        states={
            "S[a in age]": {"initial": "0.9999*N[a]", "rate": "-infections[a]"},
            "E[a in age]": {"initial": "0.0001*N[a]", "rate": "infections[a] - sigma*E[a]"},
            "I[a in age]": {"initial": 0, "rate": "sigma*E[a] - gamma*I[a]"},
            "R[a in age]": {"initial": 0, "rate": "gamma*I[a]"},
        },
        controls={"u[a in age]": {"min": 0, "max": 0.8}},
        constraints={"beds": "occupied <= capacity"},
    )
