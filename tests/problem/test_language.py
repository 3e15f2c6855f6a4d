import math

import pytest

import dtoc


def value(text, **parameters):
    problem = dtoc.Problem(
        horizon=1,
        minimize="final(x)",
        parameters={"value": text, **parameters},
        states={"x": {"initial": 1, "rate": "-x"}},
    )
    return problem.parameters["value"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-3^2", -9),
        ("2^3^2", 512),
        ("2**-1", 0.5),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("2*-3", -6),
        (".5e1 + 1_000", 1005),
        ("exp(log(2)) + sqrt(9) + tanh(0) + tan(0)", 5),
        ("sin(pi/2)*cos(0)", 1),
        ("6 − 2 × 1.5 · 1", 3),
        ("3² + 2⁻¹", 9.5),
        ("min(2, 3) + max(2, 3) + abs(-1)", 6),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["I", "E", "S", "N", "T", "beta", "gamma", "lambda", "pi", "β", "in", "t", "tf", "exp"]
)
def test_a_declared_name_is_the_users(name):
    assert value(f"2*{name}", **{name: 21}) == 42


def test_the_micro_sign_is_mu():
    assert value("\u00b5", **{"\u03bc": 3}) == 3


def test_a_state_may_be_called_t():
    states = {"t": {"initial": 2, "rate": "-t"}}
    solution = dtoc.simulate(dtoc.Problem(horizon=1, minimize="final(t)", states=states))
    assert solution.objective == pytest.approx(2 / math.e)


def test_parameters_come_in_any_order_and_follow_a_change():
    problem = dtoc.load("awareness").with_parameters(N=1e6)
    assert problem.parameters["Lambda"] == pytest.approx(3.89e-5 * 1e6)
    assert value("a*b", a="b + 1", b=2) == 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2a", "did you mean '2*a'"),
        ("a a", "operator is missing"),
        ("a(1 + a)", "a product needs its sign"),
        ("0,5", "decimal point (0.5)"),
        ("__import__('os')", "unknown function '__import__'"),
        ("a.real", "unexpected '.'"),
        ("(a", "never closed"),
        ("a +", "a value is missing"),
        ("", "is empty"),
        ("1/0", "not a finite number"),
        ("log(-a)", "not a finite number"),
        ("9^9^9^9", "not a finite number"),
        ("1e999", "too large"),
        ("(" * 10_000 + "1" + ")" * 10_000, "nested deeper"),
        ("-" * 10_000 + "1", "nested deeper"),
        ("1+" * 100_000 + "1", "longer than the limit"),
        ("heaviside(a)", "step(t - 30)"),
        ("a > 1", "tanh"),
        ("x", "only numbers and parameters"),
        ("integral(a)", "cannot be used here"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_expression_is_refused_with_its_place_and_cause(text, cause):
    with pytest.raises(dtoc.InputError, match=r"^parameters\.value: ") as error:
        value(text, a=2)
    assert cause in str(error.value)


def with_rate(rate, **parameters):
    return dtoc.Problem(
        horizon=1,
        minimize="final(I)",
        parameters={"beta": 1, "tau": 5, **parameters},
        definitions={"cases": "beta*I"},
        states={"I": {"initial": 1, "rate": rate}},
        controls={"u": {}},
    )


@pytest.mark.parametrize(
    "rate",
    ["I(t - 5)", "-I(t-tau)", "I(-2*(tau + 1) + t)", "u(t − 1)", "cases(t - 5)", "lag(I, 5)"],
)
def test_a_delay_is_told_of_chains_and_not_of_products(rate):
    with pytest.raises(dtoc.InputError, match=r"^states\.I\.rate: delays are not sup") as error:
        with_rate(rate)
    assert "chain of n stages" in str(error.value)
    assert "product" not in str(error.value)


@pytest.mark.parametrize(
    ("rate", "parameters"),
    [
        ("beta(1 - u)", {}),
        ("beta(t - 5)", {}),
        ("I(1 - u)", {}),
        ("I(1 - exp(t - 5))", {}),
        ("I(1 - t/tf) + t - 1", {}),
        ("I(t - 5)", {"t": 6}),
    ],
)
def test_a_product_without_its_sign_is_no_delay(rate, parameters):
    with pytest.raises(dtoc.InputError, match="a product needs its sign"):
        with_rate(rate, **parameters)


def test_definitions_that_double_sixty_times_are_refused():
    definitions = {"d0": "x"} | {f"d{k + 1}": f"d{k}*d{k} + x" for k in range(60)}
    with pytest.raises(dtoc.InputError, match=r"definitions\.d\d+: expands to more than"):
        dtoc.Problem(
            horizon=1,
            minimize="final(x)",
            definitions=definitions,
            states={"x": {"initial": 1, "rate": "d60"}},
        )


def test_only_names_that_a_user_can_write_are_offered():
    with pytest.raises(dtoc.InputError, match=r"\(choose from t, tf, pi, π, value, x\)"):
        value("nothing")
