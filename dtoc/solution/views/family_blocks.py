"""The blocks of a report that show families, and what a limit costs in each period."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

from dtoc.problem import Constraint, groups_of, model_of
from dtoc.problem.groups import Family
from dtoc.render.blocks import PAGE, PHONE, Block, Finding, Sketch, Table
from dtoc.render.text import prose
from dtoc.solution.result import Solution, curves_of
from dtoc.solution.views import family_plots
from dtoc.solution.views.families import course, moment, periods, worth

MOST_FAMILIES = 8  # that are drawn, of each kind


def _sketch(name: str, caption: str, draw: Callable[[float], Any]) -> Sketch:
    return Sketch(name, caption, lambda narrow: draw(PHONE if narrow else PAGE))


def family_sketches(
    solution: Solution, section: str, names: Sequence[str], baseline: Solution | None = None
) -> Iterator[Block]:
    families = family_plots.families_in(solution, section, names)
    for number, family in enumerate(families[:MOST_FAMILIES], 1):
        over = " and ".join(family.sets)
        caption = f"The family {family.name} by {over} over time, and above it, all together"
        caption += " (dotted: without control)." if baseline else "."
        if section == "controls":
            yield Finding(
                f"The control {family.name} is {course(solution, family, list(family.members))}.",
                {},
            )
        draw = partial(family_plots.family_figure, solution, family, baseline)
        yield _sketch(f"{section}_{number}", caption, draw)


def path_groups(solution: Solution) -> list[tuple[Family | None, list[Constraint]]]:
    """The path constraints, with those of a family together if all its members are such."""
    paths = {c.name: c for c in model_of(solution.problem).path_constraints}
    return [
        (family, [paths[name] for name in names])
        for family, names in groups_of(solution.problem).gathered("constraints", paths)
        if family is None or len(names) == len(family.members)
    ]


def is_priced(solution: Solution, constraints: Sequence[Constraint]) -> bool:
    binds = any(solution.binding.get(c.name) for c in constraints)
    return binds and "prices" in curves_of(solution)


def limit_sketches(solution: Solution) -> Iterator[Block]:
    """Each family of path constraints, and the worth by period of each limit that binds."""
    edges = periods(solution)
    groups = sorted(path_groups(solution), key=lambda group: not is_priced(solution, group[1]))
    for number, (family, members) in enumerate(groups[:MOST_FAMILIES], 1):
        if family is not None:
            draw = partial(family_plots.limits_figure, solution, family, members)
            yield _sketch(f"limits_{number}", f"How near {family.title} is to its limits.", draw)
        if not is_priced(solution, members):
            continue
        name, values = family.title if family else members[0].name, worth(solution, members)
        row, column = divmod(int(values.argmax()), values.shape[1])
        gain = prose(values[row, column], 3)
        when = (
            f"from {moment(solution, edges[column])} to {moment(solution, edges[column + 1], '')}"
        )
        said = f"One more unit under “{members[row].name}” is worth most {when}"
        yield Finding(f"{said}, when the objective gains {gain}.", {})
        caption = (
            f"What the objective gains, in each period, if {name} is eased by one unit for one "
            "unit of time: one more dose where doses a day are limited, or one more bed for a day."
        )
        draw = partial(family_plots.worth_figure, solution, family, members)
        yield _sketch(f"worth_{number}", caption, draw)
        rows = [
            (
                *[c.name] * bool(family),
                " to ".join(moment(solution, t, "") for t in edges[k : k + 2]),
                value,
            )
            for c, each in zip(members, values.tolist(), strict=True)
            for k, value in enumerate(each)
            if abs(value) > 1e-4 * abs(values).max()
        ]
        headings = [*["limit"] * bool(family), "period", "worth"]
        caption = f"The worth of one more unit of {name}, where it has any."
        yield Table(f"worth_{number}", caption, rows, headings, 3, folded=True)
