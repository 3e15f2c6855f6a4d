"""What the scripts must find: figures from an independent solver, and closed forms."""

import pandas as pd
from pytest import approx

from tests.reference import FULL_EFFORT, REFERENCE


def days(*case):
    """To half of the last digit, a tenth of a day, that the pages print for most of them."""
    return approx(FULL_EFFORT[case], abs=0.05)


def close(value, rel=1e-5):
    return approx(value, rel=rel, abs=0)


FIGURES = {
    "screening": {
        "Days of full effort, B": days("screening", "B", "u1"),
        "Days of full effort, C": days("screening", "C", "u2"),
        "Days of full effort, D": days("screening", "D", "u3"),
        "Order of cases averted, rising": "D, B, F, C, G, E, A",
        "Order of the burden that remains, rising": "A, E, G, C, F, B, D",
        "Order of cost, rising": "A, E, G, C, F, B, D",
        "R0": close(13.0339),
        "R0 with `Lambda` = 4.9": approx(2.129, abs=5e-4),
        "Elasticity to `beta_s`": approx(0.01765, abs=5e-6),
        "Elasticity to `gamma`": approx(-0.89185, abs=5e-6),
        "Elasticity to `theta`": approx(-0.00223, abs=5e-6),
        "Elasticity to `alpha_s`": approx(-0.00814, abs=5e-6),
        "Elasticity to `alpha`": approx(-0.00904, abs=5e-6),
        "R0 with `u1` = 1, the others off": 0,
        "R0 with `u3` = 1, the others off": close(13.0339),
        "Bifurcation, `nu` = 0": "forward",
        "Bifurcation, `nu` = 0.2": "backward",
    },
    "awareness": {
        "Days of full effort, A, `u1`": days("awareness", "A", "u1"),
        "Days of full effort, B, `u2`": days("awareness", "B", "u2"),
        "Days of full effort, C, `u1`": days("awareness", "C", "u1"),
        "Days of full effort, C, `u2`": days("awareness", "C", "u2"),
        "R0 at u = (1, 1)": approx(0.018443, abs=5e-7),
        "R0 with no control": close(0.715351),
    },
    "testing": {
        "Equilibrium, S": close(0.433357),
        "Equilibrium, U": close(3205.24),
        "Equilibrium, D": close(2350.56),
        "Equilibrium, R": close(6944.76),
        "Equilibrium, T": close(6.60014),
        "Its stability": "stable",
        "U' at the printed equilibrium": approx(269, abs=0.5),
        "R0 at m = 0 and v = (0, 0.05), the paper's split": close((0.9 - 0.05 * 4) / 0.45),
        "R0 at m = 0 and v = (0, 0.05), the usual split": close(0.9 / (0.45 + 0.05 * 4)),
        "Cost saved by `supply`, %": 0,
        "Cost saved by `uptake`, %": approx(90, abs=0.5),
        "Cost saved by `both`, %": approx(99.9, abs=0.05),
    },
    "environment": {
        "Cost of strategy 1": approx(228.9, abs=0.1),
        "Cost of strategy 2": approx(1399.3, abs=0.1),
        "Cost of strategy 3": approx(1405.3, abs=0.1),
        "Cost of strategy 4": approx(2808.3, abs=0.1),
        "R0": close(1.293481, 1e-6),
        "Strength number": close(-4.158e-8, 2e-4),
    },
    "resources": {
        "R0": close(2.378200, 1e-6),
        "Infected after day 0, strategy 5": close(100, 0.1),
        "Objective of strategy 5 from day 30": close(27158369),
    },
}


def check_figures(name, folder):
    found = pd.read_csv(folder / "figures.csv", index_col="figure", dtype=str).value
    for figure, expected in FIGURES[name].items():
        value = found[figure] if isinstance(expected, str) else float(found[figure])
        assert value == expected, figure


def check_strategies(name, folder):
    table = pd.read_csv(folder / "strategies.csv", index_col=0)
    expected = REFERENCE["strategies"][name]
    assert list(table.index) == list(expected)
    for strategy, figures in expected.items():
        assert table.objective[strategy] == close(figures["objective"]), strategy
        assert table.burden[strategy] == close(figures["burden"], 1e-3), strategy
        if name in ("environment", "resources"):  # the other papers call the objective the cost
            assert table.cost[strategy] == close(figures["cost"], 1e-2), strategy


def check_screening(folder):
    endemic = pd.read_csv(folder / "equilibria.csv", index_col="kind").loc["endemic"]
    state = [521843, 13.3292, 1307.37, 2806.22, 19951.7]
    assert endemic[["S", "Ia", "Is", "H", "R"]].tolist() == close(state)
    assert endemic.stability == "stable"
    fit = pd.read_csv(folder / "synthetic.csv").loc[0]
    assert fit[["beta_s", "rho", "Is(0)"]].tolist() == close([4e-8, 0.02, 20000], 0.03)


def check_resources(folder):
    stocks = pd.read_csv(folder / "stocks.csv", index_col="stock")
    (budget,) = [entry for entry in REFERENCE["constrained"] if entry["problem"] == "resources"]
    assert stocks.optimum["150 courses"] == close(budget["objective"], budget["rtol"])
    assert stocks.price["150 courses"] == close(budget["shadow_price"], 2e-2)
    # Either rule is a feasible policy, so it cannot beat the optimum; nor can a smaller stock.
    for rule in ("antivirals stop", "all stop (SS5)"):
        assert (stocks.optimum <= stocks[rule]).all()
    for _, part in stocks.groupby("start"):
        assert part.sort_values("courses").optimum.is_monotonic_decreasing
    # The sweep's grids against the same reference as the direct method.
    delays = pd.read_csv(folder / "delays" / "scan.csv").set_index(["strategy", "*.start"])
    assert delays.objective[5, 30] == close(27158369)


PARTICULARS = {"screening": check_screening, "resources": check_resources}
