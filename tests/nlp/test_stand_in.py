"""Scripts that were written for `SolverFactory("ipopt")`."""

import math

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo import dae, gdp

import dtoc
from dtoc.nlp.library import cyipopt

SENSES = pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])


def solve(model, **arguments):
    return pyo.SolverFactory("dtoc.ipopt").solve(model, **arguments)


def ending(model, **arguments):
    return solve(model, **arguments).solver.termination_condition


def corner(sense=pyo.minimize):
    """The nearest point to (3, -3, 3) is (1, -2, 0), and the slopes in the limits are -4, 2, -6."""
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(None, 1)), pyo.Var(bounds=(-2, None)), pyo.Var()
    distance = (m.x - 3) ** 2 + (m.y + 3) ** 2 + (m.z - 3) ** 2
    m.cost = pyo.Objective(expr=sense * distance, sense=sense)
    m.cap = pyo.Constraint(expr=m.z <= 0)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT_EXPORT)
    m.ipopt_zL_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def multipliers(m):
    return m.ipopt_zU_out[m.x], m.ipopt_zL_out[m.y], m.dual[m.cap]


@pytest.mark.parametrize("mutable", [False, True])
@pytest.mark.parametrize("alone", [False, True])
def test_a_bound_may_be_a_scalar_parameter(mutable, alone):
    m = pyo.ConcreteModel()
    m.cap = pyo.Param(initialize=2, mutable=mutable)
    m.x, m.y = pyo.Var(bounds=(0, m.cap)), pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=-m.x - (0 if alone else m.y))
    solve(m)
    assert m.x.value == pytest.approx(2)


def test_a_disjunct_is_refused_until_it_is_settled():
    m = corner()
    m.low = gdp.Disjunct()
    m.low.cap = pyo.Constraint(expr=m.x <= -1)
    with pytest.raises(dtoc.InputError, match="low: is an active Disjunct"):
        solve(m)
    m.low.indicator_var.fix(True)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(m)
    solve(m)
    assert m.x.value == pytest.approx(-1)


def test_other_components_that_would_change_the_problem_are_refused_while_active():
    m = corner()
    m.v = pyo.Var([1, 2], bounds=(0, 1))
    m.part = pyo.Block()
    m.part.one = pyo.SOSConstraint(var=m.v, sos=1)
    with pytest.raises(dtoc.InputError, match=r"part\.one: is an active SOSConstraint"):
        solve(m)
    m.part.one.deactivate()
    assert ending(m) == "optimal"


@pytest.mark.parametrize(
    ("model", "words"),
    [(pmo.block(), "pyomo.kernel"), (pyo.AbstractModel(), "abstract"), ("a.nl", "ConcreteModel")],
)
def test_what_is_no_concrete_model_is_refused(model, words):
    with pytest.raises(dtoc.InputError, match=words):
        solve(model)


@pytest.mark.parametrize(
    ("direction", "method", "applied"),
    [
        (pyo.Suffix.LOCAL, None, False),
        (pyo.Suffix.IMPORT, None, False),
        (pyo.Suffix.IMPORT_EXPORT, None, True),
        (pyo.Suffix.EXPORT, "user-scaling", True),
        (pyo.Suffix.EXPORT, "gradient-based", False),
    ],
)
def test_only_an_exported_scaling_factor_is_applied(direction, method, applied):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2)
    m.scaling_factor = pyo.Suffix(direction=direction)
    m.scaling_factor[m.cost] = 1e-14  # which makes the start look stationary
    solve(m, options={"nlp_scaling_method": method} if method else {})
    assert m.x.value == pytest.approx(0 if applied else 3)


def test_a_members_scaling_factor_overrides_its_containers_in_any_block():
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.x = pyo.Var(initialize=0)
    m.part.cost = pyo.Objective([1], rule=lambda *_: (m.x - 3) ** 2)
    for block, key, factor in ((m, m.part.cost, 1e-14), (m.part, m.part.cost[1], 1)):
        block.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        block.scaling_factor.set_value(key, factor, expand=False)
    solve(m)
    assert m.x.value == pytest.approx(3)


@pytest.mark.parametrize(
    ("excess", "options", "expected"),
    [
        (1e-7, {}, "optimal"),
        (1e-5, {}, "infeasible"),
        (1e-5, {"tol": "2e-5"}, "optimal"),
        (1e-3, {"tol": 1e-2}, "infeasible"),
        (1e-3, {"constr_viol_tol": 1e-2}, "optimal"),
        (1e-10, {"constr_viol_tol": 1e-12}, "infeasible"),
    ],
)
def test_a_row_with_no_free_variable_is_judged_by_the_options(excess, options, expected):
    m = corner()
    m.z.fix(excess)
    assert ending(m, options=options) == expected


def tracking(block):
    """With u = t, the trapezoid rule on ten intervals leaves 1/3 + 1/600."""
    block.area = dae.Integral(block.t, wrt=block.t, rule=lambda b, t: (b.u[t] - t) ** 2 + t**2)
    block.cost = pyo.Objective(rule=lambda b: b.area)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("declared", ["before", "after"])
def test_a_discretised_model_with_an_integral(declared):
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.u = pyo.Var(m.t)
    if declared == "before":
        tracking(m)
        with pytest.raises(dtoc.InputError, match=r"area: .* discretise it first"):
            solve(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=10)
    if declared == "after":
        tracking(m)
    solve(m)
    assert m.cost() == pytest.approx(1 / 3 + 1 / 600)


def test_an_integral_that_pyomo_left_on_its_first_points_is_solved_with_a_warning():
    m = pyo.ConcreteModel()
    m.part = part = pyo.Block()
    part.t = dae.ContinuousSet(bounds=(0, 1))
    part.u = pyo.Var(part.t)
    tracking(part)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=10)
    with pytest.warns(UserWarning, match=r"part\.area: .* before the discretisation"):
        solve(m)
    assert part.cost() == pytest.approx(1 / 2)


def test_expr_if_follows_parameters_and_fixed_variables():
    m = pyo.ConcreteModel()
    m.p, m.x, m.y = pyo.Param(initialize=0, mutable=True), pyo.Var(), pyo.Var()
    inner = pyo.Expr_if(m.y <= 0, m.x - pyo.floor(m.y), m.x - 7)
    m.cost = pyo.Objective(expr=pyo.Expr_if(m.p >= 1, (m.x - pyo.log(m.p)) ** 2, inner**2))
    with pytest.raises(dtoc.InputError, match=r"cost: Expr_if.* free variable"):
        solve(m)
    for p, y, expected in [(0, -1.5, -2), (0, 1, 7), (5, 1, math.log(5))]:
        m.p = p
        m.y.fix(y)
        solve(m)
        assert m.x.value == pytest.approx(expected)


def test_each_way_to_give_an_option_overrides_the_one_before():
    solver = pyo.SolverFactory("dtoc.ipopt", solver_io="nl", options={"max_iter": 0})

    def iterations(**arguments):
        return solver.solve(corner(), **arguments).solver.iterations

    assert iterations() == 0
    solver.set_options("max_iter=1 halt_on_ampl_error=yes")
    assert iterations(options={"max_iter": 2}) == 2
    assert iterations(options={"max_iter": 2}, options_string="tol=1e-9 max_iter=3") == 3
    assert iterations(keepfiles=True, symbolic_solver_labels=True) == 1
    solver.set_options({"OF_max_iter": 2})
    assert iterations(options={"max_iter": 3}) == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"options_string": "tol"}, "options_string: "),
        ({"options": {"tol": "small"}}, "options.tol: "),
        ({"options": {"OF_nothing": 1}}, "options.nothing: "),
        ({"time_limit": 1}, "did you mean 'timelimit'"),
        ({"timelimit": "1"}, "timelimit: "),
        ({"logfile": "."}, "logfile: cannot be written"),
    ],
)
def test_a_wrong_argument_is_named(arguments, words):
    with pytest.raises(dtoc.InputError, match=words):
        solve(corner(), **arguments)


@pytest.mark.parametrize("tee", [False, True])
@pytest.mark.parametrize("own", [False, True])
def test_the_log_goes_to_the_file_and_only_with_tee_to_the_screen(tmp_path, capfd, tee, own):
    options = {"print_level": 5} | ({"output_file": str(tmp_path / "own")} if own else {})
    solve(corner(), logfile=tmp_path / "log", tee=tee, options=options)
    logs = [path.read_text() for path in tmp_path.iterdir()]
    assert ["Optimal Solution Found" in log for log in logs] == [True] * (1 + own)
    assert ("Optimal Solution Found" in capfd.readouterr().out) == tee


def test_the_first_barrier_parameter_is_heeded(capfd):
    solve(corner(), tee=True, options={"mu_init": 1000})
    first = next(line for line in capfd.readouterr().out.splitlines() if line.startswith("   0 "))
    assert first.split()[4] == "3.0"  # lg(mu)


@SENSES
@pytest.mark.parametrize("later", [False, True])
def test_all_multipliers_are_loaded_now_or_later(sense, later):
    m = corner(sense)
    results = solve(m, load_solutions=not later, suffixes=["dual", "ipopt_zL_out"])
    if later:
        assert (m.x.value, len(m.ipopt_zU_out)) == (None, 0)
        m.solutions.load_from(results)
    assert multipliers(m) == pytest.approx((-4 * sense, 2 * sense, -6 * sense))


def test_suffixes_that_the_model_lacks_are_in_its_stored_solution():
    m = corner()
    m.del_component(m.dual)
    m.unused = pyo.Var(initialize=1)
    results = solve(m, suffixes=["dual"])
    assert (m.x.stale, m.unused.stale) == (False, True)
    m.solutions.store_to(results)
    assert results.solution(0).constraint["cap"]["Dual"] == pytest.approx(-6)


def test_a_block_is_solved_by_itself():
    m = corner()
    m.part = pyo.Block()
    m.part.cost = pyo.Objective(expr=(m.z - 5) ** 2)
    solve(m.part)
    assert (m.x.value, m.z.value) == (None, pytest.approx(5))


def test_a_failure_is_logged_and_returned(caplog):
    m = corner()
    m.root = pyo.Constraint(expr=pyo.sqrt(m.z - 1) >= 1)
    assert solve(m).solver.status == "error"
    assert "not a finite number" in caplog.text


@SENSES
@pytest.mark.parametrize("scaled", [False, True])
@pytest.mark.parametrize("how", ["argument", "option", None])
def test_a_warm_start_begins_with_the_exported_multipliers(sense, scaled, how):
    m = corner(sense)
    given = (-7 * sense, 5 * sense, -9 * sense)
    m.ipopt_zL_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.ipopt_zU_in = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.ipopt_zU_in[m.x], m.ipopt_zL_in[m.y], m.dual[m.cap] = given
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.x, 0.2), (m.y, 3), (m.cost, 10), (m.cap, 0.5)])
    options = {"max_iter": 0} | ({"warm_start_init_point": "yes"} if how == "option" else {})
    solve(m, options=options, warmstart=how == "argument")
    assert (multipliers(m) == pytest.approx(given)) == (how is not None)


def test_a_time_limit_needs_no_option_that_an_older_ipopt_lacks(monkeypatch):
    class Older(cyipopt.Problem):
        def add_option(self, name, value):
            if name == "max_wall_time":
                raise TypeError("Error while assigning an option")
            super().add_option(name, value)

    monkeypatch.setattr(cyipopt, "Problem", Older)
    assert ending(corner(), timelimit=1e-12) == "maxTimeLimit"
    assert ending(corner(), timelimit=1e6) == "optimal"


def test_what_the_solver_says_of_itself():
    with pyo.SolverFactory("dtoc.ipopt", executable="ipopt") as solver:
        assert solver.warm_start_capable()
        assert (solver.has_capability("linear"), solver.has_capability("integer")) == (True, False)
        assert (solver.has_linear_solver("mumps"), solver.has_linear_solver("x")) == (True, False)
