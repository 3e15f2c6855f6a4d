"""An optimality system as equations, ready for any markup."""

from dtoc.algebra import ZERO, raw
from dtoc.problem import FINAL_TIME, Problem
from dtoc.render.formulas import Equation, Section, number_text, to_text
from dtoc.studies.derivation.pontryagin import Conditions, Law, conditions_of


def optimality_sections(problem: Problem) -> list[Section]:
    system = conditions_of(problem)
    adjoints = zip(system.costates, system.adjoints, strict=True)
    ends = []
    for costate, end in zip(system.costates, system.transversality, strict=True):
        varies = system.model.scope.varies(system.statement.written_out([end])[0])
        ends.append(
            Equation(raw("at", costate, FINAL_TIME), "=", end, "at the final time" * varies)
        )
    sense = "minimise" if system.model.sense > 0 else "maximise"
    sections = [
        Section(
            f"Hamiltonian, which the controls {sense}",
            [Equation(system.name, "=", system.hamiltonian)],
        ),
        Section("Adjoint equations", [Equation(raw("rate", p), "=", f) for p, f in adjoints]),
        Section("Transversality conditions", ends),
        Section("Optimal controls", [e for law in system.laws for e in law_equations(system, law)]),
        Section("Further conditions", system.others),
    ]
    return [section for section in sections if section.equations]


def law_equations(system: Conditions, law: Law) -> list[Equation]:
    """What determines a control, as it is shown."""
    control, best = law.control, raw("best", law.control.symbol)
    window = ""
    if control.start > 0 or control.stop < system.model.horizon.upper:
        stop = min(control.stop, system.model.horizon.upper)
        off = f"off ({number_text(control.off)})" if control.off else "off"
        window = f"from time {number_text(control.start)} to {number_text(stop)}"
        window += f", and {off} otherwise"
    assumed = system.assumed["controls", control.name]
    values = " and ".join(f"{to_text(node)} = {to_text(value)}" for node, value in assumed.items())
    since = f"since {values}" if values else ""

    def remark(text: str) -> str:
        return "; ".join(filter(None, [text, window]))

    if law.kind == "formula":
        return [Equation(best, "=", law.clipped, remark(since))]
    slope = raw("slope", system.name, control.symbol)
    equations = [Equation(slope, "=", law.slope, since)]
    if law.slope is ZERO:
        text = ", ".join(filter(None, [since, "so this control has no effect"]))
        return [equations[0]._replace(remark=text)]
    if law.kind == "held":
        text = f"over each period of {number_text(control.hold or 0)} not spent at a bound"
        return [*equations, Equation(raw("period", slope), "=", ZERO, remark(text))]
    if law.kind == "implicit":
        text = "where the control is not at a bound"
        return [*equations, Equation(slope, "=", ZERO, remark(text))]
    signs = ("positive", "negative") if system.model.sense > 0 else ("negative", "positive")
    for bound, sign in zip((law.lower, law.upper), signs, strict=True):
        if bound is not None:
            equations.append(Equation(best, "=", bound, f"where that is {sign}"))
    return [*equations, Equation(slope, "=", ZERO, remark("on a singular arc"))]
