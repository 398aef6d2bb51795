"""Great-circle distances between centroids."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..great_circles import EARTH_RADIUS_METERS, arc_lengths, squared_chords, unit_vectors
from ..options import one_of
from ..tables import Column, Ids, Table, check_coordinates
from .neighbourhoods import Neighbourhoods, within

_METERS_PER_UNIT = {"miles": 1609.344, "kilometers": 1000.0, "meters": 1.0}
_BLOCK_SIZE = 64
_FEW_POINTS = 1000  # up to here, trying all pairs is quicker than importing a spatial index


class Centroids(NamedTuple):
    ids: np.ndarray
    coordinates: pd.DataFrame


def distinct_ids(column: Column) -> Ids:
    ids = column.ids()
    if not len(ids.values):
        raise InputError(f"{column.name} holds no location. Give at least one.")
    if len(ids.values) < len(ids.codes):
        repeated = ids.values[np.bincount(ids.codes) > 1]
        raise InputError(
            f"{column.name} repeats {len(repeated)} location(s): {first_few(repeated)}. Give each one once."
        )
    return ids


def read_centroids(table: Table, label: str, latitude: str, longitude: str) -> Centroids:
    ids = distinct_ids(table.column(label))
    order = np.argsort(ids.codes)
    north, east = (table.column(name).numbers()[order] for name in (latitude, longitude))
    check_coordinates(north, east, ids.values)
    return Centroids(ids.values, pd.DataFrame({"latitude": north, "longitude": east}))


def _earth_radius(unit: str) -> float:
    return EARTH_RADIUS_METERS / _METERS_PER_UNIT[one_of("unit", unit, *_METERS_PER_UNIT)]


def _unit_vectors(coordinates: pd.DataFrame) -> np.ndarray:
    return unit_vectors(coordinates["latitude"].to_numpy(), coordinates["longitude"].to_numpy())


def all_distances(coordinates: pd.DataFrame, unit: str) -> np.ndarray:
    points, radius = _unit_vectors(coordinates), _earth_radius(unit)
    matrix = np.empty((len(points), len(points)))
    for first in range(0, len(points), _BLOCK_SIZE):
        rows = slice(first, first + _BLOCK_SIZE)
        matrix[rows] = arc_lengths(squared_chords(points[rows], points), radius)
    return matrix


def _blocks(points: np.ndarray, chord: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Compact sets of centres, each with the points, in order, that may lie within `chord` of one."""
    if len(points) <= _FEW_POINTS:
        yield np.arange(len(points)), np.arange(len(points))
        return
    from scipy.spatial import cKDTree

    tree = cKDTree(points, leafsize=_BLOCK_SIZE)
    pending: list[Any] = [tree.tree]
    while pending:
        node = pending.pop()
        if node.lesser is not None:
            pending += [node.lesser, node.greater]
            continue
        middle = points[node.indices].mean(axis=0)
        reach = np.linalg.norm(points[node.indices] - middle, axis=1).max() + chord
        yield node.indices, np.array(tree.query_ball_point(middle, reach, return_sorted=True))


def neighbours_within(centroids: Centroids, limit: float, unit: str) -> Neighbourhoods:
    points, radius = _unit_vectors(centroids.coordinates), _earth_radius(unit)
    chord = 2 * np.sin(min(limit / radius, np.pi) / 2) * (1 + 1e-6) + 1e-12  # generous: arcs decide below
    sizes, parts = np.zeros(len(points), np.int64), []
    for centres, candidates in _blocks(points, chord):
        squared = squared_chords(points[centres], points[candidates])
        row, column = np.nonzero(squared <= chord * chord)
        arcs = arc_lengths(squared[row, column], radius)
        kept = np.flatnonzero(within(arcs, limit))
        kept = kept[np.lexsort((arcs[kept], row[kept]))]
        sizes[centres] = np.bincount(row[kept], minlength=len(centres))
        parts.append((centres, candidates[column[kept]].astype(np.int32), arcs[kept]))
    start = np.append(0, np.cumsum(sizes))
    index, distance = np.empty(start[-1], np.int64), np.empty(start[-1])
    for centres, neighbours, arcs in parts:
        shift = start[centres + 1] - np.cumsum(sizes[centres])
        entries = np.repeat(shift, sizes[centres]) + np.arange(len(arcs))
        index[entries], distance[entries] = neighbours, arcs
    return Neighbourhoods(centroids.ids, start, index, distance, centroids.coordinates)
