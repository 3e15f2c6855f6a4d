"""`dtoc fit` from a file to its outputs, and what it says of bad input."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import dtoc
from dtoc.tables import read_table
from tests.studies.fitting.synthetic import DAYS, DECAY, DECAYED, problem, table

DATA = table(DAYS, y=DECAYED)


@pytest.fixture
def fit(run):
    def fit(options, data=DATA, model=DECAY):
        Path("decay.toml").write_text(model.to_toml())
        data.to_csv("data.csv", index=False)
        return run("fit", "decay.toml", "data.csv", *options.split())

    return fit


def test_outputs_and_a_fitted_file_that_solves(fit):
    result = fit("--observe Y=x --estimate k=5 --estimate x(0) --bounds k=:9 --out out --json")
    assert result.status == 0
    assert result.json["estimates"] == pytest.approx({"k": 0.3, "x(0)": 80})
    assert result.json["intervals"]["k"] == pytest.approx([0.3, 0.3])
    assert result.json["sse"] < 1e-10
    assert json.loads(Path("out/fit.json").read_text()) == {"format": 1} | result.json
    assert read_table("out/residuals.csv").numbers("fitted") == pytest.approx(DECAYED)
    assert read_table("out/estimates.csv").text("name") == ["k", "x(0)"]
    assert Path("out/fit.png").read_bytes().startswith(b"\x89PNG")
    fitted = dtoc.load("out/fitted.toml").with_parameters({"u.max": 0.1})
    assert dtoc.solve(fitted).objective == pytest.approx(80 * np.exp(-0.4 * 5), rel=1e-5)


def test_a_result_can_be_pickled_and_drawn_but_not_changed():
    data = table(DAYS, **{"$y^$": DECAYED, "new": -np.diff(DECAYED, prepend=80)})
    observe = {"$y^$": "x", "new": "since_previous(-x)"}
    result = dtoc.fit(DECAY, data, observe=observe, estimate=["k", "x"], starts=2)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    figure = copy.plot()
    figure.draw_without_rendering()
    times, curve = figure.axes[0].lines[1].get_data()
    assert curve == pytest.approx(80 * np.exp(-0.3 * times), rel=1e-5)
    with pytest.raises(TypeError):
        result.estimates["k"] = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--estimate k", "give --observe"),
        ("--observe z=x --estimate k", "unknown column 'z'"),
        ("--observe y=xx --estimate k", "observe y: unknown name 'xx'"),
        ("--observe y=x --observe y=2*x --estimate k", "given twice"),
        ("--observe y=peak(x) --estimate k", "one number for the whole run"),
        ("--observe y=since_first(x)+since_first(x) --estimate k", "enclose the whole"),
        ("--observe y=x --estimate spar", "did you mean 'spare'"),
        ("--observe y=x --estimate u", "is in [controls]"),
        ("--observe y=x --estimate x --estimate x(0)", "given twice"),
        ("--observe y=x --estimate k=0:1", "try --bounds k=0:1"),
        ("--observe y=x --estimate k=nan", "expected a number"),
        ("--observe y=x --estimate k=5 --bounds k=0:1", "outside its bounds [0, 1]"),
        ("--observe y=x --estimate k --bounds k=2:1", "must be below"),
        ("--observe y=x --estimate k --bounds k=2", "expected NAME=LO:HI"),
        ("--observe y=x --estimate k --bounds x=0:1", "not among those estimated"),
        ("--observe y=x --estimate k --control u=2", "outside its bounds"),
        ("--observe y=x --estimate k --weight y=-1", "a number above 0"),
        ("--observe y=x --estimate k --level 95", "between 0 and 1"),
        ("--observe y=x --estimate k --starts 0", "from 1 to"),
        ("--observe y=x --estimate k --origin 12", "too few usable values (1)"),
        ("--observe y=x --estimate k --origin 13", "no value from t = 0 on"),
    ],
)
def test_bad_options(fit, options, message):
    result = fit(options)
    assert result.status == 2
    assert message in result.err


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (table(DAYS + 1990, y=DECAYED), "as in --origin 1991"),
        (table([1, 2, 2], y=[1, 2, 3]), "line 4: repeats a time"),
        (DATA.rename(columns={"time": "when"}), "say with --time"),
    ],
)
def test_bad_times(fit, data, message):
    result = fit("--observe y=since_previous(x) --estimate k", data)
    assert result.status == 2
    assert message in result.err


def test_the_time_of_a_jump_cannot_be_estimated(fit):
    model = problem({"lag": 2}, {"u": {"max": 1, "start": "lag"}}, x=(1, "-u*x"))
    result = fit("--observe y=x --estimate lag --control u=1", model=model)
    assert result.status == 2
    assert "controls.u.start: depends on an estimated parameter" in result.err


def test_a_model_that_cannot_be_integrated_is_a_failed_computation(fit):
    result = fit("--observe y=x --estimate k --json", model=problem({"k": 1}, x=(1, "log(-x)*k")))
    assert (result.status, result.json["status"]) == (1, "failed")
    assert "a rate is not a finite number at t = 0" in result.err
