"""Intervals against textbook formulas and their stated rate; each warning where it is due."""

import numpy as np
import pytest
from scipy import stats

import dtoc
from tests.studies.fitting.synthetic import (
    DAYS,
    DECAY,
    DECAYED,
    RIPPLE,
    SIR,
    outbreak,
    problem,
    table,
)

LINE = problem({"a": 1.0}, x=(1, "a"))


def test_a_straight_line_has_the_intervals_of_linear_regression():
    y = 3 + 2 * DAYS + RIPPLE
    line = stats.linregress(DAYS, y)
    result = dtoc.fit(LINE, table(DAYS, y=y), observe={"y": "x"}, estimate=["a", "x"], level=0.9)
    errors = {"a": line.stderr, "x": line.intercept_stderr}
    assert result.standard_errors == pytest.approx(errors, rel=1e-6)
    assert result.intervals["a"] == pytest.approx(
        stats.t.interval(0.9, 10, line.slope, line.stderr)
    )
    assert result.sse == pytest.approx(np.sum((y - line.intercept - line.slope * DAYS) ** 2))
    assert result.rmse == pytest.approx(np.sqrt(result.sse / 12))
    assert result.warnings == ()


def test_weights_give_weighted_regression():
    y = 3 + 2 * DAYS + RIPPLE * DAYS
    expected, covariance = np.polyfit(DAYS, y, 1, w=1 / DAYS, cov=True)
    data = table(DAYS, y=y, w=DAYS**-2)
    result = dtoc.fit(LINE, data, observe={"y": "x"}, estimate=["a", "x"], weights={"y": "w"})
    assert list(result.estimates.values()) == pytest.approx(expected)
    assert list(result.standard_errors.values()) == pytest.approx(np.diag(covariance) ** 0.5)


def test_each_column_keeps_its_own_scatter():
    pair = problem({"a": 1.0, "b": 1.0}, x=(0, "a"), z=(0, "b"))
    data = table(DAYS, x=2 * DAYS + RIPPLE, z=1000 * (2 * DAYS + RIPPLE))
    both = dtoc.fit(pair, data, observe={"x": "x", "z": "z"}, estimate=["a", "b"])
    alone = dtoc.fit(pair, data, observe={"x": "x"}, estimate="a")
    assert both.intervals["a"] == pytest.approx(alone.intervals["a"], rel=1e-6)


@pytest.mark.slow
def test_intervals_cover_the_true_values_at_about_the_stated_rate():
    times, truth, trials = np.arange(4.0, 84, 4), {"b": 4e-8, "g": 0.1, "I": 50}, 150
    cases = -np.diff(outbreak(times)[0], prepend=1e7)
    observe, random = {"y": "since_previous(integral(b*S*I))"}, np.random.default_rng(0)
    covered = dict.fromkeys(truth, 0)
    for _ in range(trials):
        data = table(times, y=cases + random.normal(0, 2e4, len(times)))
        result = dtoc.fit(SIR, data, observe=observe, estimate=truth, level=0.9, starts=1)
        for name, (low, high) in result.intervals.items():
            covered[name] += low <= truth[name] <= high
    print(f"covered, of {trials}: {covered}")
    fewest, most = stats.binom.interval(0.99, trials, 0.9)
    assert all(fewest <= count <= most for count in covered.values()), covered


def test_a_parameter_with_no_effect_keeps_its_value():
    data = table(DAYS, y=DECAYED + RIPPLE)
    result = dtoc.fit(DECAY, data, observe={"y": "x"}, estimate=["k", "x", "spare"])
    assert result.unidentified == ("spare",)
    assert "no effect" in result.warnings[0]
    assert (result.estimates["spare"], result.to_dict()["intervals"]["spare"]) == (2, [0, None])


def test_parameters_that_act_only_together():
    product = problem({"a": 1.0, "b": 2.0}, x=(10, "-a*b*x"))
    data = table(DAYS, y=DECAYED + RIPPLE)
    result = dtoc.fit(product, data, observe={"y": "x"}, estimate=["a", "b", "x"])
    assert result.unidentified == ("a", "b")
    assert "only a combination of a, b" in result.warnings[0]
    assert result.intervals["x"] == pytest.approx((80, 80), rel=0.01)


def test_a_parameter_that_runs_off_is_brought_back_to_a_workable_size():
    saturating = problem({"c": 1.0}, x=(80, "-0.29*c/(1 + c)*x"))
    result = dtoc.fit(saturating, table(DAYS, y=DECAYED), observe={"y": "x"}, estimate="c")
    assert "c is not identifiable from these data: it runs off" in result.warnings[0]
    assert result.sse == pytest.approx(np.sum((80 * np.exp(-0.29 * DAYS) - DECAYED) ** 2), rel=2e-4)
    assert result.estimates["c"] < 1e7


def test_an_effect_lost_in_the_noise():
    data = table(DAYS, y=1 + 1e-3 * DAYS + RIPPLE)
    result = dtoc.fit(LINE, data, observe={"y": "x"}, estimate="a")
    assert result.unidentified == ("a",)
    assert "its standard error" in result.warnings[0]


def test_two_sets_of_values_that_fit_alike():
    # The sum of two decays is the same with their rates exchanged.
    pair = problem({"a": 1.0, "b": 0.5}, x=(50, "-a*x"), z=(50, "-b*z"))
    data = table(DAYS, y=50 * np.exp(-0.1 * DAYS) + 50 * np.exp(-0.8 * DAYS) + RIPPLE)
    result = dtoc.fit(pair, data, observe={"y": "x + z"}, estimate=["a", "b"])
    assert "quite different values fit about as well" in result.warnings[0]


@pytest.mark.parametrize(
    ("values", "warning"),
    [(1e4 + DAYS, "since_first()"), (1 + 2 * DAYS + np.sin(DAYS / 2), "residuals are correlated")],
)
def test_residuals_that_belie_the_model(values, warning):
    result = dtoc.fit(LINE, table(DAYS, y=values), observe={"y": "x"}, estimate="a")
    assert warning in result.warnings[0]
