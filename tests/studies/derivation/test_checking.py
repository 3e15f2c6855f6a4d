"""`derive --check` on two systems as their papers print them."""

from pathlib import Path

import pytest

import dtoc
from tests.reference import LITERATURE, PAPERS

PRINTED = Path(__file__).parent / "printed"
# By equation: the term that is printed, and the one that belongs.
MISPRINTS = {
    "awareness": {
        "Sua": ("phi", "phi*λ1"),
        "Sa": ("-lambda*λ3", "-epsilon*lambda*λ3"),
        "In": ("beta*nu*(Sua + epsilon*Sa)*λ3/N", "-beta*nu*(Sua + epsilon*Sa)*λ3/N"),
        "R": (None, "r*λ6"),
        "u1": (None, "-E*λ6/Z1"),
    },
    "testing": {"U": ("beta*U*l1", "beta*S*l1"), "T": ("phi*l5", "phi0*l5")},
}
CORRECTIONS = {
    "awareness": {
        "phi*(1 - λ2)": "phi*(λ1 - λ2)",
        "- lambda*λ3": "- epsilon*lambda*λ3",
        "+ beta*nu*(Sua + epsilon*Sa)": "- beta*nu*(Sua + epsilon*Sa)",
        "mu*λ6": "(mu + r)*λ6",
        "λ3*E": "(λ3 - λ6)*E",
    },
    "testing": {"l1*(-beta*U)": "l1*(-beta*S)", "l5*phi": "l5*phi0"},
}


def check(name, **system):
    return dtoc.derive(dtoc.load(name)).check(system)


@pytest.mark.parametrize("name", MISPRINTS)
def test_exactly_the_misprints_are_found(run, name):
    result = run("derive", name, "--check", PRINTED / f"{name}.toml", "--json")
    findings = [finding for finding in result.json["check"]["findings"] if not finding["correct"]]
    assert result.status == 1
    assert {f["name"]: (f["surplus"], f["missing"]) for f in findings} == MISPRINTS[name]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", MISPRINTS)
def test_the_corrected_systems_pass(run, tmp_path, name, encoding):
    text = (PRINTED / f"{name}.toml").read_text(encoding="utf-8")
    for printed, corrected in CORRECTIONS[name].items():
        text = text.replace(printed, corrected)
    (tmp_path / "own.toml").write_text(text, encoding=encoding)
    result = run("derive", name, "--check", "own.toml")
    assert (result.status, result.out[:8]) == (0, "correct:")


@pytest.mark.parametrize("name", PAPERS)
def test_what_is_derived_can_be_read_back(name):
    derivation = dtoc.derive(dtoc.load(name))
    result = derivation.check({"adjoints": derivation.adjoints, "controls": derivation.controls})
    assert result.passed
    assert len(result.findings) == len(derivation.adjoints) + len(derivation.controls)


def test_a_wrong_parameter_of_the_same_value_is_found():
    law = "alpha*Is*(lambda3 - lambda4)/(1 + nu*Is)/{}"  # C4 and C6 are both 10
    assert check("screening", controls={"u3": law.format("C6")}).passed
    assert not check("screening", controls={"u3": law.format("C4")}).passed


def test_a_tiny_stray_term_is_found():
    (finding,) = check("testing", adjoints={"R": "mu*lambda_R + 1e-9*S"}).findings
    assert finding.message == "has a stray 1e-09*S"


def test_another_form_and_own_definitions_pass():
    definitions = {"net": "lambda_U - lambda_D", "both": "net*v2"}
    assert check("testing", definitions=definitions, adjoints={"T": "U*both + phi0*λ5"}).passed


def test_wrong_bounds():
    (finding,) = check("testing", controls={"v1": "min(2, -S*lambda_T/B)"}).findings
    assert finding.message == "is kept within [-inf, 2], where the bounds are [0, 1]"


def test_what_is_left_out_is_noted():
    result = check("environment", controls={"u2": "beta4*B*S*(lambda2 - lambda1)/N/D2"})
    assert result.passed
    assert "only while 'transmission' does not bind" in str(result)
    assert "[controls] has nothing for u1, u3, u4" in result.notes


def test_controls_with_no_formula():
    steering = LITERATURE / "particle_steering.toml"
    assert check(steering, controls={"u": "atan(lambda_vy/lambda_vx)"}).passed
    assert not check(steering, controls={"u": "atan(lambda_vx/lambda_vy)"}).passed
    fishing = check(LITERATURE / "lotka_volterra_fishing.toml", controls={"w": "lambda_x"})
    assert "linear" in fishing.findings[0].message


def test_a_huge_power_is_not_multiplied_out():
    result = check("testing", adjoints={"R": "(S + U + D + R + 2*T)^1000000"})
    assert result.findings[0].missing == "mu*lambda_R"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("[adjoints]", "has nothing to check"),
        ("[adjoint]\nS = '0'", "did you mean 'adjoints'"),
        ("adjoints = 3", "adjoints: expected a table"),
        ("[adjoints]\nQ = '0'", "adjoints.Q: unknown state or costate"),
        ("[adjoints]\nS = '0'\nlambda1 = '0'", "second equation for S"),
        ("[adjoints]\nS = 'mu*('", "adjoints.S: ends after"),
        ("[adjoints]\nS = '1/0'", "adjoints.S: is not a finite number"),
        ("[adjoints]\nS = true", "adjoints.S: expected an expression"),
        ("[adjoints]\nS = '__import__(1)'", "unknown function"),
        ("[transversality]\nS = 'final(S)'", "write the state itself"),
        ("[controls]\nS = '0'", "controls.S: unknown control"),
        ("costates = ['a']", "costates: expected a list"),
        ("costates = ['a', 'b', 'c', 'd', 'mu']", "'mu' is already in use"),
        ("[definitions]\na = 'b'\nb = 'a'", "circular"),
    ],
)
def test_bad_files(run, tmp_path, text, message):
    (tmp_path / "own.toml").write_text(text)
    result = run("derive", "testing", "--check", "own.toml")
    assert result.status == 2
    assert result.err.startswith("own.toml: ")
    assert message in result.err
