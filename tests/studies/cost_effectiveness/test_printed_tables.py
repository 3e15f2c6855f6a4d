"""The papers' ICERs, from the costs and effects that they print."""

import math
from decimal import Decimal

import pandas as pd
import pytest

import dtoc

# Lamba, Das and Srivastava (2024), Table 5: cases averted, cost, ICER and rank.
SCREENING = {
    "A": (5.6489e6, 7.0598e7, 12.4976, 6),
    "E": (5.8043e6, 7.1948e7, 8.6872, 2),
    "G": (5.8296e6, 7.2621e7, 26.6007, 7),
    "C": (5.9871e6, 7.3988e7, 8.6793, 1),
    "F": (7.4412e6, 8.8480e7, 9.9663, 4),
    "B": (7.6068e6, 8.9923e7, 8.7137, 3),
    "D": (8.2045e6, 9.6952e7, 11.7600, 5),
}
# Asamoah et al. (2022): scenario, infections averted, cost and ACER.
ENVIRONMENT = {
    "1": ("A", 2.0679e6, 281.1135, "1.3594e-4"),
    "2": ("A", 1.6603e6, 1407.7, "8.4784e-4"),
    "3": ("A", 1.4423e6, 1406.3, "9.7498e-4"),
    "4": ("A", 1.8000e6, 2809.8, "0.0016"),
    "5": ("B", 2.2265e6, 1687.1, "7.5775e-4"),
    "6": ("B", 2.1128e6, 1348.7, "6.3834e-4"),
    "7": ("B", 2.1751e6, 1770.8, "8.1410e-4"),
    "8": ("B", 1.9253e6, 2810.4, "0.0015"),
    "9": ("B", 2.0684e6, 4149.5, "0.0020"),
    "10": ("B", 1.9809e6, 4101.9, "0.0021"),
    "11": ("C", 2.2265e6, 2246.4, "0.0010"),
    "12": ("C", 2.2265e6, 1872.6, "8.4107e-4"),
    "13": ("C", 2.1053e6, 5018.6, "0.0024"),
    "14": ("D", 2.2265e6, 2043.7, "9.1789e-4"),
}
# Its tables: scenario, step, the ICERs in printed order, and the strategy then eliminated.
# Table 11 is strategy 14 alone, with an ACER and no ICER.
TABLES = {
    2: ("A", 1, "3=9.7498e-4 2=6.4220e-6 4=0.0100 1=-0.0004", "4"),
    3: ("A", 2, "3=9.7504e-4 2=6.4220e-6 1=-0.0028", "3"),
    4: ("A", 3, "2=8.4784e-4 1=-0.0028", "2"),
    5: ("B", 1, "8=0.0015 10=0.0232 9=5.4400e-4 6=-0.0631 7=0.0068 5=-0.0016", "10"),
    6: ("B", 2, "8=0.0015 9=0.0094 6=-0.0631 7=0.0068 5=-0.0016", "9"),
    7: ("B", 3, "8=0.0015 6=-0.0078 7=0.0068 5=-0.0016", "7"),
    8: ("B", 4, "8=0.0015 6=-0.0078 5=0.0030", "5"),
    9: ("B", 5, "8=0.0015 6=-0.0078", "8"),
    10: ("C", 1, "13=0.0024 11=-0.0229 12=", "13"),
    12: (None, 1, "1=1.3594e-4 6=0.0238 14=0.0061 12=", "6"),
    13: (None, 2, "1=1.3594e-4 14=0.0111 12=", "14"),
    14: (None, 3, "1=1.3594e-4 12=0.0100", "12"),
}
# Where the printed ICER is not what the printed costs and effects give, and what they do give.
SLIPS = {
    (2, "1"): "-0.0094",  # a misprint
    (2, "3"): "9.7504e-4",  # the ACER, from unrounded figures; the text and Table 3 have this
    (4, "2"): "8.4786e-4",  # again the ACER, from unrounded figures
}


def rounds_to(value, printed):
    return abs(value - float(printed)) <= 0.5 * 10.0 ** Decimal(printed).as_tuple().exponent


@pytest.fixture(scope="module")
def environment():
    rows = [(name, *row[:3]) for name, row in ENVIRONMENT.items()]
    table = pd.DataFrame(rows, columns=["strategy", "scenario", "effect", "cost"])
    return dtoc.icer(table, group="scenario", convention="stepwise")


def test_table_5_of_screening():
    printed = pd.DataFrame.from_dict(
        SCREENING, orient="index", columns=["effect", "cost", "icer", "rank"]
    )
    ranked = dtoc.icer(printed.reset_index(names="strategy"), convention="neighbours")
    # The paper cuts its ICERs off at four decimals instead of rounding them.
    assert (ranked.table.icer - printed.icer).between(0, 1e-4).all()
    assert ranked.table["rank"].tolist() == printed["rank"].tolist()
    assert ranked.best == "C"


@pytest.mark.parametrize("number", TABLES)
def test_the_tables_of_environment(environment, number):
    scenario, step, entries, eliminated = TABLES[number]
    steps = environment.final.steps
    if scenario:
        steps = environment.steps[environment.steps.group == scenario]
    computed = steps[steps.step == step].set_index("strategy")
    printed = dict(entry.split("=") for entry in entries.split())
    assert list(computed.index) == list(printed)
    assert list(computed.index[computed.eliminated]) == [eliminated]
    for name, figure in printed.items():
        value = computed.icer[name]
        if (number, name) in SLIPS:
            assert rounds_to(value, SLIPS[number, name])
            assert not rounds_to(value, figure)
        else:
            assert rounds_to(value, figure) if figure else math.isnan(value)


def test_the_winners_and_acers_of_environment(environment):
    assert list(environment.final.table.index) == ["1", "6", "12", "14"]
    assert environment.best == "1"
    for name, (*_, printed) in ENVIRONMENT.items():
        acer = environment.table.acer[name]
        # The paper divided figures that it prints to five digits only.
        assert rounds_to(acer, printed) or acer == pytest.approx(float(printed), rel=1e-4)


def test_the_papers_elimination_drops_a_strategy_on_the_frontier(environment):
    table = dtoc.icer(environment.table.reset_index()).table
    assert list(table.index[table.dominance == "none"]) == ["1", "5"]
    assert table.dominance[["6", "12", "14"]].tolist() == ["extended", "strong", "strong"]
    assert "B, step 4: 5 is eliminated" in str(environment)
