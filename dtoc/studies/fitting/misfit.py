"""The model's value for every row of the data, as one vector."""

from collections.abc import Sequence

import numpy as np

from dtoc.problem import Array
from dtoc.studies.fitting.observations import Series
from dtoc.studies.fitting.sensitivities import MAX_EVALUATIONS, Predictor


class Misfit:
    """The rows of all `series`, one series after another."""

    def __init__(self, predictor: Predictor, series: Sequence[Series]) -> None:
        self.predictor, self.series = predictor, series
        self.column = np.repeat(np.arange(len(series)), [len(s.times) for s in series])
        self.times = np.concatenate([s.times for s in series])
        self.observed = np.concatenate([s.values for s in series])
        self.roots = np.sqrt(np.concatenate([s.weights for s in series]))
        self.informative = np.concatenate([s.informative for s in series])
        self.offsets = np.array([s.offset for s in series])[self.column]
        self.counted = np.array([s.since is not None for s in series])[self.column]
        since = np.concatenate([s.times if s.since is None else s.since for s in series])
        self.grid = np.union1d(self.times, since)
        self.ends, self.starts = np.searchsorted(self.grid, [self.times, since])
        self.size = float(np.linalg.norm(self.roots * (self.observed - self.offsets))) or 1.0

    def predict(
        self,
        values: Array,
        slopes: Array | None = None,
        rtol: float = 1e-10,
        limit: int = MAX_EVALUATIONS,
    ) -> tuple[Array, Array]:
        """The model's values, and with `slopes` their Jacobian in shape (rows, unknowns)."""
        outputs = self.predictor(self.grid, values, slopes, rtol, limit)
        rows = outputs[:, self.column, self.ends]
        rows -= self.counted * outputs[:, self.column, self.starts]
        return rows[0] + self.offsets, rows[1:].T

    def sse(self, fitted: Array) -> float:
        return float(np.sum((self.roots * (fitted - self.observed)) ** 2))
