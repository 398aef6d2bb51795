"""Great-circle distances between centroids."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..options import one_of
from ..tables import Column, Ids, Table, check_coordinates
from .neighbourhoods import Neighbourhoods, within

_EARTH_RADIUS_METERS = 6_371_008.8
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
    return _EARTH_RADIUS_METERS / _METERS_PER_UNIT[one_of("unit", unit, *_METERS_PER_UNIT)]


def _unit_vectors(coordinates: pd.DataFrame) -> np.ndarray:
    north, east = (np.radians(coordinates[name].to_numpy()) for name in ("latitude", "longitude"))
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _squared_chords(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Differences, unlike dot products, keep their precision between close points.
    x, y, z = (centres[:, axis, None] - points[:, axis] for axis in range(3))
    return x * x + y * y + z * z


def _arcs(squared_chords: np.ndarray, radius: float) -> np.ndarray:
    return 2 * radius * np.arcsin(np.minimum(np.sqrt(squared_chords) / 2, 1))


def all_distances(coordinates: pd.DataFrame, unit: str) -> np.ndarray:
    points, radius = _unit_vectors(coordinates), _earth_radius(unit)
    matrix = np.empty((len(points), len(points)))
    for first in range(0, len(points), _BLOCK_SIZE):
        rows = slice(first, first + _BLOCK_SIZE)
        matrix[rows] = _arcs(_squared_chords(points[rows], points), radius)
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
        squared = _squared_chords(points[centres], points[candidates])
        row, column = np.nonzero(squared <= chord * chord)
        arcs = _arcs(squared[row, column], radius)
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
