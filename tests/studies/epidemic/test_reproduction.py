import math
import pickle

import numpy as np
import pytest

import dtoc
from dtoc.studies.epidemic.reproduction import reproduction_number
from tests.reference import LITERATURE
from tests.studies.epidemic import textbook
from tests.studies.epidemic.textbook import SEIR_R0, build, closed_sir, seir


def elasticities(problem, controls=None):
    return dtoc.analyze(problem, controls).elasticities["elasticity"].to_dict()


def value_of(formula, problem, **changes):
    fields = problem.with_parameters(changes).to_dict()
    fields["parameters"]["formula"] = formula
    return dtoc.Problem(**fields).parameters["formula"]


def test_the_disease_free_state_is_found_and_follows_a_control():
    assert reproduction_number(seir()) == pytest.approx(SEIR_R0, rel=1e-12)
    assert reproduction_number(seir(), {"v": 0.03}) == pytest.approx(SEIR_R0 / 4, rel=1e-12)


@pytest.mark.parametrize("stated", [None, {"S": "Lambda/mu"}, {"S": 1000}])
def test_elasticities_follow_derived_parameters_and_the_disease_free_state(stated):
    expected = {
        "Lambda": 1,
        "beta": 1,
        "mu": -1 - 1 / 21 - 1 / 11,
        "sigma": 1 / 21,
        "gamma": -10 / 11,
        "D": 10 / 11,
    }
    assert elasticities(seir(disease_free=stated)) == pytest.approx(expected, abs=1e-8)


def test_a_control_in_use_has_an_elasticity():
    assert elasticities(seir(), {"v": 0.03})["v"] == pytest.approx(-0.75)


def test_elasticity_is_undefined_where_two_strains_tie():
    found = elasticities(textbook.two_strains().with_parameters(b2=0.75))
    assert math.isnan(found["b1"])
    assert found["mu"] == 0


def test_a_stated_state_that_is_no_equilibrium_is_reported_and_replaced():
    analysis = dtoc.analyze(seir(disease_free={"S": 500}))
    assert analysis.r0 == pytest.approx(SEIR_R0)
    assert "not a disease-free equilibrium" in analysis.notes[0]
    assert "S' = 5 there" in analysis.notes[0]
    assert f"would give {SEIR_R0 / 2:.6g}" in analysis.notes[0]


def test_a_stated_state_may_be_rounded():
    analysis = dtoc.analyze(seir(disease_free={"S": 333.3333}).with_parameters(mu=0.03))
    assert analysis.disease_free["S"] == pytest.approx(1000 / 3, rel=1e-12)
    assert not any("disease_free" in note for note in analysis.notes)


@pytest.mark.parametrize("extra", [{}, {"C": (0, "beta*S*I/N")}, {"C": (5, "0.2*I")}])
def test_a_closed_population_is_made_whole(extra):
    analysis = dtoc.analyze(closed_sir(**extra))
    assert analysis.r0 == pytest.approx(3, rel=1e-12)
    assert "which of many disease-free states" in analysis.notes[0]


def test_those_immune_at_the_start_stay_immune():
    problem = closed_sir().with_parameters({"S.initial": 490, "R.initial": 500})
    assert dtoc.analyze(problem).disease_free == pytest.approx({"S": 500, "I": 0, "R": 500})


def test_vectors_nine_orders_more_numerous_than_hosts():
    assert reproduction_number(textbook.ross_macdonald()) == pytest.approx(3, rel=1e-12)
    found = elasticities(textbook.ross_macdonald())
    assert [found[name] for name in ("a", "M", "H", "g")] == pytest.approx([1, 0.5, -0.5, -0.5])


@pytest.mark.slow
def test_sixty_four_states():
    problem, matrix = textbook.age_structured()
    analysis = dtoc.analyze(problem)
    values, right = np.linalg.eig(matrix)
    top = values.real.argmax()
    assert analysis.r0 == pytest.approx(values[top].real, rel=1e-10)
    expected = (np.linalg.inv(right)[top, 2] * matrix[2, 5] * right[5, top] / values[top]).real
    assert analysis.elasticities.loc["c2_5", "elasticity"] == pytest.approx(expected, abs=1e-8)
    assert analysis.r0_formula is None
    assert list(analysis.equilibria["stability"]) == ["unstable", "stable"]


def test_strength_number_of_saturating_incidence():
    problem = seir("beta*S*I/(1 + a*I)").with_parameters(a=0.03)
    assert dtoc.analyze(problem).strength_number == pytest.approx(-2 * 0.03 * SEIR_R0)


def test_formula_holds_at_other_values():
    formula = dtoc.analyze(seir()).r0_formula
    expected = 2e-3 * 500 * 0.3 / (0.32 * 0.27)
    assert value_of(formula, seir(), beta=2e-3, mu=0.02, sigma=0.3, D=4) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("contacts", "expected"),
    [
        ([["a", "b"], ["c", "d"]], [[2, 3], [5, 7]]),
        ([["0", "a"], ["b", "0"]], [[0, 2], [3, 0]]),
        ([["a", "b"], ["0", "d"]], [[2, 3], [0, 7]]),
        ([["a*c", "a*d"], ["b*c", "b*d"]], [[10, 14], [15, 21]]),
        ([["0", "a", "b"], ["c", "0", "0"], ["d", "0", "0"]], [[0, 2, 3], [5, 0, 0], [7, 0, 0]]),
        ([["a", "b", "0"], ["c", "d", "a"], ["0", "b", "c"]], None),
    ],
)
def test_formulas_of_several_groups(contacts, expected):
    new = {
        f"I{i}": " + ".join(f"{c}*I{j}" for j, c in enumerate(row))
        for i, row in enumerate(contacts)
    }
    states = {name: (1, f"{term} - g*{name}") for name, term in new.items()}
    problem = build(states, {"a": 1, "b": 1.5, "c": 0.3, "d": 0.2, "g": 4}, new)
    formula = dtoc.analyze(problem).r0_formula
    if expected is None:
        assert formula is None
    else:
        radius = np.abs(np.linalg.eigvals(expected)).max()
        assert value_of(formula, problem, a=2, b=3, c=5, d=7, g=1) == pytest.approx(radius)


@pytest.mark.parametrize(
    ("second", "sizes", "expected"),
    [
        ("b*T*J", ("N/2", "N/2"), "N*b/(2*g)"),
        ("b*T*J", (0.4, 0.6), "3*b/(5*g)"),
        ("b*(1 + c)*T*J - b*c*T*J", (1, 1), "b/g"),
        ("b*T*J*(1 + c)^2/(1 + 2*c + c^2)", (1, 1), "b/g"),
        ("c*T*J", (1, 1), "max(b/g, c/g)"),
    ],
)
def test_like_groups_share_one_formula(second, sizes, expected):
    new = {"I": "b*S*I", "J": second}
    states = {"S": (1, "-b*S*I"), "T": (1, f"-({second})")}
    states |= {name: (0.1, f"{term} - g*{name}") for name, term in new.items()}
    stated = dict(zip("ST", sizes, strict=True))
    problem = build(states, {"b": 2, "c": 2, "g": 1, "N": 10}, new, disease_free=stated)
    assert dtoc.analyze(problem).r0_formula == expected


def test_decimals_that_come_to_whole_numbers_are_written_so():
    groups, hiv = (
        dtoc.analyze(dtoc.load(LITERATURE / "outside" / f"{name}.toml")).r0_formula
        for name in ("three_groups", "hiv_two_drugs")
    )
    assert groups == "beta*eta/gamma"  # the groups' shares add up to 1
    assert "(delta + 10*m)" in hiv  # E = 1/0.1


def test_formula_keeps_the_users_names():
    new = {"I": "lambda*exp(E)*max(pi, β)*I"}
    parameters = {"lambda": 2, "E": 1, "pi": 3, "β": 1, "in": 4}
    problem = build({"I": (1, f"{new['I']} - in*I")}, parameters, new)
    formula = dtoc.analyze(problem).r0_formula
    assert value_of(formula, problem, E=2, β=5) == pytest.approx(2 * math.exp(2) * 5 / 4)


def test_formula_gives_up_on_a_dense_web_of_transfers():
    names = [f"I{i}" for i in range(12)]
    parameters = {f"k{a}{b}": 0.1 for a in names for b in names if a != b} | {"g": 0.5}
    flows = {a: " + ".join(f"k{b}{a}*{b} - k{a}{b}*{a}" for b in names if a != b) for a in names}
    new = dict.fromkeys(names[:1], " + ".join(names))
    states = {a: (1, f"{new.get(a, 0)} + {flows[a]} - g*{a}") for a in names}
    analysis = dtoc.analyze(build(states, parameters, new, infected=names))
    assert analysis.r0 == pytest.approx(2)
    assert analysis.r0_formula is None


def test_rates_that_change_with_time_have_no_r0_but_an_effective_number():
    seasonal = seir("beta*(1 + a*cos(t))*S*I")
    assert dtoc.analyze(seasonal).r0 == pytest.approx(SEIR_R0)
    assert "cos" not in dtoc.analyze(seasonal).r0_formula
    with pytest.raises(dtoc.InputError, match="depends on the time"):
        dtoc.analyze(seasonal).branches("a", 0, 1)

    seasonal = seasonal.with_parameters(a=0.5)
    analysis, run = dtoc.analyze(seasonal), dtoc.simulate(seasonal)
    assert analysis.r0 is None
    assert analysis.equilibria.empty
    assert "depends on the time t" in analysis.notes[0]
    expected = run.evaluate(f"{SEIR_R0}*(1 + a*cos(t))*S/1000", [0, 3, 50])
    assert list(analysis.effective_reproduction(run, [0, 3, 50])) == pytest.approx(list(expected))


@pytest.mark.parametrize(
    "force", ["beta*S*I/(1 + 0.1*I)", "S*(1 - exp(-beta*I))", "0.5*S*I/(S + E + I + R)"]
)
def test_effective_number_is_one_at_an_endemic_equilibrium(force):
    problem = seir(force).with_parameters(horizon=4000)
    numbers = dtoc.analyze(problem).effective_reproduction(dtoc.simulate(problem))
    assert numbers.iloc[0] > 2
    assert numbers.iloc[-1] == pytest.approx(1, abs=1e-6)


def test_effective_number_uses_the_solutions_controls():
    problem = dtoc.load("sir")
    run = dtoc.simulate(problem, {"u": "0.005*t"})
    numbers = dtoc.analyze(problem).effective_reproduction(run)
    assert list(numbers) == pytest.approx(list(run.evaluate("3*(1 - u)*S/N")))
    with pytest.raises(dtoc.InputError, match="whose states are not those"):
        dtoc.analyze(seir()).effective_reproduction(run)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (build({"I": (1, "-I")}, {}), r"needs an \[epidemic\] table"),
        (seir(infected=None), "add I$"),
        (seir("beta*S*sqrt(I)"), "no finite slope"),
        (seir("beta*S*I + 1"), "no disease-free state.*E' = 1 "),
        (build({"I": (1, "I")}, {}, {"I": "I"}), "I does not empty"),
        (build({"S": (1, "1 - S*I"), "I": (1, "S*I - I")}, {}, {"I": "S*I"}), "come to rest"),
        (
            build({"I": (1, "J - I"), "J": (1, "-J")}, {}, {"J": "3*I"}, infected=["I", "J"]),
            "holds more than the states' rates",
        ),
    ],
)
def test_where_there_is_no_r0_the_error_says_why(problem, message):
    with pytest.raises(dtoc.DtocError, match=message):
        reproduction_number(problem)


@pytest.mark.parametrize("births", [{}, {"mu": 0}])
def test_imported_cases_are_named_even_if_they_drain_the_susceptibles(births):
    problem = dtoc.load(LITERATURE / "outside" / "moving_bounds.toml")
    analysis = dtoc.analyze(problem.with_parameters(births, nu0=0))
    assert analysis.r0 is None
    assert "states.E.rate leaves iota*S" in analysis.notes[0]


@pytest.mark.parametrize(
    ("rate", "cause", "growing"),
    [
        ("(I + sqrt(I^2 + a))/2", "R' = 0.05 for ever (states.R.rate leaves sqrt(a)/2)", False),
        ("I + a*S", "R' = 0.01 for ever (states.R.rate leaves a*S)", False),
        ("I - a - R", "R' = -0.01 even when it is empty (states.R.rate leaves -a)", False),
        ("I + a*R", "R' = 0.01 at first (states.R.rate leaves a*R)", True),
    ],
)
def test_a_rate_that_leaks_is_named_and_only_growth_suggests_proportions(rate, cause, growing):
    force = "S*I/(S + R)"
    states = {"S": (1, f"-{force}"), "I": (1, f"{force} - I"), "R": (1, rate)}
    problem = build(states, {"a": 0.01}, {"I": force}, disease_free={"S": 1, "R": 1})
    with pytest.raises(dtoc.SolveError) as error:
        reproduction_number(problem)
    assert cause in str(error.value)
    assert ("proportions" in str(error.value)) == growing


def test_results_are_immutable_and_picklable():
    analysis = dtoc.analyze(seir(), {"v": "mu"})
    document = analysis.to_dict()
    assert pickle.loads(pickle.dumps(analysis)).to_dict() == document
    branches = analysis.branches("v")
    assert pickle.loads(pickle.dumps(branches)).table.equals(branches.table)
    with pytest.raises(AttributeError):
        analysis.r0_formula = "1"


def test_sizes_are_limited():
    def decay(count):
        return build({f"x{i}": (1, f"-x{i}") for i in range(count)}, {})

    assert "at most 256 states" in dtoc.analyze(decay(257)).notes[-1]
    with pytest.raises(dtoc.InputError, match="limited to 512 states"):
        dtoc.analyze(decay(513))
