import inspect

import matplotlib
import pandas as pd
import pytest

import dtoc
from dtoc import plot
from dtoc.render.canvas import new_figure
from dtoc.render.style import MOST_LINES, line_style, panels
from tests.report.samples import AWKWARD, LABELS, LINEAR


@pytest.fixture(scope="module")
def results():
    comparison, analysis = dtoc.compare(AWKWARD, jobs=1), dtoc.analyze(AWKWARD)
    solution = comparison.solutions[LABELS[1]]
    data = pd.DataFrame({"t": [1, 2, 3, 4], LABELS[1]: [0.14, 0.2, 0.26, 0.32]})
    return {
        **dict.fromkeys(["controls", "states", "costates", "limit"], solution),
        **dict.fromkeys(["frontier", "cost_over_time", "efficacy"], comparison),
        "effective_reproduction": solution,
        "elasticities": analysis,
        "branches": analysis.branches("β"),
        "fit": dtoc.fit(AWKWARD, data, observe={LABELS[1]: "I"}, estimate=["β"], starts=1),
        "scan": dtoc.scan(AWKWARD, {"β": [1, 2, 3]}, compute="r0", jobs=1),
        **dict.fromkeys(["fan", "tornado"], dtoc.stress(solution, vary={"β": (1, 3)}, draws=8)),
        "tradeoff": dtoc.tradeoff(AWKWARD, points=3, strategies=[]),
    }


def drawn_text(figure, tmp_path):
    """Each piece of text as it comes out, which for mathematics would be single letters."""
    from xml.etree import ElementTree

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(tmp_path / "figure.svg")
    return [e.text or "" for e in ElementTree.parse(tmp_path / "figure.svg").findall(".//{*}text")]


@pytest.mark.slow
@pytest.mark.parametrize("name", plot.__all__)
def test_every_plot_takes_and_returns_axes(results, name):
    function, ax = getattr(plot, name), new_figure().subplots()
    _, second, *options = inspect.signature(function).parameters.values()
    assert (second.name, second.default) == ("ax", None)
    assert all(option.kind is option.KEYWORD_ONLY for option in options)
    assert function(results[name], ax) is ax
    assert ax.get_xlabel() and (ax.lines or ax.patches)
    with pytest.raises(dtoc.InputError, match="expected the result of dtoc"):
        function(AWKWARD)
    with pytest.raises(dtoc.InputError, match="ax: expected one Matplotlib Axes"):
        function(results[name], "I")
    for option in options:
        for wrong in ("nothing", 3):
            with pytest.raises(dtoc.InputError):
                function(results[name], ax, **{option.name: wrong})


@pytest.mark.slow
def test_labels_show_as_typed(results, tmp_path):
    names = ["controls", "states", "limit", "cost_over_time", "frontier"]
    draws = [lambda ax, name=name: getattr(plot, name)(results[name], ax) for name in names]
    texts = drawn_text(panels(draws), tmp_path)
    assert {f"S: {LABELS[0]}", "I: $x_{", "u: 50% & more", f"v: {LABELS[5]}"} < set(texts)
    assert (texts.count("_x"), texts.count("$x_{"), texts.count(LABELS[4])) == (2, 2, 1)
    assert "$x_{" in drawn_text(plot.fit(results["fit"]).figure, tmp_path)


def test_states_seven_orders_apart_share_a_log_axis():
    states = {"big": {"initial": 1e7, "rate": "-big"}, "small": {"initial": 1, "rate": "-u*small"}}
    problem = dtoc.Problem(horizon=1, minimize="final(small)", states=states, controls={"u": {}})
    on, off = dtoc.simulate(problem, controls={"u": 1}), dtoc.simulate(problem)
    ax = plot.states(on, baseline=off)
    low, high = ax.get_ylim()
    assert (ax.get_yscale(), len(ax.lines)) == ("log", 4)
    assert 1e-3 < low < 0.36 and 1e7 < high < 1e8
    assert ax.get_legend().get_texts()[-1].get_text() == "without control"
    assert plot.states(on, names="small").get_yscale() == "linear"


def test_no_two_lines_look_alike():
    assert len({tuple(line_style(k).values()) for k in range(MOST_LINES)}) == MOST_LINES >= 14


def test_what_cannot_be_plotted_is_refused():
    run = dtoc.simulate(LINEAR)
    with pytest.raises(dtoc.InputError, match="no costates"):
        plot.costates(run)
    with pytest.raises(dtoc.InputError, match="no path constraint"):
        plot.limit(run)
    with pytest.raises(dtoc.InputError, match="epidemic"):
        plot.effective_reproduction(run)
    with pytest.raises(dtoc.InputError, match="same states"):
        plot.states(run, baseline=dtoc.simulate(AWKWARD))


@pytest.mark.parametrize(
    ("bounds", "level", "span"),
    [
        ({"min": 0, "max": 1}, 1e-5, (0, 1)),
        ({"min": -2, "max": 3}, 1, (-2, 3)),
        ({"min": 0}, 7, (0, 7)),
        ({"min": 0, "max": 1e9}, 7, (0, 7)),
    ],
)
def test_the_axis_of_controls_spans_their_bounds(bounds, level, span):
    states = {"x": {"initial": 1, "rate": "u"}}
    problem = dtoc.Problem(horizon=1, minimize="final(x)", states=states, controls={"u": bounds})
    ax = plot.controls(dtoc.simulate(problem, {"u": level}))
    assert ax.get_ylim() == pytest.approx(span, abs=0.05 * (span[1] - span[0]))
