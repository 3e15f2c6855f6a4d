"""The studies of Lamba and Srivastava (2023). See docs/models/awareness.md."""

import pandas as pd
from common import Output, arguments, courses, full_effort, one_legend, panels, policies

import dtoc

PROBLEM = dtoc.load("awareness")


def strategies(out: Output) -> None:
    # The paper's cost is the whole objective, and its ICERs are between neighbours.
    comparison = dtoc.compare(PROBLEM, cost="objective", convention="neighbours")
    table, solutions = out.result("comparison", comparison).table, comparison.solutions
    out.table("strategies", table, show=["objective", "burden", "averted", "icer", "dominance"])
    out.picture("controls", policies(solutions, 3))
    figure, axes = panels(2, 2)
    for ax, state in zip(axes, ["E", "Iun", "In", "R"], strict=True):
        courses(ax, solutions, state, yscale="log", ylim=(1, 1e6))
    out.picture("courses", one_legend(figure))
    figure, axes = panels(1, 2, width=5.5)
    dtoc.plot.controls(solutions["C"], axes[0]).set_title("strategy C")
    dtoc.plot.cost_over_time(comparison, axes[1], cumulative=False)
    axes[1].set(yscale="log", ylim=(1, 1e9))
    out.picture("page", figure)

    for name, control, printed in [
        ("A", "u1", "about 68"),
        ("B", "u2", "throughout"),
        ("C", "u1", "about 58"),
        ("C", "u2", "63"),
    ]:
        # The last day barely counts in the objective, so the default tolerance leaves it coarse.
        fine = dtoc.solve(solutions[name].problem, start=solutions[name], tol=1e-8)
        days = full_effort(fine, control)
        out.versus(f"Days of full effort, {name}, `{control}`", printed, days, 3)
    out.versus("Least cost", "C", table.cost.idxmin())
    out.versus("Least ICER", "C", comparison.best)


def reproduction(out: Output) -> None:
    surface = dtoc.scan(PROBLEM, {"u1": "0:1:11", "u2": "0:1:11"}, compute="r0")
    r0 = out.result("r0_controls", surface).table.set_index(["u1", "u2"]).r0
    out.versus("R0 at u = (1, 1)", "0.0918", r0[1, 1])
    out.versus("R0 with no control", "–", r0[0, 0], 6)
    out.result("r0_alpha", dtoc.scan(PROBLEM, {"alpha": "0.01:0.098:23"}, compute="r0"))


def waning(out: Output) -> None:
    problems = {f"r = {r}": PROBLEM.with_parameters(r=r) for r in [0.0002, 0.002, 0.02, 0.2]}
    figure, axes = panels(1, 2)
    last = {}
    for ax, title, method in zip(
        axes, ["no control", "strategy C"], [dtoc.simulate, dtoc.solve], strict=True
    ):
        runs = {label: method(problem) for label, problem in problems.items()}
        courses(ax, runs, "R", title=title)
        last[title] = {label: round(run.evaluate("final(R)"), 0) for label, run in runs.items()}
    out.picture("waning", figure)
    out.table("waning", pd.DataFrame(last).rename_axis("R on day 70"), show=list(last))


def run(out: Output) -> None:
    for study in (strategies, reproduction, waning):
        study(out)
    out.finish()


if __name__ == "__main__":
    run(Output(arguments("awareness", __doc__).parse_args().out))
