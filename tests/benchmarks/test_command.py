"""`python -m benchmarks`, and the results that it writes into the manual."""

import math

import pandas as pd
import pytest

from benchmarks import command, reporting
from benchmarks.findings import Findings, target

REGULATOR = """
name = "regulator"
horizon = 1
minimize = "integral(x^2 + u^2)"
states.x = { initial = 1, rate = "u" }
controls.u = { min = -5, max = 5 }
"""


@pytest.fixture
def main(tmp_path):
    return lambda *arguments: command.main([*map(str, arguments), "--out", str(tmp_path / "out")])


@pytest.mark.slow
def test_direct_against_indirect_on_a_users_file(main, tmp_path, capsys):
    (tmp_path / "own.toml").write_text(REGULATOR)
    assert main("--problem", tmp_path / "own.toml", "--quick") == 0
    assert f"The reference, {math.tanh(1):.7f}"[:-1] in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "own_problem.csv")
    assert set(table["method"]) == {"dtoc direct", "dtoc sweep", "textbook sweep"}
    assert (table["error"] < 1e-4).all()
    assert (tmp_path / "out" / "own_problem.png").read_bytes().startswith(b"\x89PNG")
    assert "logical cores" in (tmp_path / "out" / "report.md").read_text()


def test_the_page_is_rewritten_from_separate_runs(main, tmp_path, monkeypatch):
    page = tmp_path / "page.md"
    page.write_text(command.PAGE.read_text(encoding="utf-8") + "The end.\n", encoding="utf-8")
    monkeypatch.setattr(command, "PAGE", page)

    def save(section, ratio, quick=False):
        findings = Findings(
            {section: [{"seconds": 1.2345}]}, [target(section, ratio, "at most", 2)]
        )
        reporting.save(tmp_path / "out", section, findings, machine="A laptop.", quick=quick)

    save("scan", 1.5)
    for ratio in (7.77, 2.5):
        save("mesh", ratio)
        assert main("--docs") == 0
    text = page.read_text(encoding="utf-8")
    rows = [line.replace("|", " ").split() for line in text.splitlines()]
    assert ["scan", "1.5", "at", "most", "2", "met"] in rows
    assert ["mesh", "2.5", "at", "most", "2", "missed"] in rows
    assert text.startswith("# Benchmarks") and text.endswith("The end.\n")
    assert "7.77" not in text and text.count("A laptop.") == 1

    save("mesh", 1.0, quick=True)
    assert main("--docs") == 2
    assert page.read_text(encoding="utf-8") == text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["overhead"], "did you mean 'overheads'"),
        (["--problem", "absent.toml"], "absent.toml"),
        (["--problem", "sir", "scan"], "leave out the others"),
        (["--strategy", "A"], "needs --problem"),
        (["--cap", "nan"], "--cap"),
        (["release", "--release", "no-such-tag"], "no revision 'no-such-tag'"),
        (["shooting", "--data", "absent"], "italy_ages.csv"),
        (["--docs"], "needs saved results"),
        (["--check-reference", "screening Z"], "no entry 'screening Z'"),
        (["scan", "--check-reference"], "no other option"),
    ],
)
def test_bad_input(main, capsys, arguments, message):
    assert main(*arguments) == 2
    assert message in capsys.readouterr().err
