"""One pass through each dependency. `make lowest` runs it with all of them at their lower bounds.

That environment has pytest and nothing else of the tests' own, so `conftest.py` is not used.
"""

import json
import math
import pickle
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

import dtoc
from tests.release import surface

pytestmark = pytest.mark.slow

# With u = 0, x = 1/(1 - t).
BLOW_UP = """
horizon = 3
minimize = "integral(x^2 + u^2)"
states.x = { initial = 1, rate = "x^2 - u" }
controls.u = { min = 0, max = 5 }
"""


def test_lsodas_complaints_stay_out_of_a_json_file(tmp_path):
    (tmp_path / "blow_up.toml").write_text(BLOW_UP)
    command = [sys.executable, "-m", "dtoc", "simulate", "blow_up.toml", "--json"]
    # Fortran holds its output back only if that goes to a file.
    with (tmp_path / "out").open("wb") as out, (tmp_path / "err").open("wb") as err:
        done = subprocess.run(
            command, cwd=tmp_path, env=surface.environment(), stdout=out, stderr=err, check=False
        )
    document = json.loads((tmp_path / "out").read_text())
    assert (done.returncode, document["status"]) == (1, "failed")
    assert "past about t = 1:" in document["message"]


def test_both_methods_solve_and_a_solution_is_saved(tmp_path):
    problem = dtoc.Problem(
        horizon=1,
        minimize="integral(x^2 + u^2)",
        states={"x": {"initial": 1, "rate": "u"}},
        controls={"u": {"min": -2, "max": 2}},
    )
    (tmp_path / "problem.toml").write_text(problem.to_toml(), encoding="utf-8")
    for method in ("fbsm", "direct"):
        solution = dtoc.solve(dtoc.load(tmp_path / "problem.toml"), method=method)
        assert solution.objective == pytest.approx(math.tanh(1), rel=1e-5)
    solution.save(tmp_path / "out")
    assert dtoc.load_solution(tmp_path / "out").objective == solution.objective


def test_a_fit_to_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("t", "I"), *((t, 10 * math.exp(-0.25 * t)) for t in range(1, 7))]:
        book.active.append(row)
    book.save(tmp_path / "ill.xlsx")
    problem = dtoc.load("sir").with_parameters(beta=0)
    fit = dtoc.fit(problem, tmp_path / "ill.xlsx", observe={"I": "I"}, estimate=["gamma"], starts=1)
    assert fit.problem.parameters["gamma"] == pytest.approx(0.25, rel=1e-5)


def test_a_scan_in_two_processes():
    table = dtoc.scan(dtoc.load("sir"), {"beta": [0.1, 0.3]}, compute="r0", jobs=2).table
    assert table.r0.tolist() == pytest.approx([1, 3])


def test_a_report_with_its_formulas_and_plots(tmp_path):
    problem = dtoc.load(Path(__file__).parent / "release" / "0.1.0" / "inputs" / "sis.toml")
    report = dtoc.write_report(problem, tmp_path, jobs=1, time_limit=math.inf)
    assert report.status == "complete", report.warnings


@surface.every_release
def test_a_releases_pickles_open_though_numpy_2_made_them(release):
    paths = sorted((release / "pickles").glob("*.pickle"))
    assert paths
    for path in paths:
        found = surface.contents(pickle.loads(path.read_bytes()))
        assert surface.broken(surface.recorded(release, f"pickles/{path.stem}"), found) == []
