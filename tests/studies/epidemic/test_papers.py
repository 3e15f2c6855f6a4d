"""The bundled models, against figures from an independent solver, to the digits given."""

import pytest

import dtoc

FULL_CARE = {"u2": 1, "u3": 1}


def digits(values, count=6):
    return [float(f"{value:.{count}g}") for value in values]


@pytest.mark.parametrize("stated", [True, False], ids=["stated", "found"])
@pytest.mark.parametrize(
    ("name", "controls", "changes", "expected"),
    [
        ("screening", FULL_CARE, {}, "13.0339"),
        ("screening", FULL_CARE, {"Lambda": 4.9}, "2.129"),
        ("awareness", {"u1": 1, "u2": 1}, {}, "0.018443"),
        ("awareness", {}, {}, "0.715351"),
        ("environment", {}, {}, "1.293481"),
        ("resources", {}, {}, "2.378200"),
    ],
)
def test_r0(name, controls, changes, expected, stated):
    fields = dtoc.load(name).with_parameters(changes).to_dict()
    if not stated:
        del fields["epidemic"]["disease_free"]
    r0 = dtoc.analyze(dtoc.Problem(**fields), controls).r0
    assert f"{r0:.{len(expected.partition('.')[2])}f}" == expected


def test_screening_elasticities():
    found = dtoc.analyze(dtoc.load("screening"), FULL_CARE).elasticities["elasticity"]
    expected = {
        "beta_s": 0.01765,
        "gamma": -0.89185,
        "theta": -0.00223,
        "alpha_s": -0.00814,
        "alpha": -0.00904,
    }
    assert found[list(expected)].round(5).to_dict() == expected
    assert "C1" not in found


def test_screening_equilibria():
    problem = dtoc.load("screening")
    table = dtoc.analyze(problem, FULL_CARE).equilibria
    assert list(table["kind"]) == ["disease-free", "endemic"]
    assert list(table["stability"]) == ["unstable", "stable"]
    endemic = table.loc[1, list(problem.states)]
    assert digits(endemic) == [521843, 13.3292, 1307.37, 2806.22, 19951.7]


def test_screening_turns_backward_as_treatment_saturates():
    def direction(nu):
        problem = dtoc.load("screening").with_parameters(nu=nu)
        return dtoc.analyze(problem, FULL_CARE).branches("beta_a").direction

    assert (direction(0), direction(0.2)) == ("forward", "backward")


def test_environment_strength_number():
    assert digits([dtoc.analyze(dtoc.load("environment")).strength_number], 4) == [-4.158e-8]


def test_testing_has_an_equilibrium_but_no_r0():
    problem = dtoc.load("testing")
    analysis = dtoc.analyze(problem, {"v1": 0.6, "v2": 0.05})
    assert analysis.r0 is None
    assert "no disease-free state" in analysis.notes[0]
    assert list(analysis.equilibria["stability"]) == ["stable"]
    found = analysis.equilibria.loc[0, list(problem.states)]
    assert digits(found) == [0.433357, 3205.24, 2350.56, 6944.76, 6.60014]


@pytest.mark.parametrize(
    ("split", "expected"),
    [("beta*S*U", 0.9 / (0.25 + 0.2 + 0.05 * 4)), ("beta*S*U - v2*T*U", (0.9 - 0.05 * 4) / 0.45)],
)
def test_testing_without_migration_under_either_split(split, expected):
    fields = dtoc.load("testing").with_parameters(m=0).to_dict()
    fields["epidemic"]["new_infections"] = {"U": split}
    assert dtoc.analyze(dtoc.Problem(**fields), {"v2": 0.05}).r0 == pytest.approx(expected)


def test_awareness_dies_out_where_the_stated_state_would_be_negative():
    analysis = dtoc.analyze(dtoc.load("awareness").with_parameters(alpha=0.01))
    assert analysis.disease_free["Sa"] == 0
    assert analysis.disease_free["Sua"] == pytest.approx(1.38e9)
    assert "it has Sa = -" in analysis.notes[0]


def test_resources_effective_number_is_r0_times_the_susceptible_share():
    problem = dtoc.load("resources")
    run = dtoc.simulate(problem)
    numbers = dtoc.analyze(problem).effective_reproduction(run)
    assert numbers.to_numpy() == pytest.approx(2.3782 * run.states["S"].to_numpy() / 6e7, rel=1e-6)


def test_negative_infections_give_no_r0():
    analysis = dtoc.analyze(dtoc.load("environment"), {"u1": 0.75, "u2": 0.75})
    assert analysis.r0 is None
    assert "negative" in analysis.notes[0]
