import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.special import lambertw

import dtoc
from tests.reference import LITERATURE
from tests.studies.epidemic import textbook
from tests.studies.epidemic.bistable import viral_loads
from tests.studies.epidemic.textbook import SEIR_R0, build, closed_sir, seir


def endemic(problem):
    table = dtoc.analyze(problem).equilibria
    return table[table["kind"] == "endemic"]


def test_a_count_of_cases_need_not_come_to_rest():
    (row,) = endemic(seir()).to_dict("records")
    assert row["S"] == pytest.approx(1000 / SEIR_R0, rel=1e-12)
    assert row["I"] == pytest.approx(0.01 * (SEIR_R0 - 1) / 5e-4, rel=1e-12)
    assert row["stability"] == "stable"
    assert math.isnan(row["C"])


def test_a_count_of_cases_stays_put_with_no_infection():
    assert dtoc.analyze(seir()).disease_free == pytest.approx(
        {"S": 1000, "E": 0, "I": 0, "R": 0, "C": 0}
    )


def test_a_continuum_is_shown_by_its_start_and_the_final_size():
    analysis = dtoc.analyze(closed_sir())
    table = analysis.equilibria
    left = -lambertw(-3 * 0.99 * math.exp(-3)).real * 1000 / 3
    assert list(table["S"]) == pytest.approx([1000, left])
    assert list(table["R"]) == pytest.approx([0, 1000 - left])
    assert list(table["stability"]) == ["unstable", "neutral"]
    assert not table["isolated"].any()
    assert any("continuum" in note for note in analysis.notes)


def test_conserved_totals_nine_orders_apart():
    (row,) = endemic(textbook.ross_macdonald()).to_dict("records")
    share = (9 - 1) / (9 + 0.3 * 0.5 / 0.1)
    assert row["Ih"] == pytest.approx(10 * share, rel=1e-10)
    assert row["Sv"] + row["Iv"] == pytest.approx(1e10, rel=1e-10)
    assert (row["stability"], row["isolated"]) == ("stable", True)


def test_each_strain_has_its_own_equilibrium():
    table = endemic(textbook.two_strains())
    assert list(table["S"]) == pytest.approx([1 / 2, 1 / 3])
    assert list(table["stability"]) == ["unstable", "stable"]


def test_at_r0_of_one_the_disease_free_state_is_neutral_but_isolated():
    table = dtoc.analyze(textbook.treatment().with_parameters(beta=0.01, nu=0)).equilibria
    assert table[["stability", "isolated"]].values.tolist() == [["neutral", True]]


powers = st.floats(0, 1)


@pytest.mark.slow
@settings(max_examples=60)
@given(powers, powers, powers, powers)
def test_every_root_of_the_endemic_quadratic_is_found(size, life, r0, saturation):
    n, mu, nu = 10 ** (10 * size), 10 ** (-1 - 4 * life), 10 ** (5 * saturation - 1)
    nu /= n * mu
    k = mu + 0.1
    beta = 10 ** (2 * r0 - 1.3) * (k + 0.8) / n
    # beta*n*mu*(1 + nu*I) = (mu + beta*I)*(k*(1 + nu*I) + 0.8)
    terms = [beta * k * nu, beta * (k + 0.8) + mu * nu * (k - beta * n), mu * (k + 0.8 - beta * n)]
    roots = np.roots(terms)
    assume(abs(roots[0] - roots[1]) > 1e-3 * abs(roots[0]) and abs(terms[2]) > 1e-6 * mu)
    expected = sorted(root.real for root in roots if not root.imag and root.real > 0)
    problem = textbook.treatment().with_parameters(Lambda=n * mu, mu=mu, beta=beta, nu=nu)
    assert list(endemic(problem)["I"]) == pytest.approx(expected, rel=1e-7)


HIV = LITERATURE / "outside" / "hiv_two_drugs.toml"


def test_the_saddle_between_two_stable_states():
    table = endemic(dtoc.load(HIV))
    assert list(table["stability"]) == ["stable", "unstable", "stable"]
    saddle = [664938, 49.98, 1206.7, 11.34, 6298.7, 207658]
    assert list(table.iloc[1, 4:]) == pytest.approx(saddle, rel=3e-4)


@pytest.mark.slow
def test_every_viral_load_is_found_at_other_values():
    problem, random = dtoc.load(HIV), np.random.default_rng(2)
    for _ in range(12):
        values = {n: v * np.exp(random.normal(0, 0.6)) for n, v in problem.parameters.items()}
        changed = problem.with_parameters(values)
        assert sorted(endemic(changed)["V"]) == pytest.approx(viral_loads(values))


@pytest.mark.parametrize("roots", [[-4, 0.5, 0.52, 0.54, 3], [1, 40, 41, 42, 50]])
def test_stable_states_and_saddles_alternate(roots):
    rate = "*".join(f"({root} - x)" for root in roots)
    table = dtoc.analyze(build({"x": (roots[0], rate)}, {})).equilibria
    assert list(table["x"]) == pytest.approx(roots)
    assert list(table["stability"]) == ["stable", "unstable"] * 2 + ["stable"]


def predation():
    """Rosenzweig and MacArthur's model: predators persist from K = 1, and cycle from K = 3."""
    rates = {"x": (1, "x*(1 - x/K) - x*y/(1 + x)"), "y": (1, "x*y/(1 + x) - y/2")}
    return build(rates, {"K": 4})


def test_equilibria_without_an_epidemic_table():
    analysis = dtoc.analyze(predation())
    found = analysis.equilibria[["x", "y"]].to_numpy()
    assert found == pytest.approx(np.array([[0, 0], [1, 1.5], [4, 0]]))
    assert set(analysis.equilibria["stability"]) == {"unstable"}
    assert "[epidemic]" in analysis.notes[0]


@pytest.mark.slow
def test_states_that_may_be_negative():
    problem = build({"x": (-2, "a + x - x^3")}, {"a": 0})
    table = dtoc.analyze(problem).equilibria
    assert list(table["x"]) == pytest.approx([-1, 0, 1])
    assert list(table["stability"]) == ["stable", "unstable", "stable"]
    folds = dtoc.analyze(problem).branches("a", -1, 1).bifurcations
    assert sorted(folds["a"]) == pytest.approx([-2 / 27**0.5, 2 / 27**0.5])


def test_a_closed_branch_is_followed_once():
    problem = build({"x": (2, "x*(1 - (x - 3)^2 - a^2)")}, {"a": 0})
    branches = dtoc.analyze(problem).branches("a", -2, 2)
    assert sorted(branches.bifurcations["a"]) == pytest.approx([-1, 1])
    assert not branches.notes


def test_hopf_and_transcritical_points():
    table = dtoc.analyze(predation()).branches("K", 0.5, 5).bifurcations
    assert dict(zip(table["bifurcation"], table["K"], strict=True)) == pytest.approx(
        {"hopf": 3, "transcritical": 1}
    )


@pytest.mark.parametrize(
    ("factor", "direction"),
    [
        (0.5, "forward"),
        (0.9999, "forward"),
        (1, "degenerate"),
        (1.0001, "backward"),
        (2, "backward"),
    ],
)
@pytest.mark.slow
def test_direction_on_both_sides_of_the_threshold(factor, direction):
    # Backward if and only if sigma*(1 - sigma)*phi*(mu + gamma) > (mu + theta + sigma*phi)^2.
    gamma = factor * (0.01 + 0.02 + 0.2 * 0.3) ** 2 / (0.2 * 0.8 * 0.3) - 0.01
    vaccination = textbook.vaccination().with_parameters(gamma=gamma)
    treatment = textbook.treatment().with_parameters(nu=factor * 1**2 / (0.8 * 10))
    for problem, threshold in ((vaccination, (0.01 + gamma) * 0.33 / 0.09), (treatment, 0.01)):
        branches = dtoc.analyze(problem).branches("beta")
        assert branches.bifurcations["beta"][0] == pytest.approx(threshold, rel=1e-10)
        assert branches.direction == direction
        if factor in (0.5, 2):
            table = branches.table
            assert (table[table["kind"] == "endemic"]["r0"].min() < 0.999) == (factor == 2)


@pytest.mark.parametrize("scale", [1, 1e11])
def test_a_backward_branch_is_followed_through_its_fold(scale):
    problem = textbook.treatment().with_parameters(Lambda=10 * scale, beta=0.005 / scale)
    branches = dtoc.analyze(problem).branches("beta", 0.001 / scale, 0.02 / scale)
    # The fold is where the discriminant of the endemic quadratic vanishes.
    b = np.polynomial.Polynomial([0, 1])
    roots = ((b / scale + 0.02 - 10 * b) ** 2 - 4 * 0.2 * b / scale * (0.1 - 10 * b)).roots()
    events = branches.bifurcations.set_index("bifurcation")["beta"] * scale
    assert events["backward"] == pytest.approx(0.01, rel=1e-10)
    assert events["fold"] == pytest.approx(roots.real.max(), rel=1e-6)
    assert set(branches.table["branch"]) == {0, 1}
    points = branches.table.query("branch == 1")
    assert list(points["S"]) == pytest.approx(
        list(10 * scale / (0.1 + points["beta"] * points["I"]))
    )
    assert list(points["stability"].iloc[[0, -1]]) == ["unstable", "stable"]
    assert not branches.notes


def test_a_branch_along_a_control_covers_its_bounds():
    branches = dtoc.analyze(seir()).branches("v")
    assert (branches.lower, branches.upper, branches.direction) == (0, 0.2, "forward")
    assert list(branches.bifurcations["v"]) == pytest.approx([0.01 * (SEIR_R0 - 1)])


@pytest.mark.slow
def test_a_conserved_total_follows_its_parameter():
    table = dtoc.analyze(textbook.ross_macdonald()).branches("M", 1e8, 1e11).table
    assert list(table["Sv"] + table["Iv"]) == pytest.approx(list(table["M"]))
    assert set(table["branch"]) == {0, 1}


def test_without_renewal_no_endemic_branch_leaves():
    branches = dtoc.analyze(closed_sir()).branches("beta")
    assert branches.direction == "degenerate"
    assert set(branches.table["kind"]) == {"disease-free"}


def test_our_columns_give_way_to_the_users_names():
    states = {"kind": (1, "1 - r0*kind*branch - kind"), "branch": (1, "r0*kind*branch - branch")}
    analysis = dtoc.analyze(build(states, {"r0": 2}, {"branch": "r0*kind*branch"}))
    assert list(analysis.equilibria["kind"]) == pytest.approx([1, 0.5])
    assert list(analysis.equilibria["kind (dtoc)"]) == ["disease-free", "endemic"]
    table = analysis.branches("r0").table
    assert list(table["r0 (dtoc)"]) == pytest.approx(list(table["r0"]))
