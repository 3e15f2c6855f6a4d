"""Letters that Matplotlib's own font lacks, whatever fonts this machine has."""

import io
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

import dtoc
from dtoc.render import fonts
from dtoc.render.canvas import axes_for, render

SCRIPT_A, SCRIPT_C = "\U0001d49c", "\U0001d49e"  # in the STIX fonts that come with Matplotlib


@pytest.fixture(autouse=True)
def only_matplotlibs_fonts(monkeypatch):
    own = [
        f for f in fontManager.ttflist if Path(f.fname).is_relative_to(matplotlib.get_data_path())
    ]
    monkeypatch.setattr(fontManager, "ttflist", own)
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", list)
    monkeypatch.setattr(fonts, "_mentioned", set())
    for cached in (fonts._installed, fonts._choose):
        cached.cache_clear()
    yield
    for cached in (fonts._installed, fonts._choose):
        cached.cache_clear()


def labelled(label):
    state = {"initial": 1, "rate": "-x", "label": label}
    return dtoc.Problem(horizon=1, minimize="integral(x)", states={"x": state})


def in_users_figure(letter):
    figure = Figure(figsize=(3, 2), layout="constrained")
    dtoc.plot.states(dtoc.simulate(labelled(letter)), figure.subplots())
    figure.savefig(picture := io.BytesIO(), format="png")
    return picture.getvalue()


def as_category(letter):
    ax = axes_for(None, 1)
    ax.plot(["a", letter], [0, 1])
    return render(ax.figure, dpi=50)


@pytest.mark.parametrize("draw", [in_users_figure, as_category])
def test_a_font_that_has_the_letter_is_used(draw):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert draw(SCRIPT_A) != draw(SCRIPT_C)  # two boxes would be alike
    assert [str(each.message) for each in caught] == []


def test_a_font_installed_after_matplotlib_made_its_list_is_found(monkeypatch):
    stix = [font.fname for font in fontManager.ttflist if font.name == "STIXGeneral"]
    monkeypatch.setattr(
        fontManager, "ttflist", [f for f in fontManager.ttflist if f.name == "DejaVu Sans"]
    )
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: [__file__, *stix])
    assert fonts.families_for(SCRIPT_A) == ["STIXGeneral"]


def test_with_no_such_font_it_is_said_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        in_users_figure("易感者"), as_category("감염자")
    (said,) = (str(each.message) for each in caught)
    assert said.startswith("no installed font has 感 易 者, so plots show boxes")


@pytest.mark.slow
def test_a_reports_workers_add_no_lines(tmp_path, capfd):
    with pytest.warns(UserWarning, match="no installed font") as caught:
        dtoc.write_report(labelled("易感者"), tmp_path, jobs=1)
    assert (len(caught), capfd.readouterr().err) == (1, "")
