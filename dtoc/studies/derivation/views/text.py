"""An optimality system as text for a terminal."""

from dtoc.problem import Problem
from dtoc.problem.views.equations import definitions_section
from dtoc.problem.views.text import problem_title
from dtoc.render.formulas import equation_text, wrapped
from dtoc.studies.derivation.views.equations import optimality_sections


def text_document(problem: Problem) -> str:
    lines = [f"Optimality system of {problem_title(problem)}"]
    for title, equations in [definitions_section(problem), *optimality_sections(problem)]:
        if equations:
            lines += ["", title, *(wrapped(equation_text(equation)) for equation in equations)]
    return "\n".join(lines)
