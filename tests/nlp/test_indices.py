"""Before NumPy 2, Windows has 32-bit integers by default, which 46,341 squared overflows."""

from types import SimpleNamespace

import numpy as np
import pytest

from dtoc.nlp import coordinates, reduction

COUNT = 50_000
EACH = np.arange(COUNT, dtype=np.int32)


class Windows:
    """NumPy, with 32 bits wherever the type of an integer array is left to it."""

    def __getattr__(self, name):
        return getattr(np, name)

    def arange(self, stop, dtype=np.int32):
        return np.arange(stop, dtype=dtype)

    def cumsum(self, flags, dtype=np.int32):
        return np.cumsum(flags, dtype=dtype)

    def full(self, shape, whole, dtype=np.int32):
        return np.full(shape, whole, dtype)


@pytest.fixture
def diagonal(monkeypatch):
    """The reduction of a program whose row k + 1 is the square of variable k."""
    for module in (coordinates, reduction):
        monkeypatch.setattr(module, "np", Windows())
    kernels = SimpleNamespace(
        value_rows=EACH + 1,
        jacobian_rows=EACH + 1,
        jacobian_columns=EACH,
        hessian_rows=EACH,
        hessian_columns=EACH,
        hessian_counts=np.ones(COUNT),
    )
    fixed, none = np.zeros(COUNT, dtype=bool), EACH[:0]
    return reduction.Reduction(kernels, fixed, COUNT + 1, none, none, np.empty((2, 0)))


def test_the_patterns_of_a_large_program(diagonal):
    assert np.array_equal([diagonal.jacobian_rows, diagonal.jacobian_columns], [EACH + 1, EACH])
    assert np.array_equal([diagonal.hessian_rows, diagonal.hessian_columns], [EACH, EACH])


def test_the_pattern_in_logarithmic_coordinates(diagonal):
    scales = coordinates.Scales(np.ones(COUNT), np.ones(COUNT + 1), np.append(-1, EACH))
    scaled = coordinates.coordinates(SimpleNamespace(reduction=diagonal, sense=1.0), scales)
    assert np.array_equal(scaled.hessian_pattern, [EACH, EACH])
