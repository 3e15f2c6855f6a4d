"""A problem as HTML, and as a report's blocks: its flows, its equations and its numbers."""

import math
from collections.abc import Iterator
from itertools import chain

from dtoc.algebra import ZERO, Node, symbol
from dtoc.problem.model import Control
from dtoc.problem.problem import Problem, entries_of, model_of
from dtoc.problem.views.equations import model_sections, outcomes_section
from dtoc.problem.views.flows import flows_of
from dtoc.problem.views.text import controls_in_use, problem_title
from dtoc.render.blocks import (
    Block,
    Heading,
    Paragraph,
    Sketch,
    Table,
    equations,
    formula,
    trimmed,
)
from dtoc.render.formulas import Equation, Section, notations_in
from dtoc.render.html import fragment
from dtoc.render.notation import Notation


def flows(problem: Problem) -> Iterator[Block]:
    from dtoc.problem.views.diagram import MOST_FLOWS, MOST_STATES, flow_figure

    model, found = model_of(problem), flows_of(problem)
    horizon, used = model.horizon, controls_in_use(problem)
    span = f"a free final time from {horizon.lower:g} to {horizon.upper:g}"
    yield Paragraph(
        f"The model has {counted(len(model.states), 'state')} and {counted(len(used), 'control')} "
        f"in use, and runs from t = 0 to {span if horizon.free else f'{horizon.upper:g}'}."
    )
    if len(model.states) > MOST_STATES or len(found) > MOST_FLOWS:
        yield Paragraph("It is too large for a legible flow diagram.")
    elif any(flow.drivers or (flow.source and flow.target) for flow in found):
        keys = {
            "Infected states are amber.": model.epidemic,
            "Blue arrows name the controls that act on them.": any(f.controls for f in found),
            "A dashed arrow is production, which takes nothing from its source.": any(
                f.drivers for f in found
            ),
            "Short arrows come from or go to the outside.": any(
                not (f.target and (f.source or f.drivers)) for f in found
            ),
        }
        caption = " ".join(["Flows between the compartments.", *filter(keys.get, keys)])
        yield Sketch("flows", caption, lambda narrow: flow_figure(problem, found, narrow))
    else:
        return
    names = _notations(problem, *(flow.rate for flow in found))

    def end(state: str | None) -> object:
        return "outside" if state is None else formula(symbol(state), names)

    rows = [(end(f.source), end(f.target), formula(f.rate, names)) for f in found]
    yield Table(
        "flows", "The flows, as found from the rates.", rows, ["from", "to", "rate"], folded=True
    )


def statement(problem: Problem) -> Iterator[Block]:
    model, fields = model_of(problem), entries_of(problem)
    yield from equations([*model_sections(problem), outcomes_section(problem)])
    yield Heading("States, controls and parameters")
    written = {name: model.scope.written(fields["parameters"][name]) for name in model.formulas}
    names = _notations(problem, *written.values())
    states = [
        (formula(state.symbol, names), state.label, float(value))
        for state, value in zip(model.states, model.initial, strict=True)
    ]
    yield trimmed(
        Table("states", "States.", states, ["state", "meaning", "initial value"], 10, True)
    )
    used = controls_in_use(problem)
    offs = [c.off if any(other.off for other in used) else None for c in used]
    controls = [
        (formula(c.symbol, names), c.label, _bound(c.lower), _bound(c.upper), off, _timing(c))
        for c, off in zip(used, offs, strict=True)
    ]
    if controls:
        headings = ["control", "meaning", "min", "max", "off", "timing"]
        yield trimmed(Table("controls", "Controls in use.", controls, headings))
    parameters = [
        (
            formula(symbol(name), names),
            float(value),
            formula(written[name], names) if name in written else "",
        )
        for name, value in model.parameters.items()
    ]
    if parameters:
        headings = ["parameter", "value", "formula"]
        yield trimmed(Table("parameters", "Parameters.", parameters, headings, 8, folded=True))


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'s' * (count != 1)}"


def _notations(problem: Problem, *formulas: Node) -> dict[str, Notation]:
    model = model_of(problem)
    sides = [*model.x, *model.u, *model.p, *formulas]
    return notations_in([Section("", [Equation(side, "=", ZERO) for side in sides])])


def _bound(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _timing(control: Control) -> str:
    parts = [f"from {control.start:g}"] * (control.start > 0)
    parts += [f"until {control.stop:g}"] * math.isfinite(control.stop)
    return ", ".join(parts + ([f"held for {control.hold:g} at a time"] if control.hold else []))


def to_html(problem: Problem) -> str:
    about = [Paragraph(problem.description)] * bool(problem.description)
    return fragment(problem_title(problem), chain(about, statement(problem)))
