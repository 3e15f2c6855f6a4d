"""Seeded families of problems whose optimum has a closed form."""

from math import exp, expm1, log, sqrt, tanh
from typing import Any

from numpy.random import Generator
from scipy.special import wrightomega

import dtoc

Solved = tuple[dtoc.Problem, float]


def _decades(random: Generator, low: float, high: float) -> float:
    return float(10 ** random.uniform(low, high))


def _problem(initial: float, rate: str, bounds: dict[str, float], **fields: Any) -> dtoc.Problem:
    states = {"x": {"initial": initial, "rate": rate}}
    return dtoc.Problem(states=states, controls={"u": bounds}, **fields)


def log_kill(random: Generator) -> Solved:
    """A tumour that a drug kills in proportion. Only the total dose matters to its final size."""
    size, tf = _decades(random, 0, 12), _decades(random, 0.5, 2)
    r, k = random.uniform(0, 5) / tf, random.uniform(5, 40) / tf
    rate = f"({r!r} - {k!r}*u)*x"
    if random.random() < 0.5:
        stock = random.uniform(0.2, 0.8) * tf
        fields = {"minimize": "final(x)", "constraints": {"drug": f"integral(u) <= {stock!r}"}}
        problem = _problem(size, rate, {"min": 0, "max": 1}, horizon=tf, **fields)
        return problem, size * exp(r * tf - k * stock)
    # The dose is constant, with 2*c*u = k*x(tf): Lambert's equation in k*u*tf.
    c = _decades(random, -2, 2)
    u = float(wrightomega(log(k * k * tf * size / (2 * c)) + r * tf).real) / (k * tf)
    objective = f"final(x) + integral({c!r}*u^2)"
    problem = _problem(size, rate, {"min": 0}, horizon=tf, minimize=objective)
    return problem, 2 * c * u / k + c * u * u * tf


def linear_quadratic(random: Generator) -> Solved:
    """The scalar regulator, from its Riccati equation."""
    x, tf = _decades(random, -2, 2), _decades(random, -0.5, 0.8)
    a, b = random.uniform(-3, 1), _decades(random, -1, 1)
    q, r, s = (_decades(random, -1, 1) for _ in range(3))
    g = b * b / r
    root = sqrt(a * a + g * q)
    tangent = tanh(root * tf)
    p = (s * root + (q + a * s) * tangent) / (root + (g * s - a) * tangent)
    objective = f"integral({q!r}*x^2 + {r!r}*u^2) + {s!r}*final(x)^2"
    return _problem(x, f"{a!r}*x + {b!r}*u", {}, horizon=tf, minimize=objective), p * x * x


def harvesting(random: Generator) -> Solved:
    """A logistic stock, taken at full speed to half its capacity, and held on that singular arc."""
    r, capacity = _decades(random, -1, 0.5), _decades(random, 0, 6)
    x, half, most = (
        random.uniform(0.1, 0.95) * capacity,
        capacity / 2,
        random.uniform(0.6, 0.95) * r,
    )
    effort = most if x > half else 0.0
    net = r - effort
    level = capacity * net / r
    arrival = log((1 - level / x) / (1 - level / half)) / net
    catch = effort * capacity / r * (net * arrival - log(half / x))
    tf = arrival + random.uniform(1, 10) / r
    rate, bounds = f"{r!r}*x*(1 - x/{capacity!r}) - u*x", {"min": 0, "max": most}
    problem = _problem(x, rate, bounds, horizon=tf, maximize="integral(u*x) + final(x)")
    return problem, catch + r * capacity / 4 * (tf - arrival) + half


def consumption(random: Generator) -> Solved:
    """Spending wealth that earns interest, with discounted logarithmic or square-root utility."""
    x, tf = _decades(random, 2, 6), random.uniform(5, 40)
    r, rho = random.uniform(0.01, 0.08), random.uniform(0.01, 0.08)
    if random.random() < 0.5:
        annuity = -expm1(-rho * tf) / rho
        utility = "log"
        optimum = annuity * log(x / annuity) + (r - rho) * (annuity - tf * exp(-rho * tf)) / rho
    else:
        utility, optimum = "sqrt", sqrt(x * expm1((r - 2 * rho) * tf) / (r - 2 * rho))
    fields = {
        "maximize": f"integral(exp(-{rho!r}*t)*{utility}(u))",
        "constraints": {"solvent": "final(x) >= 0"},
    }
    return _problem(x, f"{r!r}*x - u", {"min": 0}, horizon=tf, **fields), optimum


FAMILIES = (log_kill, linear_quadratic, harvesting, consumption)
