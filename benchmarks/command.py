"""`python -m benchmarks`."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from pathlib import Path

import pandas as pd

import dtoc
from benchmarks import machine, reference, reporting, versions
from benchmarks.bench import Bench
from benchmarks.cases import age_beds
from benchmarks.findings import Findings
from benchmarks.sections import TITLES
from benchmarks.sections.precision import measure_problem
from dtoc.cli.console import progress_line
from dtoc.errors import DtocError, InputError, located, unknown
from dtoc.files import write_file

PAGE = Path(__file__).parent.parent / "docs" / "benchmarks.md"
CAP, OWN_CAP = 20.0, 60.0


def main(arguments: Sequence[str] | None = None) -> int:
    """Gives 0 even if a target is missed, and 2 for bad input.

    Gives 1 if a section could not finish, or a figure of the reference is not confirmed.
    """
    args = _parser().parse_args(arguments)
    try:
        if args.check_reference is not None:
            return _check_reference(args)
        if args.docs:
            if args.sections or args.problem:
                raise InputError("--docs: measures nothing; run the sections first, without it")
            reporting.rewrite_page(PAGE, reporting.load(args.out))
            print(f"Rewrote the results in {PAGE}")
        else:
            _run(args)
    except DtocError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="Time dtoc's methods against each other and against other tools.",
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help=f"{', '.join(TITLES)} (default: all)")
    add("--out", type=Path, default=Path("out/benchmarks"), metavar="DIR", help="(%(default)s)")
    add("--quick", action="store_true", help="a small subset, once each: a check, not a figure")
    add("--problem", metavar="FILE", help="compare direct and indirect on this problem instead")
    add("--strategy", metavar="NAME", help="the strategy of --problem (default: every control)")
    add(
        "--cap",
        type=float,
        metavar="SECONDS",
        help=f"stop a peer or a sweep after this long ({CAP:g}; with --problem, {OWN_CAP:g})",
    )
    add("--data", type=Path, metavar="DIR", help="the folder with the tables of age_beds")
    add("--release", metavar="REVISION", help=f"the one to compare with ({versions.RELEASE})")
    add("--docs", action="store_true", help=f"rewrite the results in docs/{PAGE.name} from DIR")
    add(
        "--check-reference",
        nargs="*",
        metavar="ENTRY",
        help="compute reference.json again with CasADi, or only entries such as 'screening A'",
    )
    return parser


def _check_reference(args: argparse.Namespace) -> int:
    others = [args.sections, args.problem, args.strategy, args.quick, args.docs]
    others += [args.data, args.release]
    if any(others) or args.cap is not None:
        raise InputError("--check-reference: goes with no other option but --out")
    entries, path, rows = reference.entries(args.check_reference), args.out / "reference.csv", []
    for row in reference.check(entries):
        rows.append(row)
        write_file(path, pd.DataFrame(rows).to_csv(index=False))
        line = "{entry}, {figure}: {verdict}: {computed:.9g} against {recorded:.9g} {trouble}"
        print(line.format_map(row).rstrip(), flush=True)
    agreed = sum(row["verdict"] == "agrees" for row in rows)
    print(f"{agreed} of {len(rows)} figures agree. The table is {path}")
    return int(agreed < len(rows))


def _chosen(args: argparse.Namespace) -> dict[str, Callable[[Bench], Findings]]:
    if args.problem:
        if args.sections:
            raise InputError("--problem: is a section of its own; leave out the others")
        problem = dtoc.load(args.problem).with_strategy(args.strategy)
        return {reporting.OWN: partial(measure_problem, problem=problem)}
    if args.strategy:
        raise InputError("--strategy: needs --problem")
    for name in args.sections:
        if name not in TITLES:
            raise unknown("section", name, TITLES)
    names = args.sections or TITLES
    return {name: import_module(f"benchmarks.sections.{name}").measure for name in names}


def _run(args: argparse.Namespace) -> None:
    sections = _chosen(args)
    cap = args.cap if args.cap is not None else OWN_CAP if args.problem else CAP
    if not 0 < cap <= 86_400:
        raise InputError(f"--cap: must be above 0 and at most a day, not {cap:g}")
    if args.data:
        with located("--data"):
            age_beds(args.data)
    if args.release and not versions.commit_of(args.release):
        raise InputError(f"--release: git finds no revision {args.release!r} in this checkout")
    _write_report(args.out)  # a folder that cannot be used is found before the work
    context, results = {"machine": machine.describe(), "quick": args.quick}, {}
    given = args.data, args.release or versions.RELEASE
    with progress_line() as progress, Bench(cap, args.quick, progress, *given) as bench:
        for name, measure in sections.items():
            began = time.perf_counter()
            findings = measure(bench)
            seconds = time.perf_counter() - began
            results[name] = reporting.save(args.out, name, findings, seconds=seconds, **context)
            _write_report(args.out)
            progress("")
            print(f"\r{name}: {seconds:.0f} s", file=sys.stderr)
    print(reporting.markdown(results))
    print(f"Tables and plots are in {args.out}")


def _write_report(folder: Path) -> None:
    write_file(
        folder / "report.md", "# Benchmarks\n\n" + reporting.markdown(reporting.load(folder))
    )
