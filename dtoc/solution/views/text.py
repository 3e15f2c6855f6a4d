"""A solution in words."""

import math
from collections.abc import Sequence

from dtoc.numerics.arcs import Arc, ArcKind
from dtoc.numerics.trajectory import broken
from dtoc.problem import Constraint, model_of
from dtoc.problem.views.text import problem_title
from dtoc.render.text import aligned, listed, number, printable
from dtoc.solution.result import Solution
from dtoc.status import Status


def solution_summary(solution: Solution) -> str:
    model, certificate = model_of(solution.problem), solution.certificate
    lines = [f"{printable(problem_title(solution.problem))}: {solution.status}: {solution.message}"]
    if solution.status == Status.INFEASIBLE:
        return lines[0]

    figures = [("objective", f"{solution.objective:.8g}")]
    figures += [("final time", f"{solution.horizon:.7g}")] * model.horizon.free
    figures += [(name, f"{value:.6g}") for name, value in solution.outcomes.items()]
    lines += _section("", figures)
    used = {n: arcs for n, arcs in solution.arcs.items() if arcs[0].kind != ArcKind.OFF or arcs[1:]}
    lines += _section("controls", [(name, describe_arcs(arcs)) for name, arcs in used.items()])
    limits = [(c.name, describe_constraint(solution, c)) for c in model.constraints]
    lines += _section("constraints", limits)
    if solution.local_optima:
        optima = [(str(n), f"{s.objective:.8g}") for n, s in enumerate(solution.local_optima, 1)]
        lines += _section(
            f"distinct local optima from {solution.settings['starts']} starts", optima
        )
    if certificate is not None and not math.isnan(certificate.objective_error):
        checks = [
            ("objective error", f"{certificate.objective_error:.1e}"),
            ("worst violation", f"{certificate.constraint_violation:.1e}"),
            ("stationarity", f"{certificate.stationarity:.1e}"),
        ]
        lines += _section("certificate (relative, from an independent replay)", checks)
    if solution.iterations:
        elements = solution.statistics.get("elements")
        mesh = f"{elements:g} elements, " if elements else ""
        effort = f"{mesh}{solution.iterations} iterations, {solution.seconds:.2f} s"
        lines += ["", f"{solution.method}: {effort}"]
    return "\n".join(lines)


def _section(heading: str, rows: Sequence[tuple[str, str]]) -> list[str]:
    return ["", *[heading] * bool(heading), *aligned(rows, indent="  ")] if rows else []


def describe_arcs(arcs: Sequence[Arc]) -> str:
    kinds: dict[str, str] = {ArcKind.MIN: "at min", ArcKind.MAX: "at max"}
    return listed([f"{kinds.get(a.kind, a.kind)} {a.start:.4g} to {a.stop:.4g}" for a in arcs])


def constraint_state(solution: Solution, constraint: Constraint) -> str:
    """Whether a constraint is broken, binds or is slack."""
    spans = solution.binding.get(constraint.name, ())
    if constraint.name in broken(solution.violations):
        violation = solution.violations[constraint.name]
        return f"broken by {violation:.3g} of its size"
    if spans and constraint.path:
        return "binds " + listed([f"{start:.4g} to {stop:.4g}" for start, stop in spans])
    return "binds" if spans else "slack"


def describe_constraint(solution: Solution, constraint: Constraint) -> str:
    name = constraint.name
    price = solution.shadow_prices.get(name) if solution.binding.get(name) else None
    text = "" if constraint.text == name else f"{constraint.text}: "
    priced = f"; shadow price {price:.4g}" if price else ""
    return text + constraint_state(solution, constraint) + priced


def baseline_summary(optimum: Solution, baseline: Solution) -> str:
    """The constrained optimum beside the policy that stops when the stock is gone."""
    figures = [("objective", optimum.objective, baseline.objective)]
    figures += [(name, value, baseline.outcomes[name]) for name, value in optimum.outcomes.items()]
    rows = [(name, number(one, ".7g"), number(other, ".7g")) for name, one, other in figures]
    lines = [f"baseline: {baseline.message}", *aligned(rows, ["", "optimum", "baseline"], "  ")]
    if names := [repr(name) for name in broken(baseline.violations)]:
        lines.append(f"  the baseline breaks {', '.join(names)}")
    return "\n".join(lines)
