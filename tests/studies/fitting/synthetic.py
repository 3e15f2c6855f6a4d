"""Small problems, and data for them from closed forms or from SciPy alone."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import dtoc


def problem(parameters, controls=None, **states):
    return dtoc.Problem(
        horizon=5,
        minimize=f"final({next(iter(states))})",
        parameters=parameters,
        states={name: {"initial": x, "rate": rate} for name, (x, rate) in states.items()},
        controls=controls or {"u": {"min": 0, "max": 1}},
    )


def table(times, **columns):
    return pd.DataFrame({"time": times, **columns})


def integrated(rates, initial, times):
    return solve_ivp(rates, (0, times[-1]), initial, t_eval=times, rtol=1e-11, atol=1e-11).y


DECAY = problem({"k": 1.0, "spare": 2.0}, x=(10, "-(k + u)*x"))
DAYS = np.arange(1.0, 13)
DECAYED = 80 * np.exp(-0.3 * DAYS)
RIPPLE = 0.05 * np.cos(2.5 * DAYS)  # noise that is the same in every run

SIR = problem({"b": 1e-7, "g": 0.2}, S=(1e7, "-b*S*I"), I=(50, "b*S*I - g*I"))


def outbreak(times):
    """S and I with b = 4e-8, g = 0.1 and I(0) = 50."""

    def rates(t, x):
        return [-4e-8 * x[0] * x[1], 4e-8 * x[0] * x[1] - 0.1 * x[1]]

    return integrated(rates, [1e7, 50], times)
