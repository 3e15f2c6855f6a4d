"""Files that a release wrote or read still open, and mean the same."""

import json
import shlex

import pytest

import dtoc
from tests.release import surface
from tests.release.surface import broken, cases, every_release, recorded


@cases(lambda release: recorded(release, "files")["solutions"])
def test_a_saved_solution_opens(release, name):
    solution = dtoc.load_solution(release / "files" / name)
    assert broken(recorded(release, "files")["solutions"][name], surface.figures(solution)) == []
    if solution.status == "optimal":
        again = dtoc.solve(solution.problem, start=solution)
        assert again.objective == pytest.approx(solution.objective, rel=1e-5)


@cases(lambda release: recorded(release, "files")["problems"])
def test_a_problem_file_means_the_same(release, name):
    facts = surface.problem_file(release / name)
    assert broken(recorded(release, "files")["problems"][name], facts) == []


@every_release
def test_a_fitted_problem_can_be_solved(release, scratch, run):
    result = run("solve", "fitted.toml", "--json")
    assert (result.status, result.json["status"]) == (0, "optimal")


@every_release
def test_a_scan_resumes_without_solving_its_points_again(release, scratch, run):
    header, *lines = (scratch / "scan.jsonl").read_text().splitlines(keepends=True)
    *done, missing = map(json.loads, lines)
    # No solve gives this objective, so the table can have it only from the journal.
    done[0]["figures"]["objective"] = -123.0
    before = header + "".join(json.dumps(point) + "\n" for point in done)
    journal = scratch / "scanned" / "scan.jsonl"
    journal.parent.mkdir()
    journal.write_text(before)

    result = run(*shlex.split(recorded(release, "commands")["runs"]["scan"]["line"]), "--json")
    assert (result.status, result.json["resumed"]) == (0, len(done))
    for point in (*done, missing):
        row = result.json["rows"][point["point"]]
        assert row["objective"] == pytest.approx(point["figures"]["objective"], rel=1e-5)
        assert row["stock.price"] == pytest.approx(point["figures"]["price:stock"], rel=1e-3)
    added = journal.read_text().removeprefix(before).splitlines()
    assert [json.loads(line)["point"] for line in added] == [missing["point"]]


@every_release
def test_a_finished_scan_resumes_from_python(release, scratch):
    vary = {"beta": [1.1, 1.2, 1.3]}
    result = dtoc.scan(dtoc.load("sis.toml"), vary, jobs=1, journal="scan.jsonl")
    assert (result.status, result.resumed) == ("complete", 3)
    assert (scratch / "scan.jsonl").read_bytes() == (release / "files/scan.jsonl").read_bytes()


@every_release
def test_a_solve_runs_again_into_an_old_output_folder(release, scratch, run):
    old = {file.name: file.read_bytes() for file in (scratch / "solved").iterdir()}
    result = run("solve", "sis.toml", "--set", "beta=1.3", "--out", "solved", "--json")
    assert result.status == 0
    assert dtoc.load_solution("solved").objective == result.json["objective"]
    # The beds are never full, so their price is 0 in both.
    del old["path_prices.csv"]
    assert [name for name in old if (scratch / "solved" / name).read_bytes() == old[name]] == []


@every_release
def test_an_old_output_folder_gives_a_policy(release, scratch, run):
    result = run("simulate", "sis.toml", "--policy", "solved/controls.csv", "--json")
    objective = recorded(release, "files")["solutions"]["solved"]["objective"]
    assert result.json["objective"] == pytest.approx(objective, rel=1e-4)
