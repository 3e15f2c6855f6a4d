import re
from html import unescape
from xml.etree import ElementTree

import pandas as pd
import pytest

import dtoc
from dtoc.problem import model_of
from dtoc.render import mathml
from dtoc.render.notation import notations
from tests.report.samples import AWKWARD, LABELS, LINEAR

DATA = pd.DataFrame({"t": [1, 2, 3, 4], LABELS[0]: [0.14, 0.2, 0.26, 0.32]})
RANKED = pd.DataFrame({"strategy": LABELS[:2], "cost": [1, 4], "effect": [1, 2]})


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: AWKWARD, [*LABELS, "State equations"]),
        (lambda: dtoc.solve(AWKWARD), [LABELS[0], LABELS[4], "shadow price", "certificate"]),
        (lambda: dtoc.simulate(LINEAR), ["objective of 10"]),
        (lambda: dtoc.crosscheck(LINEAR), ["agrees with the direct method"]),
        (lambda: dtoc.compare(LINEAR, jobs=1), ["a+b", "ICER"]),
        (lambda: dtoc.icer(RANKED), [*LABELS[:2], "ICER"]),
        (lambda: dtoc.analyze(AWKWARD), ["R₀ = 2.", "endemic"]),
        (lambda: dtoc.analyze(AWKWARD).branches("β"), ["forward"]),
        (lambda: dtoc.derive(LINEAR), ["Adjoint equations"]),
        (lambda: dtoc.derive(LINEAR).check({"adjoints": {"x": "1"}}), ["wrong"]),
        (lambda: dtoc.scan(AWKWARD, {"β": range(1, 46)}, compute="r0", jobs=1), ["40 of 45 rows"]),
        (
            lambda: dtoc.fit(AWKWARD, DATA, observe={LABELS[0]: "I"}, estimate=["β"], starts=1),
            ["95% interval", f"{LABELS[0]} = I"],
        ),
    ],
)
def test_every_result_has_a_display(make, expected):
    html = make()._repr_html_()
    ElementTree.fromstring(html.replace("<wbr>", ""))  # every tag is closed
    assert "<script" not in html and "could not be completed" not in html
    text = unescape(re.sub("<[^>]*>", "", html))
    assert [part for part in expected if part not in text] == []


def test_a_plot_on_its_own_axes_displays_without_pyplot():
    run = dtoc.simulate(LINEAR)
    assert dtoc.plot.states(run)._repr_png_()[:4] == run.plot()._repr_png_()[:4] == b"\x89PNG"


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ("x - (a - b)", "x−(a−b)"),
        ("x - a*b + -a", "x−ab+(−a)"),
        ("(a + b)*x*2", "(a+b)x·2"),
        ("-(a + b)^2", "−(a+b)2"),
        ("(-a)^x", "(−a)x"),
        ("2.5e-7*log(x)", "2.5×10−7ln(x)"),
    ],
)
def test_formulas_keep_the_brackets_that_they_need(source, shown):
    markup = mathml.formula(model_of(LINEAR).scope.written(source), notations("xab"))
    assert re.sub("<[^>]*>", "", markup) == shown
