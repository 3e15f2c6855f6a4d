"""The equations that state a problem, ready for any markup."""

from dtoc.algebra import ZERO, constant, raw, symbol
from dtoc.problem.problem import Problem, entries_of
from dtoc.problem.scope import FINAL_TIME
from dtoc.problem.views.statement import Statement
from dtoc.render.formulas import VERBATIM, Equation, Section


def model_sections(problem: Problem) -> list[Section]:
    """The problem as its author wrote it. This derives nothing."""
    statement = Statement(problem)
    model, horizon = statement.model, statement.model.horizon
    rates = [
        Equation(raw("rate", x), "=", f) for x, f in zip(model.x, statement.rates, strict=True)
    ]
    initial = [
        Equation(raw("at", x, ZERO), "=", value)
        for x, value in zip(model.x, statement.initial, strict=True)
    ]
    limits = [
        Equation(c.left, c.relation.replace("==", "="), c.right, "at all times" if c.path else "")
        for c in statement.limits
    ]
    bounds = []
    for control in statement.controls:
        lower, upper = statement.bounds(control)
        if lower is not None and upper is not None:
            bounds.append(Equation(control.symbol, "in", raw("interval", lower, upper)))
        elif (bound := lower or upper) is not None:
            bounds.append(Equation(control.symbol, ">=" if lower else "<=", bound))
    span = raw("interval", constant(horizon.lower), constant(horizon.upper))
    (name,) = statement.fresh(["J", "Objective"], [""])
    objective = [
        Equation(name, "=", statement.objective),
        Equation(FINAL_TIME, *(("in", span) if horizon.free else ("=", span.args[0]))),
    ]
    sections = [
        Section("Minimise" if model.sense > 0 else "Maximise", objective),
        Section("State equations", rates),
        definitions_section(problem),
        Section("Initial states", initial),
        Section("Bounds and constraints", bounds + limits),
    ]
    return [section for section in sections if section.equations]


def outcomes_section(problem: Problem) -> Section:
    statement, outcomes = Statement(problem), entries_of(problem).get("outcomes", {})
    written = {name: statement.written(source) for name, source in outcomes.items()}
    # A definition that only an outcome uses is not among those that the model shows.
    shown = statement.used_definitions()
    hidden = [name for name in statement.definitions if name not in shown]
    bodies = statement.written_out(list(written.values()), hidden) if hidden else written.values()
    names = (symbol(f"{VERBATIM}{name}") for name in written)
    return Section("Outcomes", [Equation(n, "=", b) for n, b in zip(names, bodies, strict=True)])


def definitions_section(problem: Problem) -> Section:
    used = Statement(problem).used_definitions()
    return Section("Definitions", [Equation(name, "=", body) for name, body in used.items()])
