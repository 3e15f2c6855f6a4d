"""Factors of 0 and exponents of 1 that are hidden in parameters."""

import pytest

import dtoc
from tests.reference import LITERATURE

CULLING = dtoc.load(LITERATURE / "outside" / "culling.toml")


def derived(cost, rate="-u", definitions=None, **parameters):
    problem = dtoc.Problem(
        horizon=1,
        minimize=cost if "integral" in cost else f"integral(x + {cost})",
        parameters=parameters,
        definitions=definitions or {},
        states={"x": {"initial": 1, "rate": rate}},
        controls={"u": {"min": 0, "max": 1}},
    )
    return dtoc.derive(problem)


def test_an_exponent_of_one_gives_a_switching_function():
    system = dtoc.derive(CULLING)
    assert system.slopes["u"] == "P - S*lambda_S - I*lambda_I"
    assert "since theta = 1; u* = 0 where that is positive" in system.controls["u"]
    assert system.conditions == ("theta = 1 (assumed for u)",)
    assert "u^theta" in system.hamiltonian
    assert "since theta = 1" in system.to_latex()
    law = {"controls": {"u": "((S*lambda_S + I*lambda_I)/(P*theta))^(1/(theta - 1))"}}
    assert not system.check(law).passed

    general = dtoc.derive(CULLING.with_parameters(theta=2))
    assert general.check(law).passed
    assert general.conditions == ()


def test_a_power_of_zero_leaves_the_adjoint():
    system = dtoc.derive(dtoc.load(LITERATURE / "outside" / "zero_power.toml"))
    assert system.adjoints["x"] == "-2*x"
    assert system.conditions == ("c = 0 (assumed for the costate of x)",)
    for own in ("-2*x", "-2*x - 1.5*c*(c*x)^0.5"):
        check = system.check({"adjoints": {"x": own}})
        assert check.passed
        assert any("c = 0" in note for note in check.notes)
    assert not system.check({"adjoints": {"x": "-x"}}).passed


@pytest.mark.parametrize(
    ("cost", "definitions", "relied_on"),
    [
        ("w*u^2/2", {}, "w = 0"),
        ("w*x*u^2", {}, "w = 0"),
        ("w*u^p", {}, "w = 0"),
        ("integral(x) + w*integral(u^2)", {}, "w = 0"),
        ("(a - 1)*u^2", {}, "a - 1 = 0"),
        ("a*u^2 - u^2", {}, "2*a - 2 = 0"),
        ("effort", {"effort": "weight*u^2", "weight": "w*exp(-t)"}, "w = 0"),
        ("(w*u)^1.5", {}, "w = 0"),
        ("u^w", {}, "w = 0"),
    ],
)
def test_a_weight_of_zero_gives_a_switching_function(cost, definitions, relied_on):
    system = derived(cost, "-u - z*x", definitions, w=0, z=0, a=1, p=3)
    assert system.slopes["u"] == "-lambda_x"
    assert "u* = 1 where that is negative" in system.controls["u"]
    assert system.conditions == (f"{relied_on} (assumed for u)",)
    assert "z*lambda_x" in system.adjoints["x"]


def test_an_exponent_within_definitions():
    system = derived("effort", definitions={"effort": "a*u^k", "k": "p - 2"}, a=2, p=3)
    assert system.slopes["u"] == "a - lambda_x"
    assert system.conditions == ("k = 1 (assumed for u)",)


def test_a_term_that_is_switched_off_no_longer_hides_a_formula():
    system = derived("u^2 + w*exp(u)", w=0)
    assert system.controls["u"] == "min(1, max(0, lambda_x/2))"
    assert "since w = 0" in str(system)
    assert system.check({"controls": {"u": "lambda_x/2"}}).passed


def test_values_that_change_no_form_stay_by_name():
    system = derived("(a + w)*u^2 + w*u", "-u*x^p", a=1, w=0, p=2)
    assert system.conditions == ()
    assert system.check({"controls": {"u": "(lambda_x*x^p - w)/(2*(a + w))"}}).passed
    assert not system.check({"controls": {"u": "lambda_x*x^p/(2*a)"}}).passed


def test_the_root_of_a_concave_cost_is_not_given_as_the_law():
    assert "u* =" not in derived("u^p", p=0.5).controls["u"]
    assert derived("u^p", p=1.5).controls["u"].startswith("min(1, ")
