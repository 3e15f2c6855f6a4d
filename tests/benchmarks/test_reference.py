"""`python -m benchmarks --check-reference`, and the peer behind it."""

import json
import subprocess
import sys
import tomllib
from contextlib import closing
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest

from benchmarks import command, reference
from benchmarks.isolation import Host
from tests.reference import FULL_EFFORT, REFERENCE, ROOT

needs_casadi = pytest.mark.skipif(not find_spec("casadi"), reason="casadi is not installed")


@pytest.fixture
def check(tmp_path, monkeypatch):
    """Check a reference of these parts. Gives the exit status and the table."""

    def check(**parts):
        monkeypatch.setattr(reference, "FILE", tmp_path / "reference.json")
        empty = {"strategies": {}, "constrained": [], "literature": {}}
        reference.FILE.write_text(json.dumps(empty | parts))
        status = command.main(["--check-reference", "--out", str(tmp_path)])
        return status, pd.read_csv(tmp_path / "reference.csv")

    return check


def test_entries_are_chosen_by_whole_words():
    assert [entry.name for entry in reference.entries(["environment 1"])] == ["environment 1"]
    assert len(reference.entries(["literature", "constrained"])) == 17
    assert len(reference.entries()) == 17 + 32 + 5  # five runs have no control


def test_a_missing_casadi_is_named(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(reference, "find_spec", lambda name: None)
    assert command.main(["--check-reference", "--out", str(tmp_path)]) == 2
    assert "needs CasADi" in capsys.readouterr().err


@needs_casadi
def test_the_peer_loads_nothing_of_dtoc():
    code = "import sys, benchmarks.peers.standalone; print('dtoc' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"False"


@needs_casadi
@pytest.mark.parametrize(
    ("factor", "status", "verdict"), [(1, 0, "agrees"), (1.0002, 1, "differs")]
)
def test_a_closed_form_passes_and_a_wrong_figure_is_caught(check, factor, status, verdict):
    exact = 4 / (9 * 0.1)  # Bryson and Denham's 4/(9 l), for a wall at l
    found, table = check(literature={"bryson_denham": {"objective": factor * exact, "rtol": 1e-4}})
    assert (found, table.verdict.item()) == (status, verdict)
    assert table.computed.item() == pytest.approx(exact, rel=1e-4)


@needs_casadi
@pytest.mark.slow
def test_only_the_wrong_figures_of_an_entry_are_named(check):
    strategy, stock = REFERENCE["strategies"]["screening"]["B"], REFERENCE["constrained"][2]
    status, table = check(
        strategies={"screening": {"B": strategy | {"burden": 1.002 * strategy["burden"]}}},
        constrained=[stock | {"shadow_price": 1.05 * stock["shadow_price"]}],
    )
    assert status == 1
    assert table.groupby("verdict").figure.agg(list).to_dict() == {
        "agrees": ["objective", "cost", "objective"],
        "differs": ["burden", "shadow_price"],
    }


@needs_casadi
def test_a_figure_that_cannot_be_computed_does_not_pass(check):
    status, table = check(literature={"absent": {"objective": 1.0}})
    assert (status, table.verdict.item()) == (1, "unsettled")
    assert "FileNotFoundError" in table.trouble.item()


def end_of_full_effort(model, strategy, control):
    from benchmarks.peers.standalone import DEGREE, refinements
    from benchmarks.peers.statement import Statement

    fields = tomllib.loads((ROOT / "models" / f"{model}.toml").read_text("utf-8"))
    statement = Statement(fields, strategy)
    path = next(p for p in refinements(statement) if len(p.grid.points) >= 400 * DEGREE)
    u = path.values[len(statement.initial) + statement.controls.index(control)]
    # The last point at the bound is early by up to the grid's spacing, a tenth of a day.
    # So follow the falling control back to the bound, from clear of Ipopt's barrier.
    falling = np.flatnonzero(u < 0.99)[:3]
    return np.polyval(np.polyfit(u[falling], path.tf * path.grid.points[falling], 2), 1)


@needs_casadi
@pytest.mark.slow
def test_the_days_of_full_effort():
    with closing(Host(tuple)) as host:
        days = {c: host.time(partial(end_of_full_effort, *c), 600).value for c in FULL_EFFORT}
    assert days == pytest.approx(FULL_EFFORT, abs=0.01)
