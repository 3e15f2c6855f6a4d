"""The studies of Hasan et al. See docs/models/resources.md."""

import pandas as pd
from common import Output, arguments, courses, lines, one_legend, panels, policies

import dtoc

R0 = dtoc.analyze(dtoc.load("resources")).r0
POPULATION = 6e7
ANTIVIRALS = "integral(e1*u1*AU + e2*u2*AD + e3*u3*IU + e4*u4*ID)"
SHARES = [0.3, 0.2, 0.1, 0.05]
# The paper's text gives France's R0 alone; the other two are stand-ins for lower ones.
COUNTRIES = {"France": 2.7248, "stand-in, higher": 1.6, "stand-in, lower": 1.25}
# With a high R0, late starts or a stock, the direct method takes many times as long as the sweep.
SWEEP = "fbsm"
QUICK_HELP = "scan at the paper's R0 alone, not at six values, and of the countries take France"


def with_r0() -> dtoc.Problem:
    """The model with R0 as a parameter, which scales the four transmission rates together."""
    fields = dtoc.load("resources").to_dict()
    values = fields["parameters"]
    values |= {name: f"{values[name]}*R0/{R0}" for name in ["alpha", "beta", "gamma", "delta"]}
    values["R0"] = R0
    fields["outcomes"] |= {
        "infected": "integral(infections)",
        "clinical": "integral(zeta*AU + eta*AD)",
    }
    return dtoc.Problem(**fields)


PROBLEM = with_r0()


def strategies(out: Output) -> dict[str, dtoc.Solution]:
    comparison = out.result("comparison", dtoc.compare(PROBLEM))
    table, solutions = comparison.table, dict(comparison.solutions)
    out.table("strategies", table, show=["objective", "cost", "burden", "clinical", "deaths"])
    out.picture("controls", policies(solutions, 2))
    figure, axes = panels(2, 2)
    for ax, state in zip(axes, ["IU", "ID", "IC", "D"], strict=True):
        courses(ax, solutions, state, yscale="log", ylim=(0.1, 1e8))
    out.picture("courses", one_legend(figure))

    out.versus("R0", "2.38", R0, 7)
    out.versus("Infected after day 0, strategy 5", "an outbreak", table.infected["5"], 3)
    out.versus("Fewest clinical cases", "strategy 5", f"strategy {table.clinical.idxmin()}")
    return solutions


def against_r0(out: Output, values: list[float]) -> None:
    """Clinical cases against R0, as each of three settings leaves its value in the model."""
    uncontrolled = dtoc.scan(PROBLEM, {"R0": values}, compute="simulate")
    none = out.result("r0_none", uncontrolled).table.set_index("R0").clinical

    def scan(name: str, vary: dict[str, list[float]]) -> pd.DataFrame:
        grid = {"strategy": list(PROBLEM.strategies), **vary, "R0": values}
        result = dtoc.scan(PROBLEM, grid, method=SWEEP)
        return out.result(name, result, drawn=len(values) > 1).table

    def cases(table: pd.DataFrame) -> pd.DataFrame:
        return table.pivot(index="R0", columns="strategy", values="clinical").assign(none=none)

    base = scan("r0", {})
    reduction = 100 * (1 - cases(base).drop(columns="none").div(none, axis=0))
    out.table("reduction", reduction)
    figure, axes = panels(1, 2)
    looks = {"xlabel": "R0", "ylabel": "clinical cases", "yscale": "log", "ylim": (10, 1e8)}
    lines(axes[0], cases(base), **looks)
    lines(axes[1], reduction, xlabel="R0", ylabel="reduction in clinical cases, %")
    out.picture("against_r0", one_legend(figure))

    at_r0 = {"as given": cases(base).loc[R0]}
    for name, key, usual, others in [
        ("delays", "*.start", 0, [10, 20, 30]),
        ("weights", "W", 50, [10, 100]),
        ("efficacies", "efficacy", 0.5, [0.25, 0.75]),
    ]:
        table = pd.concat([base.assign(**{key: usual}), scan(name, {key: others})])
        figure, axes = panels(1, len(others) + 1)
        for ax, (value, part) in zip(axes, table.groupby(key), strict=True):
            label = f"{key.removeprefix('*.')} = {value:g}"
            lines(ax, cases(part), title=label, **looks)
            if value != usual:
                at_r0[label] = cases(part).loc[R0]
        out.picture(name, one_legend(figure))
    table = pd.DataFrame(at_r0).T.rename_axis("setting")
    out.table("clinical", table, show=list(table))


def countries(out: Output, names: list[str]) -> None:
    figure, axes = panels(1, len(names))
    for ax, country in zip(axes, names, strict=True):
        r0 = COUNTRIES[country]
        comparison = dtoc.compare(PROBLEM.with_parameters(R0=r0), method=SWEEP)
        runs = out.result(f"country_r0_{r0}", comparison).solutions
        courses(ax, runs, "ID", title=f"{country}: R0 = {r0}", yscale="log", ylim=(0.1, 1e8))
    out.picture("countries", one_legend(figure))


def ration(unlimited: dtoc.Solution, stock: float) -> dict[str, dtoc.Solution]:
    """The best use of a stock of antivirals, and two ways of stopping when it is empty."""
    problem = unlimited.problem
    limited = problem.with_constraints(stock=f"{ANTIVIRALS} <= {stock}")
    return {
        "optimum": dtoc.solve(limited, method=SWEEP),
        "antivirals stop": dtoc.until_spent(limited, unlimited=unlimited),
        "all stop (SS5)": dtoc.until_spent(limited, stop=problem.controls, unlimited=unlimited),
    }


def stocks(out: Output, solutions: dict[str, dtoc.Solution]) -> None:
    late = PROBLEM.with_strategy("5").with_parameters({"*.start": 30})
    unlimited = {0: solutions["5"], 30: dtoc.solve(late, method=SWEEP)}
    used = {day: solution.outcomes["antivirals"] for day, solution in unlimited.items()}
    out.versus("Objective of strategy 5 from day 30", "–", unlimited[30].objective)
    for day, courses_used in used.items():
        out.versus(f"Antiviral courses used without limit, from day {day}", "–", courses_used, 3)

    # The paper does not say what its 5 to 30% is of, so both readings are tried.
    cases = [(0, "150 courses", 150.0)]
    cases += [(0, f"{share:.0%} of unlimited use", share * used[0]) for share in SHARES]
    cases += [(30, f"{share:.0%} of the population", share * POPULATION) for share in SHARES]
    rows, runs = [], {}
    for day, label, stock in cases:
        if stock < used[day]:
            runs[label] = ration(unlimited[day], stock)
        else:  # it never runs out
            runs[label] = dict.fromkeys(runs["150 courses"], unlimited[day])
        best = runs[label]["optimum"]
        row = {"stock": label, "start": day, "courses": stock, "tests": best.outcomes["tests"]}
        row["price"] = best.shadow_prices.get("stock", 0.0)
        rows.append(row | {name: run.objective for name, run in runs[label].items()})
    table, ways = pd.DataFrame(rows).set_index("stock"), list(runs["150 courses"])
    out.table("stocks", table, show=["start", "courses", *ways, "price"])

    figure, axes = panels(1, 2)
    looks = {"xlabel": "courses of antivirals", "ylabel": "objective", "yscale": "log"}
    lines(axes[0], table[table.start == 0].set_index("courses")[ways], title="from day 0", **looks)
    scarce = runs["5% of the population"] | {"unlimited": unlimited[30]}
    title = "from day 30, a stock for 5% of the population"
    courses(axes[1], scarce, "IU + ID + IC", title=title, yscale="log", ylim=(10, 1e8))
    out.picture("page", figure)
    effective(out, solutions | {"SS5, 30% of use": runs["30% of unlimited use"]["all stop (SS5)"]})


def effective(out: Output, runs: dict[str, dtoc.Solution]) -> None:
    """The paper's effective number leaves the controls out; dtoc's takes them in."""
    figure, axes = panels(1, 2)
    courses(axes[0], runs, "R0*S/N", title="as the paper defines it")
    analysis = dtoc.analyze(PROBLEM)
    numbers = {name: analysis.effective_reproduction(run, range(201)) for name, run in runs.items()}
    lines(axes[1], numbers, title="with the controls", ylabel="effective reproduction number")
    out.table("effective_reproduction", pd.DataFrame(numbers))
    out.picture("effective_reproduction", one_legend(figure))


def run(out: Output, quick: bool = False) -> None:
    solutions = strategies(out)
    against_r0(out, [R0] if quick else [1.5, 2, R0, 3, 3.5, 4])
    countries(out, ["France"] if quick else list(COUNTRIES))
    stocks(out, solutions)
    out.finish()


if __name__ == "__main__":
    parser = arguments("resources", __doc__)
    parser.add_argument("--quick", action="store_true", help=QUICK_HELP)
    args = parser.parse_args()
    run(Output(args.out), args.quick)
