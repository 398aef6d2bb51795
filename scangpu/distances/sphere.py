"""Great-circle distances between centroids."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..geometry import EARTH_RADIUS_METERS, arc_lengths, nearby_blocks, sampled_blocks, squared_chords, unit_vectors
from ..memory import check_neighbours_fit
from ..options import one_of
from ..tables import Table
from ..tables.coordinates import placed, with_locations
from .neighbourhoods import Neighbourhoods, within

_METERS_PER_UNIT = {"miles": 1609.344, "kilometers": 1000.0, "meters": 1.0}
_BLOCK_SIZE = 64


class Centroids(NamedTuple):
    ids: np.ndarray
    coordinates: pd.DataFrame
    as_given: np.ndarray  # positions in `ids`, in the order of the user's rows
    unplaced: tuple[str, ...]


def read_centroids(table: Table, label: str, latitude: str, longitude: str) -> Centroids:
    """A location may repeat, as in a table of cases, if its coordinates do."""
    table = with_locations(table, label)
    ids = table.column(label).places()
    if not len(ids.values):
        raise InputError(f"{label} holds no location. Give at least one.")
    given = np.column_stack([table.column(name).numbers(allow_missing=True) for name in (latitude, longitude)])
    first_rows = np.unique(ids.codes, return_index=True)[1]
    points = given[first_rows]
    if (moved := ~np.isclose(given, points[ids.codes], 0, 0, equal_nan=True).all(axis=1)).any():
        repeated = ids.values[np.unique(ids.codes[moved])]
        raise InputError(
            f"{label} repeats {len(repeated)} location(s) with other coordinates: {first_few(repeated)}. Give "
            "each one once."
        )
    kept = placed(points[:, 1], points[:, 0], ids.values, spherical=True)
    coordinates = pd.DataFrame(points[kept], columns=["latitude", "longitude"])
    return Centroids(ids.values[kept], coordinates, np.argsort(first_rows[kept]), tuple(map(str, ids.values[~kept])))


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


def _estimate_pairs(points: np.ndarray, chord: float) -> float:
    sample = [
        (squared_chords(points[some], points) <= chord * chord).sum(axis=1) for some in sampled_blocks(len(points))
    ]
    return len(points) * float(np.concatenate(sample).mean())


def neighbours_within(centroids: Centroids, limit: float, unit: str, max_memory: int | None = None) -> Neighbourhoods:
    points, radius = _unit_vectors(centroids.coordinates), _earth_radius(unit)
    chord = 2 * np.sin(min(limit / radius, np.pi) / 2) * (1 + 1e-6) + 1e-12  # generous: arcs decide below
    check_neighbours_fit(max_memory, _estimate_pairs(points, chord))
    sizes, parts = np.zeros(len(points), np.int64), []
    for centres, candidates in nearby_blocks(points, chord):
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
    return Neighbourhoods(centroids.ids, start, index, distance, centroids.coordinates, centroids.unplaced)
