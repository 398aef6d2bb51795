"""Great-circle distances between centroids."""

from array import array
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...engine.geometry import (
    EARTH_RADIUS_METERS,
    arc_lengths,
    estimate_pairs,
    nearby_blocks,
    squared_chords,
    unit_vectors,
)
from ...engine.memory import check_fits
from ...errors import InputError, first_few
from ...options import one_of
from ...options.units import METERS_PER_UNIT
from ...tables import Table
from ...tables.coordinates import placed, with_locations
from .budget import Budget
from .neighbourhoods import Neighbourhoods, within

_BLOCK_SIZE = 64
_BYTES_AS_FOUND = 12  # the bytes that a pair takes until the lists are put in order
_USE_A_LIST = (
    "the number of locations, or use create_custom_dist_list or create_dist_list, which keep only the distances "
    "within a threshold"
)


class Centroids(NamedTuple):
    ids: np.ndarray
    coordinates: pd.DataFrame  # This is None in a scan over time whose zones need no coordinates.
    as_given: np.ndarray  # positions in `ids`, in the order of the user's rows
    unplaced: tuple[str, ...]  # the locations that were left out because they have no coordinates


def read_centroids(table: Table, label: str, latitude: str, longitude: str, spherical: bool = True) -> Centroids:
    """A location may repeat, as in a table of cases, if its coordinates do. On a plane, the columns are y and x."""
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
    kept = placed(points[:, 1], points[:, 0], ids.values, spherical)
    coordinates = pd.DataFrame(points[kept], columns=["latitude", "longitude"] if spherical else ["y", "x"])
    return Centroids(ids.values[kept], coordinates, np.argsort(first_rows[kept]), tuple(map(str, ids.values[~kept])))


def _earth_radius(unit: str) -> float:
    return EARTH_RADIUS_METERS / METERS_PER_UNIT[one_of("unit", unit, *METERS_PER_UNIT)]


def _unit_vectors(coordinates: pd.DataFrame) -> np.ndarray:
    return unit_vectors(coordinates["latitude"].to_numpy(), coordinates["longitude"].to_numpy())


def all_distances(coordinates: pd.DataFrame, unit: str) -> np.ndarray:
    points, radius = _unit_vectors(coordinates), _earth_radius(unit)
    n = len(points)
    check_fits(None, {(f"distances between all {n:,} locations", _USE_A_LIST): 8 * n * (n + 6 * _BLOCK_SIZE)})
    matrix = np.empty((n, n))
    for first in range(0, n, _BLOCK_SIZE):
        rows = slice(first, first + _BLOCK_SIZE)
        matrix[rows] = arc_lengths(squared_chords(points[rows], points), radius)
    return matrix


def neighbours_within(centroids: Centroids, limit: float, unit: str, budget: Budget) -> Neighbourhoods:
    points, radius = _unit_vectors(centroids.coordinates), _earth_radius(unit)
    chord = 2 * np.sin(min(limit / radius, np.pi) / 2) * (1 + 1e-6) + 1e-12  # This is generous. The arcs decide below.
    pairs = estimate_pairs(points, chord)
    budget.check(len(points), pairs, (_BYTES_AS_FOUND + budget.pair_bytes) * pairs, budget.pair_bytes * pairs)
    # Two growing buffers return their memory to the system when freed. Thousands of small arrays would not.
    sizes, blocks, found, lengths = np.zeros(len(points), np.int64), [], array("i"), array("d")
    for centres, candidates in nearby_blocks(points, chord):
        squared = squared_chords(points[centres], points[candidates])
        row, column = np.nonzero(squared <= chord * chord)
        arcs = arc_lengths(squared[row, column], radius)
        kept = np.flatnonzero(within(arcs, limit))
        kept = kept[np.lexsort((arcs[kept], row[kept]))]
        sizes[centres] = np.bincount(row[kept], minlength=len(centres))
        blocks.append((centres, slice(len(found), len(found) + len(kept))))
        found.frombytes(candidates[column[kept]].astype(np.intc).tobytes())
        lengths.frombytes(arcs[kept].tobytes())
    index, distance = np.asarray(found), np.asarray(lengths)
    lists = ((centres, index[entries], distance[entries]) for centres, entries in blocks)
    near = Neighbourhoods.from_blocks(centroids.ids, sizes, lists, budget.index_type)
    return replace(near, coordinates=centroids.coordinates, unplaced=centroids.unplaced)
