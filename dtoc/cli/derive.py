"""`dtoc derive`: print the optimality system, or check one that was derived by hand."""

import argparse

from dtoc.cli.arguments import add_problem, problem_from
from dtoc.cli.console import Result
from dtoc.files import to_json, write_files


def configure(parser: argparse.ArgumentParser) -> None:
    add_problem(parser)
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--latex", action="store_true", help="print a whole LaTeX document")
    either.add_argument(
        "--check", metavar="FILE", help="a TOML file with your own [adjoints] and [controls]"
    )


def run(args: argparse.Namespace) -> Result:
    from dtoc.studies.derivation.deriving import derive

    derivation = derive(problem_from(args))
    document = derivation.to_dict()
    check = None if args.check is None else derivation.check(args.check)
    if args.out:
        derivation.save(args.out)
    if check is not None:
        if args.out:
            write_files(args.out, {"check.json": to_json(check.to_dict())})
        return Result(document | {"check": check.to_dict()}, str(check), int(not check.passed))
    if args.latex:
        latex = derivation.to_latex()
        return Result(document | {"latex": latex}, latex.rstrip())
    return Result(document, str(derivation))
