"""Step functions given by tables. A graph holds only numbers, so it names each by a number."""

import threading
from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np

from dtoc.algebra.graph import Node, constant, raw

_places: dict[tuple[bytes, bytes], int] = {}
_tables: list[tuple[Any, Any]] = []
_lock = threading.Lock()


def series(time: Node, times: Sequence[float], values: Sequence[float]) -> Node:
    """Each value from its time on, and the first before that."""
    table = np.array(times[1:], dtype=float), np.array(values, dtype=float)
    if not np.ptp(table[1]):
        return constant(values[0])
    with _lock:
        place = _places.setdefault((table[0].tobytes(), table[1].tobytes()), len(_tables))
        if place == len(_tables):
            _tables.append(table)
    return raw("series", time, constant(place))


def table_of(node: Node) -> tuple[Any, Any]:
    """The times at which a series takes its next value, and all its values."""
    return _tables[int(node.args[1].value)]


def value_at(time: float, place: float) -> float:
    times, values = _tables[int(place)]
    return float(values[bisect_right(times, time)])


def values_at(time: Any, place: Any) -> Any:
    times, values = _tables[int(place)]
    return values[np.searchsorted(times, time, side="right")]
