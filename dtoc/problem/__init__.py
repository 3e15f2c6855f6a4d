"""From the text of a problem to a checked model, and the views of that."""

from dtoc.problem.loading import load
from dtoc.problem.model import Array, Constraint, Control, Functional, Model, State
from dtoc.problem.presolve import presolved
from dtoc.problem.problem import Problem, calendar_of, entries_of, groups_of, model_of, origin_of
from dtoc.problem.scope import FINAL_TIME, TIME

__all__ = [
    "FINAL_TIME",
    "TIME",
    "Array",
    "Constraint",
    "Control",
    "Functional",
    "Model",
    "Problem",
    "State",
    "calendar_of",
    "entries_of",
    "groups_of",
    "load",
    "model_of",
    "origin_of",
    "presolved",
]
