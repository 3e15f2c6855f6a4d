"""Poisson and negative binomial fits against closed forms, SciPy's laws and their stated rate."""

import os

import numpy as np
import pytest
from scipy import optimize, stats

import dtoc
from dtoc.studies.fitting.likelihoods import deviance_residuals
from tests.studies.fitting.synthetic import integrated, problem, table

LEVEL = problem({"a": 1.0, "b": 1.0}, x=(0, "a"))
SCATTERED = np.array([3, 0, 14, 7, 1, 22, 5, 9, 2, 17])  # with a mean of 8
STEADY = np.array([8, 9, 7, 8, 10, 6, 8, 9, 7, 8])
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]  # BMJ, 4 March 1978
SCHOOL = problem({"b": 1.0, "g": 0.2}, S=(762, "-b*S*I/763"), I=(1, "b*S*I/763 - g*I"))


def fit(counts, likelihood, expression="a", **options):
    data = table(np.arange(1, len(counts) + 1), y=counts)
    options |= {"estimate": "a", "likelihood": likelihood, "starts": 1}
    return dtoc.fit(LEVEL, data, observe={"y": expression}, **options)


def law(mean, size):
    return stats.poisson(mean) if np.isinf(size) else stats.nbinom(size, size / (size + mean))


def interval_of_mean(counts, size, critical):
    def excess(mean):
        gain = law(8, size).logpmf(counts) - law(mean, size).logpmf(counts)
        return 2 * gain.sum() - critical**2

    return pytest.approx([optimize.brentq(excess, 8, far) for far in (1, 50)], rel=1e-4)


@pytest.mark.parametrize("size", [np.inf, 0.5, 40])
@pytest.mark.parametrize("count", [0, 1, 500])
def test_squared_residuals_are_the_deviance_and_have_its_slope(size, count):
    means = np.array([1e-3, 0.9, 1.0005, 499.8, 501, 1e4])

    def residuals(means):
        return deviance_residuals(np.full(6, float(count)), means, np.full(6, size))

    deviance = 2 * (law(count, size).logpmf(count) - law(means, size).logpmf(count))
    values, slopes = residuals(means)
    assert values**2 == pytest.approx(deviance, rel=1e-5)
    change = residuals(means * (1 + 1e-6))[0] - residuals(means * (1 - 1e-6))[0]
    assert slopes == pytest.approx(change / (2e-6 * means), rel=1e-3)


def test_a_poisson_mean():
    result = fit(STEADY, "poisson")
    assert result.intervals["a"] == interval_of_mean(STEADY, np.inf, stats.norm.isf(0.025))
    assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(STEADY, 8).sum())
    assert (result.sse, result.warnings) == (pytest.approx(12), ())


def test_a_negative_binomial_mean():
    best = optimize.minimize_scalar(lambda k: -law(8, k).logpmf(SCATTERED).sum(), bounds=(0.1, 50))
    result = fit(SCATTERED, "negbin")
    assert result.sizes == pytest.approx({"y": best.x}, rel=1e-4)
    assert result.log_likelihood == pytest.approx(-best.fun)
    assert result.standard_errors["a"] == pytest.approx(np.sqrt((8 + 64 / best.x) / 10), rel=1e-4)
    critical = stats.t.isf(0.025, 9) * np.sqrt(10 / 9)
    assert result.intervals["a"] == interval_of_mean(SCATTERED, best.x, critical)


def test_the_other_unknowns_follow_along_a_profile():
    counts, times = np.array([2, 3, 9, 12, 30]), np.arange(5)
    growth = problem({"r": 0.5}, x=(1, "r*x"))
    options = {"estimate": ["r", "x"], "likelihood": "poisson", "starts": 1}
    result = dtoc.fit(growth, table(times, y=counts), observe={"y": "x"}, **options)

    def profile(rate):  # the likeliest x(0) makes the totals agree
        shape = np.exp(rate * times)
        return stats.poisson.logpmf(counts, counts.sum() * shape / shape.sum()).sum()

    falls = [2 * (result.log_likelihood - profile(end)) for end in result.intervals["r"]]
    assert falls == pytest.approx([stats.chi2.isf(0.05, 1)] * 2, rel=1e-3)


def test_an_interval_of_counts_ends_at_a_bound_or_at_infinity():
    saturating = fit(STEADY, "poisson", "9*a/(1 + a)", bounds={"a": (5, None)})
    assert saturating.intervals["a"] == (5, np.inf)
    assert (saturating.unidentified, fit([0, 0, 1, 0], "poisson").unidentified) == (("a",), ())
    none = fit([0, 0, 0, 0], "poisson")
    assert none.intervals["a"] == pytest.approx((0, stats.chi2.isf(0.05, 1) / 8), rel=1e-3)


def test_each_column_has_its_own_size():
    data, observe = table(np.arange(10), y=SCATTERED, z=STEADY), {"y": "a", "z": "b"}
    result = dtoc.fit(
        LEVEL, data, observe=observe, estimate=["a", "b"], likelihood="negbin", starts=1
    )
    assert result.to_dict()["sizes"] == {"y": pytest.approx(1, abs=0.3), "z": None}
    assert "z: the counts scatter no more than Poisson" in result.warnings[-1]


def test_a_running_total_is_fitted_by_its_increases():
    result = fit(100 + np.cumsum([0, *STEADY]), "poisson", "since_first(x)")
    assert result.intervals["a"] == interval_of_mean(STEADY, np.inf, stats.norm.isf(0.025))


def test_counts_that_belie_the_likelihood():
    assert "try --likelihood negbin" in fit(SCATTERED, "poisson").warnings[-1]
    assert "gives no count at t = 1" in fit(STEADY, "poisson", "a*(t - 1)").warnings[-1]


@pytest.mark.parametrize(
    ("counts", "likelihood", "options", "message"),
    [
        ([1, 2.5, 3], "poisson", {}, "row 2, column 'y': 2.5 is not a count"),
        ([1, 2, -3], "negbin", {}, "row 3, column 'y': -3 is not a count.*--missing"),
        ([5, 9, 8], "poisson", {"expression": "since_first(x)"}, "-1 is the change in the total"),
        ([1, 2, 3], "poisson", {"expression": "integral(a)"}, "put since_first"),
        ([1, 2, 3], "poisson", {"weights": {"y": 2}}, "weights: are for least squares"),
        ([1, 2, 3], "poison", {}, "did you mean 'poisson'"),
    ],
)
def test_what_is_not_a_count(counts, likelihood, options, message):
    with pytest.raises(dtoc.InputError, match=message):
        fit(counts, likelihood, **options)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["b=1 g=0.2", "b=1e-4 g=100"])
@pytest.mark.parametrize(
    ("likelihood", "b", "g", "sizes"),
    [("poisson", 1.68943, 0.476116, None), ("negbin", 1.72664, 0.541046, {"y": 11.974})],
)
def test_the_boarding_school(run, tmp_path, start, likelihood, b, g, sizes):
    (tmp_path / "school.toml").write_text(SCHOOL.to_toml())
    table(range(1, 15), y=IN_BED).to_csv("school.csv", index=False)
    options = [f"--estimate={each}" for each in start.split()] + ["--likelihood", likelihood]
    result = run("fit", "school.toml", "school.csv", "--observe=y=I", *options, "--json").json
    assert result["estimates"] == pytest.approx({"b": b, "g": g}, rel=5e-6)
    assert result["sizes"] == (sizes and pytest.approx(sizes, rel=1e-4))


@pytest.mark.slow
@pytest.mark.parametrize(("likelihood", "size"), [("poisson", np.inf), ("negbin", 10)])
def test_intervals_of_counts_cover_at_about_the_stated_rate(likelihood, size):
    def rates(t, x):
        return [-3e-5 * x[0] * x[1], 3e-5 * x[0] * x[1] - 0.1 * x[1]]

    model = problem({"b": 3e-5, "g": 0.1}, S=(1e4, "-b*S*I"), I=(10, "b*S*I - g*I"))
    times, truth = np.arange(0.0, 84, 4), {"b": 3e-5, "g": 0.1, "I": 10}
    trials = int(os.environ.get("TRIALS", "50"))
    means = -np.diff(integrated(rates, [1e4, 10], times)[0])
    options = {"estimate": truth, "likelihood": likelihood, "level": 0.9, "starts": 1}
    reaches, random = {name: [] for name in truth}, np.random.default_rng(0)
    for _ in range(trials):
        data = table(times[1:], y=law(means, size).rvs(random_state=random))
        result = dtoc.fit(model, data, observe={"y": "since_previous(-S)"}, **options)
        for name, (low, high) in result.intervals.items():
            estimate = result.estimates[name]
            end = low if truth[name] < estimate else high
            reaches[name].append((truth[name] - estimate) / (end - estimate))
    covered = {name: sum(reach <= 1 for reach in each) for name, each in reaches.items()}
    print(f"{likelihood} covered, of {trials}: {covered}")
    fewest, most = stats.binom.interval(0.99, trials, 0.9)
    assert all(fewest <= count <= most for count in covered.values()), covered
    # How far the truth lies towards an end says more than whether it is inside. If the intervals
    # are right, that share of the critical value is nearly a standard normal.
    squares = [np.sum((stats.norm.isf(0.05) * np.array(each)) ** 2) for each in reaches.values()]
    least, greatest = stats.chi2.interval(0.99, trials)
    assert all(least <= total <= greatest for total in squares), squares
