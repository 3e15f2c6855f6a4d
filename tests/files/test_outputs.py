"""Saving into a folder that already holds something."""

import errno
import hashlib
import json
from pathlib import Path

import pytest

import dtoc
from dtoc.files import save_outputs
from tests.files.samples import COSTS, DECAY, backups, put, snapshot

pytestmark = pytest.mark.filterwarnings("error:.*(your own work|earlier run)")
MANIFEST = Path("out/.dtoc-outputs")


def save(files, command="solve"):
    return save_outputs("out", files, command, None)


@pytest.mark.slow
def test_a_report_keeps_the_users_equations(run):
    put("paper/equations.tex", "mine")
    put("p.toml", DECAY)
    line = ["report", "p.toml", "--out", "paper", "--jobs", 1, "--time-limit", "inf", "--json"]
    first = run(*line)
    assert (first.status, first.err.count("\n")) == (0, 1)
    assert "kept equations.tex as equations.backup-1.tex" in first.err
    assert run(*line, "--set", "k=2").err == ""
    assert backups("paper") == {"equations.backup-1.tex": b"mine"}
    assert "documentclass" in Path("paper/equations.tex").read_text()


def test_each_edit_gets_a_backup_of_its_own():
    ranked = dtoc.icer(put("costs.csv", COSTS))
    paths = ranked.save("out")
    for text in ("first", "second"):
        put("out/strategies.csv", text)
        with pytest.warns(UserWarning, match="kept strategies.csv as") as caught:
            assert ranked.save("out") == paths
        assert caught[0].filename == __file__
    assert [path.name for path in paths] == ["strategies.csv", "strategies.json", "frontier.png"]
    assert backups("out") == {
        "strategies.backup-1.csv": b"first",
        "strategies.backup-2.csv": b"second",
    }


def test_a_link_is_kept_and_never_written_through():
    mine = put("mine.csv", "mine").absolute()
    Path("out").mkdir()
    Path("out/a.csv").symlink_to(mine)
    with pytest.warns(UserWarning, match="kept a.csv"):
        save({"a.csv": "new"})
    assert (mine.read_text(), Path("out/a.backup-1.csv").is_symlink()) == ("mine", True)


def test_only_the_same_commands_unedited_outputs_go():
    save({"a.csv": "1", "sub/b.csv": "1", "edited.csv": "1", "shared.csv": "1"})
    save({"other.csv": "2", "shared.csv": "2"}, "report")
    put("out/edited.csv", "mine"), put("out/notes.txt", "mine")
    with pytest.warns(UserWarning, match="edited.csv: is from an earlier run"):
        save({"a.csv": "3"})
    save({"a.csv": "4"})
    left = {"a.csv", "edited.csv", "notes.txt", "other.csv", "shared.csv", MANIFEST.name}
    assert set(snapshot("out")) == left


def test_a_check_goes_with_the_system_that_it_checked(run):
    put("p.toml", DECAY), put("own.toml", '[adjoints]\nx = "0"')
    run("derive", "p.toml", "--check", "own.toml", "--out", "out")
    assert Path("out/check.json").exists()
    assert run("derive", "p.toml", "--out", "out").err == ""
    assert not Path("out/check.json").exists()


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:50],
        lambda text: "[" * 100_000,
        lambda text: "[]",
        lambda text: text.replace('"format": 1', '"format": 2'),
        lambda text: text.replace('"files": {', '"files": 3, "was": {'),
        lambda text: text.replace('"sha256"', '"other"'),
        lambda text: text.replace('"solve"', "[]"),
    ],
    ids=["cut", "deep", "list", "later", "files", "digest", "command"],
)
def test_a_damaged_manifest_costs_only_backups(damage):
    save({"a.csv": "old", "b.csv": "old"})
    MANIFEST.write_text(damage(MANIFEST.read_text()))
    with pytest.warns(UserWarning, match="kept a.csv"):
        save({"a.csv": "new"})
    save({"a.csv": "newer"})
    assert [Path("out", n).read_text() for n in ("a.backup-1.csv", "b.csv")] == ["old", "old"]


@pytest.mark.parametrize("sha256", [hashlib.sha256(b"mine").hexdigest(), None], ids=["sum", "none"])
def test_a_manifest_reaches_nothing_outside_its_folder(sha256):
    mine = put("outside/mine.csv", "mine").absolute()
    save({"a.csv": "old", "sub/b.csv": "old"})
    Path("out/link").symlink_to(mine.parent)
    names = ["../outside/mine.csv", "sub/../../outside/mine.csv", str(mine), "link/mine.csv"]
    names += ["..\\outside\\mine.csv", "", ".", "sub", "a\0b", "n" * 5000]
    record = json.loads(MANIFEST.read_text())
    record["files"] |= {name: {"command": "solve", "sha256": sha256} for name in names}
    MANIFEST.write_text(json.dumps(record))
    save({"a.csv": "new"})
    assert snapshot("outside") == {"mine.csv": b"mine"}
    assert not Path("out/sub").exists()


def failing(monkeypatch, fails, error):
    replace = Path.replace

    def guarded(source, target):
        if fails(source, target):
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", guarded)


@pytest.mark.parametrize("locked", ["strategies.csv", "winners.csv", "frontier.png"])
def test_a_file_open_in_excel_changes_nothing(run, monkeypatch, locked):
    put("costs.csv", COSTS)
    run("icer", "costs.csv", "--group", "kind", "--out", "out")
    put("out/strategies.json", "mine")
    before = snapshot()
    in_use = PermissionError(errno.EACCES, "The file is being used by another process")
    failing(monkeypatch, lambda *paths: locked in [path.name for path in paths], in_use)
    result = run("icer", "costs.csv", "--out", "out")
    assert (result.status, snapshot()) == (2, before)
    assert f"{locked}: cannot be written" in result.err
    assert "Excel, close it (no file was changed)" in result.err


# Four files are moved aside, and then four are put in place.
@pytest.mark.parametrize("step", range(8))
@pytest.mark.parametrize("error", [OSError(errno.EIO, "failed"), KeyboardInterrupt()], ids=repr)
def test_a_failure_at_any_step_is_taken_back(monkeypatch, step, error):
    save({"a.csv": "old", "gone.csv": "old"})
    put("out/b.csv", "mine")
    before, steps = snapshot(), iter(range(100))
    failing(monkeypatch, lambda *_: next(steps) == step, error)
    with pytest.raises((dtoc.InputError, KeyboardInterrupt)):
        save({"a.csv": "new", "b.csv": "new", "sub/c.csv": "new"})
    assert snapshot() == before


def test_what_cannot_be_put_back_is_named(monkeypatch):
    save({"a.csv": "old"})
    failing(monkeypatch, lambda _, target: target.name == "a.csv", OSError(errno.EIO, "failed"))
    with pytest.raises(dtoc.InputError, match=r"a\.csv is left as") as caught:
        save({"a.csv": "new"})
    assert Path("out", str(caught.value).split()[-1].rstrip(")")).read_text() == "old"
