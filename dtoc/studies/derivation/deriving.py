"""`dtoc.derive`: a problem's optimality system, to read, publish, or check one's own against."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dtoc.algebra import Node
from dtoc.errors import located
from dtoc.files import PathLike, plain, to_json, write_files
from dtoc.frozen import FrozenDict
from dtoc.pickling import stored
from dtoc.problem import Problem, model_of, origin_of
from dtoc.render.formulas import equation_text, to_text
from dtoc.studies.derivation.checking import check_system
from dtoc.studies.derivation.findings import Check
from dtoc.studies.derivation.pontryagin import Conditions, Law, conditions_of
from dtoc.studies.derivation.views.documents import latex_document, to_html
from dtoc.studies.derivation.views.equations import law_equations
from dtoc.studies.derivation.views.text import text_document


@stored
@dataclass(frozen=True, repr=False)
class Derivation:
    """Formulas are text in the language of problem files, by the name of a state or control."""

    problem: Problem
    hamiltonian: str
    costates: Mapping[str, str]  # the name that the formulas give to each state's costate
    adjoints: Mapping[str, str]  # each costate's rate of change
    transversality: Mapping[str, str]  # each costate at the final time
    controls: Mapping[str, str]  # a formula, or where there is none the condition to be met
    slopes: Mapping[str, str]  # the Hamiltonian's derivative by each control
    conditions: tuple[str, ...]  # on multipliers, and on a free final time
    definitions: Mapping[str, str]  # those of the problem's that the formulas use

    def check(self, system: PathLike | Mapping[str, Any]) -> Check:
        """Compare adjoint equations and control laws, in a TOML file or a dict, with these."""
        return check_system(conditions_of(self.problem), system)

    def to_dict(self) -> dict[str, Any]:
        formulas = {key: value for key, value in vars(self).items() if key != "problem"}
        return plain({"problem": self.problem.name, "strategy": self.problem.strategy} | formulas)

    def to_latex(self) -> str:
        """A whole LaTeX document, with the model and then its optimality system."""
        return latex_document(self.problem)

    def save(self, directory: PathLike) -> list[Path]:
        """Write the system as text, as LaTeX and as JSON."""
        files = {
            "derivation.txt": f"{self}\n",
            "derivation.tex": self.to_latex(),
            "derivation.json": to_json(self.to_dict()),
        }
        return write_files(directory, files)

    def _repr_html_(self) -> str:
        return to_html(self.problem)

    def __str__(self) -> str:
        return text_document(self.problem)

    def __repr__(self) -> str:
        return f"<Derivation of {self.problem.name!r}>"


def derive(problem: Problem) -> Derivation:
    """The Hamiltonian, adjoint equations, transversality conditions and control laws."""
    model_of(problem)
    with located(origin_of(problem)):
        system = conditions_of(problem)

    def by_state(nodes: list[Node]) -> FrozenDict[str]:
        return FrozenDict(zip(problem.states, map(to_text, nodes), strict=True))

    used = system.statement.used_definitions()
    return Derivation(
        problem=problem,
        hamiltonian=to_text(system.hamiltonian),
        costates=by_state(system.costates),
        adjoints=by_state(system.adjoints),
        transversality=by_state(system.transversality),
        controls=FrozenDict({law.control.name: _law_text(system, law) for law in system.laws}),
        slopes=FrozenDict({law.control.name: to_text(law.slope) for law in system.laws}),
        conditions=tuple(" ".join(equation_text(equation).split()) for equation in system.others),
        definitions=FrozenDict({name.value: to_text(body) for name, body in used.items()}),
    )


def _law_text(system: Conditions, law: Law) -> str:
    if law.kind == "formula":
        return to_text(law.clipped)
    return "; ".join(" ".join(equation_text(e).split()) for e in law_equations(system, law))
