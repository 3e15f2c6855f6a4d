import math
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo import dae

import dtoc
from dtoc.nlp.program import Program


def solve(model, **arguments):
    return pyo.SolverFactory("dtoc.ipopt").solve(model, **arguments).solver


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def parabola(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.target = pyo.Param(initialize=3, mutable=True)
    m.miss = pyo.Expression(expr=m.x - m.target)
    m.cost = pyo.Objective(expr=sense * (m.miss**2 + (m.y - m.x) ** 2), sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.parametrize("scaled", [False, True])
def test_the_published_optimum_and_multipliers(scaled):
    m = hock_schittkowski_71()
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.x, 0.2), (m.x[1], 3), (m.cost, 10), (m.sphere, 0.01)])
    assert solve(m).termination_condition == "optimal"
    assert [m.x[i].value for i in m.x] == pytest.approx([1, 4.7429994, 3.8211503, 1.3794082])
    assert (m.dual[m.product], m.dual[m.sphere]) == pytest.approx((0.5522937, -0.1614686), 1e-5)


def test_scaling_factors_reach_ipopt():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=1e-14 * (m.x - 3) ** 2)
    solve(m)
    assert m.x.value == 0
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.cost] = 1e14
    solve(m)
    assert m.x.value == pytest.approx(3)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_dual_is_the_objectives_slope_in_the_bound(sense):
    m = parabola(sense)
    m.cap = pyo.Constraint(expr=pyo.inequality(-5, m.x, m.target - 2))
    solve(m)
    assert (m.x.value, m.dual[m.cap]) == pytest.approx((1, -4 * sense))


def test_parameters_fixing_and_deactivation_are_honoured():
    m = parabola()
    m.part = pyo.Block()
    m.part.cap = pyo.Constraint(expr=m.x <= 1)
    m.part.deactivate()
    m.target = 5
    solve(m)
    assert m.x.value == pytest.approx(5)
    m.y.fix(1)
    solve(m)
    assert (m.x.value, m.y.value) == pytest.approx((3, 1))
    m.part.activate()
    solve(m)
    assert m.x.value == pytest.approx(1)


def test_a_model_discretised_by_stock_pyomo_dae():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u, m.cost = pyo.Var(m.t), pyo.Var(m.t), pyo.Var(m.t)
    m.dx, m.dcost = dae.DerivativeVar(m.x), dae.DerivativeVar(m.cost)
    m.ode = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.running = pyo.Constraint(m.t, rule=lambda m, t: m.dcost[t] == m.x[t] ** 2 + m.u[t] ** 2)
    m.x[0].fix(1)
    m.cost[0].fix(0)
    m.objective = pyo.Objective(expr=m.cost[1])
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=10, ncp=3)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert m.objective() == pytest.approx(math.tanh(1), rel=1e-7)
    # A variable that was substituted away still gets its value, and its row its multiplier.
    assert m.dx[0.5].value == pytest.approx(-math.sinh(0.5) / math.cosh(1), rel=1e-4)
    assert m.dual[m.ode[0.5]] == pytest.approx(-m.dual[m.dx_disc_eq[0.5]]) != 0


def test_options_and_the_log(capfd):
    assert (
        solve(hock_schittkowski_71(), options={"max_iter": 1e0}).termination_condition
        == "maxIterations"
    )
    assert capfd.readouterr().out == ""
    solve(hock_schittkowski_71(), tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out
    with pytest.raises(dtoc.InputError, match="max_itr"):
        solve(parabola(), options={"max_itr": 3})


def test_a_constraint_on_fixed_variables_can_be_infeasible():
    m = parabola()
    m.y.fix(4)
    m.cap = pyo.Constraint(expr=m.y <= 1)
    result = solve(m)
    assert (result.termination_condition, result.message) == (
        "infeasible",
        "cap cannot be satisfied",
    )


def test_what_is_not_smooth_is_refused_by_name():
    m = parabola()
    m.rounded = pyo.Constraint(expr=pyo.floor(m.x) <= 1)
    with pytest.raises(dtoc.InputError, match=r"rounded: floor\(\)"):
        solve(m)
    m.rounded.deactivate()
    m.y.domain = pyo.Integers
    with pytest.raises(dtoc.InputError, match="y: is discrete"):
        solve(m)


@pytest.mark.parametrize("callback", ["evaluate", "jacobian", "hessian"])
def test_an_error_in_a_callback_surfaces_as_itself(monkeypatch, callback):
    calls, original = [], getattr(Program, callback)

    def failing(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise ZeroDivisionError("the third call")
        return original(*arguments)

    monkeypatch.setattr(Program, callback, failing)
    with pytest.raises(ZeroDivisionError, match="the third call"):
        solve(hock_schittkowski_71())
    assert len(calls) == 3


@pytest.mark.parametrize("imports", ["dtoc, pyomo.environ as pyo", "pyomo.environ as pyo, dtoc"])
@pytest.mark.slow
def test_the_solver_is_registered_whichever_is_imported_first(imports):
    code = f"import {imports}; print(pyo.SolverFactory('dtoc.ipopt').available())"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True"


def test_a_solution_can_be_loaded_later():
    m = hock_schittkowski_71()
    results = pyo.SolverFactory("dtoc.ipopt").solve(m, load_solutions=False)
    assert m.x[1].value == 5
    m.solutions.load_from(results)
    assert (m.x[1].value, m.dual[m.product]) == pytest.approx((4.7429994, 0.5522937), rel=1e-5)


def test_a_model_that_is_not_yet_discretised_is_refused():
    m = parabola()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.z = pyo.Var(m.t)
    m.dz = dae.DerivativeVar(m.z)
    with pytest.raises(dtoc.InputError, match="discretise it first"):
        solve(m)
