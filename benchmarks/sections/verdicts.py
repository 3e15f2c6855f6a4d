"""dtoc's default solve on seeded problems whose optimum is known: is its verdict ever false?"""

from collections import Counter

from benchmarks.bench import Bench
from benchmarks.findings import Findings, Row, target
from benchmarks.known_optima import known_optima

VERDICTS = ("right", "unsolved", "false optimal", "false infeasible")
_QUICK_STRIDE = 50
_SLOWEST = 3


def measure(bench: Bench) -> Findings:
    rows: list[Row] = []
    for case in known_optima(_QUICK_STRIDE if bench.quick else 1):
        run = bench.solve(case)
        verdict = case.verdict(run.answer.status, run.answer.objective)
        rows.append(run.row("dtoc direct") | {"family": case.family, "verdict": verdict})
    families = {row["family"]: [r for r in rows if r["family"] == row["family"]] for row in rows}
    counts = Counter(row["verdict"] for row in rows)
    false = counts["false optimal"] + counts["false infeasible"]
    slowest = sorted(rows, key=lambda row: -row["seconds"])[:_SLOWEST]
    times = ", ".join(f"{row['problem']} ({row['seconds']:.1f} s)" for row in slowest)
    unsolved = ", ".join(row["problem"] for row in rows if row["verdict"] != "right")
    return Findings(
        tables={"verdicts": [_counted(*each) for each in (families | {"all": rows}).items()]},
        targets=[
            target("false verdicts on known optima", false, "at most", 0),
            target("share of known optima solved", counts["right"] / len(rows), "at least", 0.98),
        ],
        details={"verdicts_runs": rows},
        notes=[f"The slowest: {times}." + f" Not right: {unsolved}." * bool(unsolved)],
    )


def _counted(family: str, rows: list[Row]) -> Row:
    counts = Counter(row["verdict"] for row in rows)
    return {
        "family": family,
        **{verdict: counts[verdict] for verdict in VERDICTS},
        "total seconds": sum(row["seconds"] for row in rows),
    }
