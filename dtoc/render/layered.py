"""Placing a directed graph in layers, so that most arrows point one way and few cross.

This is the method of Sugiyama, Tagawa and Toda (1981). Nodes stand in the even layers, and an edge
has a waypoint in every layer that it passes, so it goes round the nodes and has room for a label.
"""

from collections.abc import Sequence
from graphlib import TopologicalSorter
from itertools import combinations, pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

Edge = tuple[int, int]
_SWEEPS = 8


class Layout(NamedTuple):
    """Waypoints are numbered after the nodes."""

    layers: list[list[int]]  # the nodes and waypoints of each, in order
    routes: list[list[int]]  # for each edge, from its source to its target


def arrange(count: int, edges: Sequence[Edge]) -> Layout:
    """Layers for the nodes 0 to `count` - 1. Earlier edges are the likelier to point forward."""
    layer = [2 * rank for rank in _ranks(count, edges)]
    routes = []
    for source, target in edges:
        step = 1 if layer[source] < layer[target] else -1
        passed = range(layer[source] + step, layer[target], step)
        routes.append([source, *range(len(layer), len(layer) + len(passed)), target])
        layer += passed
    layers = [[n for n, own in enumerate(layer) if own == k] for k in range(max(layer) + 1)]
    links = [pair for route in routes for pair in pairwise(route)]
    forward = [(a, b) if layer[a] < layer[b] else (b, a) for a, b in links]
    return Layout(_fewest_crossings(layers, forward), routes)


def spread(layout: Layout, sizes: Sequence[float]) -> list[float]:
    """Each one's place across its layer: near its neighbours, with `sizes` kept clear."""
    places = [0.0] * len(sizes)
    neighbours: list[list[int]] = [[] for _ in sizes]
    for route in layout.routes:
        for a, b in pairwise(route):
            neighbours[a].append(b)
            neighbours[b].append(a)
    for members in [*layout.layers, *reversed(layout.layers)] * (3 * _SWEEPS):
        if members:
            room = np.array([sizes[n] for n in members])
            packed = np.cumsum(room) - room / 2
            wanted = [fmean(places[m] for m in neighbours[n] or [n]) for n in members]
            nearest = isotonic_regression(wanted - packed).x + packed
            for node, place in zip(members, nearest, strict=True):
                places[node] = float(place)
    return places


def _ranks(count: int, edges: Sequence[Edge]) -> list[int]:
    """The longest way to each node, leaving out each edge that would close a cycle."""
    before: dict[int, set[int]] = {node: set() for node in range(count)}
    reaches = [{node} for node in range(count)]
    for source, target in edges:
        if source not in reaches[target]:
            before[target].add(source)
            for reached in reaches:
                if source in reached:
                    reached |= reaches[target]
    ranks = [0] * count
    for node in TopologicalSorter(before).static_order():
        ranks[node] = max((ranks[other] + 1 for other in before[node]), default=0)
    return ranks


def _fewest_crossings(layers: list[list[int]], links: Sequence[Edge]) -> list[list[int]]:
    """Sweep both ways, sorting each layer by its neighbours' barycentres; keep the best."""
    sides: tuple[dict[int, list[int]], ...] = ({}, {})
    for a, b in links:
        sides[0].setdefault(b, []).append(a)
        sides[1].setdefault(a, []).append(b)
    place = {node: index for members in layers for index, node in enumerate(members)}

    def crossed(first: int, second: int, side: dict[int, list[int]]) -> int:
        return sum(place[a] > place[b] for a in side.get(first, ()) for b in side.get(second, ()))

    tried = []
    for sweep in range(2 * _SWEEPS):
        side = sides[sweep % 2]
        for members in layers[:: -1 if sweep % 2 else 1]:
            # Ties are broken the other way in every second pair of sweeps, to escape a cycle.
            turn = -1 if sweep % 4 > 1 else 1
            members.sort(key=lambda n: (fmean(place[m] for m in side.get(n, [n])), turn * place[n]))
            place.update({node: index for index, node in enumerate(members)})
        pairs = (pair for members in layers for pair in combinations(members, 2))
        tried.append((sum(crossed(*pair, sides[0]) for pair in pairs), [*map(list, layers)]))
    return min(tried, key=lambda attempt: attempt[0])[1]
