"""The released commands take the same flags, and give the same keys, files and exit statuses."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest

import dtoc
from tests.release import surface
from tests.release.surface import broken, cases, every_release, recorded


def flags(release):
    return recorded(release, "commands")["flags"]


def runs(release):
    return recorded(release, "commands")["runs"]


def lost_from(run):
    return broken(run["answer"], surface.answer(shlex.split(run["line"])))


def is_slow(release, name):
    """Drawing takes long, and so does showing that a problem is infeasible."""
    run = runs(release)[name]
    return "target:" in run["line"] or any(fact.endswith(".png") for fact in run["answer"])


@cases(flags)
def test_flags_stay(release, name):
    assert broken(flags(release)[name], surface.flags(surface.parser_of(*name.split()))) == []


@cases(runs, slow=is_slow)
def test_keys_files_and_exit_statuses_stay(release, name, tmp_path, monkeypatch):
    # Not in `scratch`, where an old output folder would stand in for files that are not written.
    shutil.copytree(release / "inputs", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert lost_from(runs(release)[name]) == []


@every_release
def test_the_module_is_the_command(release, scratch):
    run = runs(release)["bad_input"]
    command = [sys.executable, "-m", "dtoc", *shlex.split(run["line"]), "--json"]
    done = subprocess.run(command, capture_output=True, env=surface.environment(), check=False)
    assert (done.returncode, json.loads(done.stdout)["status"]) == (2, run["answer"]["status"])


@every_release
@pytest.mark.parametrize(
    ("change", "lost"),
    [
        (lambda parser, seed: parser._remove_action(seed), "--seed values: is gone"),
        (lambda parser, _: parser.set_defaults(seed=1), "--seed default: was '0', is '1'"),
        (lambda parser, _: parser.add_argument("--new", required=True), "command needs"),
        (lambda parser, _: parser.add_argument("--new"), None),
    ],
    ids=["removed", "default", "required", "optional"],
)
def test_the_guard_judges_a_changed_flag(release, change, lost):
    parser = surface.parser_of("solve")
    change(parser, parser._option_string_actions["--seed"])
    found = broken(flags(release)["solve"], surface.flags(parser))
    assert lost in "\n".join(found) if lost else found == []


@every_release
def test_the_guard_misses_a_json_key_but_allows_a_new_one(release, scratch, monkeypatch):
    to_dict = dtoc.Solution.to_dict

    def changed(solution):
        document = to_dict(solution) | {"new": 1, "statistics": {}}
        del document["certificate"]["passed"]
        return document

    monkeypatch.setattr(dtoc.Solution, "to_dict", changed)
    assert lost_from(runs(release)["solve_fbsm"]) == ["json.certificate.passed: is gone"]


@every_release
def test_the_guard_misses_a_file_and_a_column(release, scratch):
    run = runs(release)["icer_groups"]
    answer = surface.answer(shlex.split(run["line"]))
    (scratch / "ranked" / "frontier.png").unlink()
    table = scratch / "ranked" / "steps.csv"
    table.write_text(table.read_text().replace("eliminated", "dropped"))
    answer = {fact: value for fact, value in answer.items() if not fact.startswith("file ")}
    assert broken(run["answer"], answer | surface.files("ranked")) == [
        "file frontier.png: is gone",
        "file steps.csv[eliminated]: is gone",
    ]
