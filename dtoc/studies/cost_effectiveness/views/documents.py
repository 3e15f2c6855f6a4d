"""A cost-effectiveness analysis on a page, and as files."""

from collections.abc import Iterator, Mapping

import pandas as pd

from dtoc.files import to_csv, to_json
from dtoc.render.blocks import Block, Paragraph, Table, trimmed
from dtoc.render.canvas import render
from dtoc.render.html import fragment
from dtoc.studies.cost_effectiveness.result import CostEffectiveness
from dtoc.studies.cost_effectiveness.views.plots import frontier_figure
from dtoc.studies.cost_effectiveness.views.text import HEADINGS, ranking_cells, verdict

_TERMS = {
    "IAR": "IAR is the amount averted for each one recovered.",
    "ACER": "ACER is the cost of each unit of effect.",
    "ICER": "ICER is the extra cost of each extra unit.",
}


def ranking(ranked: CostEffectiveness, columns: Mapping[str, str] = HEADINGS) -> Iterator[Block]:
    rows, headings = ranking_cells(ranked._rows, columns)
    caption = " ".join(["The strategies compared.", *filter(None, map(_TERMS.get, headings))])
    digits = [4 if heading in _TERMS else 6 for heading in headings]
    yield trimmed(Table("strategies", caption, rows, headings, digits))
    if ranked.final is not None:
        yield Paragraph("Among the groups' winners:")
        yield from ranking(ranked.final)
    elif said := verdict(ranked):
        yield Paragraph(" ".join(said))


def to_html(ranked: CostEffectiveness) -> str:
    return fragment("Cost-effectiveness", ranking(ranked))


def ranking_files(ranked: CostEffectiveness) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {
        "strategies.csv": to_csv(ranked.table),
        "strategies.json": to_json(ranked.to_dict()),
        "frontier.png": render(frontier_figure(ranked)),
    }
    steps = [ranked.steps]
    if ranked.final is not None:
        files["winners.csv"] = to_csv(ranked.final.table)
        steps.append(ranked.final.steps)  # their group is left blank
    if ranked.convention == "stepwise":
        files["steps.csv"] = to_csv(pd.concat(steps), index=False)
    return files
