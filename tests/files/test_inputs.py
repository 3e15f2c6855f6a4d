"""No command or `save` replaces one of its inputs."""

import os
import pickle
from pathlib import Path
from types import SimpleNamespace

import pytest

import dtoc
from dtoc.files import save_outputs
from dtoc.files.outputs import EXPECTED
from dtoc.files.paths import same_file
from tests.files.samples import CASES, COSTS, DECAY, POLICY, backups, put, snapshot
from tests.release.surface import RELEASES, recorded

FIT = "--observe x=x --estimate k"


@pytest.mark.parametrize(
    ("line", "name", "text", "work"),
    [
        ("icer {}", "strategies.csv", COSTS, "studies.cost_effectiveness.from_table.appraise"),
        ("simulate p.toml --policy {}", "controls.csv", POLICY, "solution.simulation.simulate"),
        (f"fit {{}} x.csv {FIT}", "fitted.toml", DECAY, "studies.fitting.estimation.fit"),
        (f"fit p.toml {{}} {FIT}", "residuals.csv", CASES, "studies.fitting.result.Fit.save"),
        ("derive p.toml --check {}", "derivation.txt", '[adjoints]\nx = "0"', None),
        ("derive p.toml --check {}", "check.json", '[adjoints]\nx = "0"', None),
        ("solve {}", "solution.json", DECAY, "solving.solve"),
        ("report {}", "equations.tex", DECAY, "report.writing.pool_for"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_a_command_refuses_before_its_work(run, monkeypatch, line, name, text, work):
    put("p.toml", DECAY), put("x.csv", CASES), put(name, text)
    if work:
        monkeypatch.setattr(f"dtoc.{work}", lambda *_, **__: pytest.fail("the work began"))
    before = snapshot()
    result = run(*line.format(name).split(), "--out", ".", "--json")
    assert (result.status, snapshot()) == (2, before)
    assert result.json["message"].startswith(f"{name}: is an input, and the results would replace")


def test_only_names_that_a_command_writes_are_refused_early():
    for name, run in recorded(RELEASES[0], "commands")["runs"].items():
        if "--out" in run["line"].split():
            certain = {f"file {file}" for file in EXPECTED[run["line"].split()[0]].split()}
            assert certain <= set(run["answer"]), name


@pytest.mark.parametrize("way", ["spelling", "folder", "input link", "output link", "hard link"])
def test_an_input_is_known_by_any_other_name(run, way):
    given = "costs.csv"
    table = put(given if way == "output link" else "out/strategies.csv", COSTS).absolute()
    Path("out").mkdir(exist_ok=True)
    if way == "spelling":
        given = "out/../out/./strategies.csv"
    elif way == "folder":
        Path("alias").symlink_to("out")
        given = "alias/strategies.csv"
    elif way == "hard link":
        os.link(table, given)
    else:
        Path("out/strategies.csv" if way == "output link" else given).symlink_to(table)
    before = snapshot()
    assert "is an input" in run("icer", given, "--out", "out").err
    with pytest.raises(dtoc.InputError, match="is an input"):
        dtoc.icer(given).save("out")
    assert snapshot() == before


@pytest.mark.parametrize("numbered", [True, False])
def test_letter_case_counts_only_where_the_disk_says_so(monkeypatch, numbered):
    put("strategies.csv", COSTS), put("other.csv", COSTS)

    def stat(path, **options):
        found = os.stat(str(path).lower())  # noqa: PTH116
        return SimpleNamespace(st_dev=1, st_ino=found.st_ino * numbered)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", stat)
        same = [same_file(Path(n), Path("strategies.csv")) for n in ("STRATEGIES.csv", "other.csv")]
    assert same == [True, False]


def test_an_input_is_remembered_when_the_current_folder_changes(tmp_path, monkeypatch):
    put("a/derivation.txt", DECAY), put("b/other", "")
    monkeypatch.chdir("a")
    derivation = dtoc.derive(dtoc.load("derivation.txt").with_parameters(k=2))
    monkeypatch.chdir("../b")
    derivation.save("."), derivation.save(".")
    with pytest.raises(dtoc.InputError, match="is an input"):
        derivation.save("../a")
    assert str(tmp_path).encode() not in pickle.dumps(derivation)


@pytest.mark.slow
def test_a_fit_spares_its_problem_and_its_data_but_not_what_others_read():
    def fit(problem, data):
        return dtoc.fit(dtoc.load(problem), data, observe={"x": "x"}, estimate=["k"], starts=1)

    first = fit(put("p.toml", DECAY), put("data/residuals.csv", CASES))
    first.save("out")
    again = fit("out/fitted.toml", "data/residuals.csv")
    with pytest.raises(dtoc.InputError, match=r"fitted\.toml: is an input"):
        again.save("out")
    with pytest.raises(dtoc.InputError, match=r"residuals\.csv: is an input"):
        again.save("data")
    first.save("out")  # as when a notebook's cell is run again
    assert backups() == {}


def test_a_scan_spares_its_journal():
    problem = dtoc.load(put("p.toml", DECAY))
    for _ in ("new", "resumed"):
        scan = dtoc.scan(problem, {"k": [1]}, compute="simulate", jobs=1, journal="scan.json")
        with pytest.raises(dtoc.InputError, match=r"scan\.json: is an input"):
            scan.save(".")


def test_a_report_refuses_before_its_work(monkeypatch):
    monkeypatch.setattr("dtoc.report.writing.pool_for", lambda *_: pytest.fail("the work began"))
    with pytest.raises(dtoc.InputError, match="is an input"):
        dtoc.write_report(dtoc.load(put("equations.tex", DECAY)), ".")


def test_a_solution_saved_where_it_was_loaded_leaves_its_record_alone():
    problem = dtoc.load(put("p.toml", DECAY))
    dtoc.simulate(problem).save("run")
    record = put("run/solution.json", Path("run/solution.json").read_text() + "\n\n")
    before = snapshot("run")
    Path("run/states.csv").unlink()
    loaded = dtoc.load_solution("run")
    assert record in loaded.save("run")
    assert snapshot("run") == before

    with pytest.warns(UserWarning, match="solution.backup-1.json"):
        dtoc.simulate(problem, {"u": 1}).save("run")
    loaded.save("run")
    assert dtoc.load_solution("run").objective == loaded.objective


def test_an_outdated_output_stays_if_it_is_an_input(run):
    save_outputs("out", {"winners.csv": COSTS}, "icer", None)
    assert run("icer", "out/winners.csv", "--out", "out").status == 0
    assert Path("out/winners.csv").read_text() == COSTS


def test_new_does_not_replace_a_link_that_leads_nowhere(run):
    Path("mine.toml").symlink_to("elsewhere")
    assert (run("new", "mine.toml").status, Path("mine.toml").is_symlink()) == (2, True)
