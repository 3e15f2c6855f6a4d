"""What dtoc assumes of Pyomo's private parts. On a new Pyomo, a failure here names what broke."""

import ast
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import dae
from pyomo.core.base.var import VarData
from pyomo.opt import SolverResults

import dtoc
from dtoc.nlp import pyomo_internals as internals


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.k, m.t = pyo.Set(initialize=["a", "b"]), pyo.Set(initialize=[1, 2, 3])
    m.x = pyo.Var(m.k, m.t, initialize=lambda m, k, t: 10 * t + (k == "b"))
    return m


def test_a_component_keeps_its_members_in_a_dict_in_the_order_made(m):
    m.y = pyo.Var(m.t, dense=False)
    made = [m.y[3], m.y[1]]
    assert list(map(id, internals.members_of(m.y).values())) == list(map(id, made))
    assert list(internals.members_of(m.y)) == list(map(internals.index_of, made)) == [3, 1]


def test_a_variable_has_no_slot_but_those_that_add_members_fills(m):
    m.ours, m.theirs = pyo.Var(m.t, dense=False), pyo.Var(m.t, dense=False)
    internals.add_members(m.ours, [2])
    slots = {slot for base in VarData.__mro__ for slot in vars(base).get("__slots__", ())}
    for slot in slots - {"__weakref__", "_component"}:
        assert getattr(m.ours[2], slot) == getattr(m.theirs[2], slot), slot
    assert m.ours[2].parent_component() is m.ours


def test_a_variables_slots_are_what_its_properties_read_and_write(m):
    x = m.x["a", 1]
    internals.write_slots([x], [2.0], [-1.0], [None], [True])
    assert (x.value, x.lb, x.ub, x.fixed) == (2, -1, None, True)
    x.value, x.bounds, x.fixed, x.domain = 3, (1, 4), False, pyo.PositiveReals
    assert internals.read_slots([x]) == [[3], [1], [4], [False], [pyo.PositiveReals]]


def test_a_parameter_reads_values_that_were_put_in_its_dict(m):
    assert internals.add_table(m, "p", [m.t], {1: 0.5, 3: 7})[3] == 7


@pytest.mark.parametrize("uniform", [False, True])
def test_a_templated_constraint_shares_one_expression_until_it_is_written_out(m, uniform):
    def rule(key, t):
        return internals.item(m.x, key, t) ** 2 <= 5

    internals.add_constraints(m, "c", (m.k, m.t), {"b": [1, 3]}, rule, True, uniform)
    first, second = internals.members_of(m.c).values()
    assert internals.stored_expression(first) is internals.stored_expression(second)
    assert [internals.set_of(index) for index in first.template_expr()[1]] == [m.k, m.t]
    assert pyo.value(second.expr.args[0]) == 31**2


def test_a_constraint_has_a_slot_that_says_whether_it_is_active(m):
    m.c = pyo.Constraint(m.t, rule=lambda m, t: m.x["a", t] <= 5)
    m.c[2].deactivate()
    assert [internals.is_active(c) for c in m.c.values()] == [True, False, True]


def test_a_templated_sum_adds_its_rule_over_the_set(m):
    total = internals.summation(m.t, lambda t: internals.item(m.x, "a", t), lazy=True)
    assert pyo.value(total) == 60


def test_a_solution_can_be_loaded_by_the_names_of_its_variables(m):
    results = SolverResults()
    internals.add_solution(results).variable["x[a,2]"] = {"Value": 4.5}
    m.solutions.load_from(results)
    assert m.x["a", 2].value == 4.5


def test_a_solution_can_be_loaded_through_a_symbol_map(m):
    results, symbols = SolverResults(), pyo.SymbolMap()
    symbols.addSymbol(m.x["a", 2], "v0")
    internals.add_solution(results, symbols).variable["v0"] = {"Value": 4.5}
    m.solutions.load_from(results)
    assert m.x["a", 2].value == 4.5


def test_an_integrals_rule_can_be_called_again(m):
    m.s = dae.ContinuousSet(bounds=(0, 1))
    m.area = dae.Integral(m.s, wrt=m.s, rule=lambda m, s: s**2)
    m.areas = dae.Integral(m.t, m.s, wrt=m.s, rule=lambda m, t, s: t * s**2)
    m.s.add(0.5)
    # The trapezoid rule, on one interval and on two.
    assert (m.area(), internals.rebuilt(m.area, None)) == (1 / 2, 3 / 8)
    assert internals.rebuilt(m.areas, 2) == 3 / 4


def test_the_collocation_constants_are_those_that_the_transformation_applies():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=1, ncp=2)
    info, (tau, adot, _) = m.t.get_discretization_info(), internals.radau_constants(2)
    assert (tau, adot) == (info["tau_points"], info["adot"])
    assert np.real(tau) == pytest.approx([0, 1 / 3, 1])


def test_no_other_file_that_handles_pyomo_models_uses_a_private_attribute():
    package, found = Path(dtoc.__file__).parent, set()
    for path in [*package.glob("nlp/*.py"), *package.glob("direct/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            private = isinstance(node, ast.Attribute) and node.attr.startswith("_")
            if private and getattr(node.value, "id", "") != "self" and node.attr[1] != "_":
                found |= {path.name} if node.attr not in ("_replace", "_warm_start") else set()
    assert found == {"pyomo_internals.py"}
