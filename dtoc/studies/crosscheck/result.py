"""What a cross-check returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from dtoc.files import PathLike, plain
from dtoc.frozen import FrozenDict
from dtoc.pickling import stored
from dtoc.solution.result import Solution


class Verdict(StrEnum):
    """How a cross-check ended. `Crosscheck.verdict` holds it as a plain string."""

    AGREE = "agree"
    DISAGREE = "disagree"
    NOT_APPLICABLE = "not_applicable"


@stored
@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """Two solutions of one problem, and how far apart they are, from `dtoc.crosscheck`.

    Attributes
    ----------
    verdict : str
        ``agree``, ``disagree``, or ``not_applicable`` if no sweep gave a verified solution.
    reason : str
        The grounds for the verdict.
    direct : Solution
        The direct method's solution, or the one that was given in its place.
    fbsm : Solution or None
        The sweep's; None if no sweep could be run.
    residuals : mapping of str to float
        The relative residuals of Pontryagin's conditions for `direct`: ``stationarity``,
        ``adjoint`` and ``transversality``. NaN where one cannot be measured.
    thresholds : mapping of str to float
        The largest difference that counts as agreement, for ``objective``, ``controls``, ``states``
        and ``costates``.
    differences : mapping of str to float
        The relative differences that are judged, each weighted by its bearing on the objective.
        Empty if the verdict is ``not_applicable``; a simulation has no ``costates``.
    curves : mapping of str to mapping of str to float
        Under ``controls``, ``states`` and ``costates``, each curve's own relative difference in
        area, by name. These are not judged.

    Examples
    --------
    >>> import dtoc
    >>> problem = dtoc.Problem(
    ...     horizon=1,
    ...     minimize="integral(x^2 + u^2)",
    ...     states={"x": {"initial": 1, "rate": "u"}},
    ...     controls={"u": {"min": -2, "max": 2}},
    ... )
    >>> result = dtoc.crosscheck(problem)
    >>> result.differences["objective"] < result.thresholds["objective"]
    True
    """

    verdict: str
    reason: str
    direct: Solution
    fbsm: Solution | None
    residuals: Mapping[str, float]
    thresholds: Mapping[str, float]
    differences: Mapping[str, float] = field(default_factory=FrozenDict)
    curves: Mapping[str, Mapping[str, float]] = field(default_factory=FrozenDict)

    def to_dict(self) -> dict[str, Any]:
        """The result in types that strict JSON has; NaN and infinity become None.

        Returns
        -------
        dict
            Every attribute, with each solution as `Solution.to_dict` gives it.

        Examples
        --------
        >>> import dtoc
        >>> problem = dtoc.Problem(
        ...     horizon=1,
        ...     minimize="integral(x^2 + u^2)",
        ...     states={"x": {"initial": 1, "rate": "u"}},
        ...     controls={"u": {"min": -2, "max": 2}},
        ... )
        >>> dtoc.crosscheck(problem).to_dict()["fbsm"]["status"]
        'optimal'
        """
        solutions = {"direct": self.direct.to_dict(), "fbsm": self.fbsm and self.fbsm.to_dict()}
        return plain(vars(self) | solutions)

    def plot(self) -> Any:
        """Draw the sweep's controls, states and costates as rings over the direct method's lines.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which pyplot does not manage.

        Examples
        --------
        >>> import dtoc
        >>> problem = dtoc.Problem(
        ...     horizon=1,
        ...     minimize="integral(x^2 + u^2)",
        ...     states={"x": {"initial": 1, "rate": "u"}},
        ...     controls={"u": {"min": -2, "max": 2}},
        ... )
        >>> len(dtoc.crosscheck(problem).plot().axes)
        3
        """
        from dtoc.studies.crosscheck.views.plots import crosscheck_figure

        return crosscheck_figure(self)

    def save(self, directory: PathLike) -> list[Path]:
        """Write ``crosscheck.json``, ``crosscheck.png``, and the folders ``direct`` and ``fbsm``.

        Parameters
        ----------
        directory : str or path-like
            The folder, which is made if need be. Earlier results there are replaced. A file of your
            own, or one that you have edited, is kept as a backup, with a warning.

        Returns
        -------
        list of Path
            The files that were written.

        Raises
        ------
        InputError
            If a file cannot be written, or would replace an input. No file is then changed.

        Examples
        --------
        >>> import dtoc
        >>> problem = dtoc.Problem(
        ...     horizon=1,
        ...     minimize="integral(x^2 + u^2)",
        ...     states={"x": {"initial": 1, "rate": "u"}},
        ...     controls={"u": {"min": -2, "max": 2}},
        ... )
        >>> dtoc.crosscheck(problem).save("crosscheck")[0].name
        'crosscheck.json'
        """
        from dtoc.studies.crosscheck.views.documents import save

        return save(self, directory)

    def _repr_html_(self) -> str:
        from dtoc.studies.crosscheck.views.documents import to_html

        return to_html(self)

    def __str__(self) -> str:
        from dtoc.studies.crosscheck.views.text import crosscheck_text

        return crosscheck_text(self)

    def __repr__(self) -> str:
        return f"<Crosscheck of {self.direct.problem.name!r}: {self.verdict}>"
