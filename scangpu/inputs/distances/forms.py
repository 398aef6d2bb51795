"""Turns each form that `distance_matrix` may take into neighbourhoods."""

from collections.abc import Mapping, Sized

import numpy as np
import pandas as pd

from ...engine.memory import check_fits
from ...errors import InputError, first_few
from ...kernels.layout import DISTANCE_TOLERANCE
from ...memo import shared
from ...options.units import in_unit
from ...tables import Column, Table, match_ids, open_table
from ...typing import Distance, DistancesLike, Id, Unit
from .budget import Budget, LaterNeeds
from .census import built_in_or
from .matrices import (
    UNIT_KEY,
    as_distances,
    distinct_ids,
    from_matrix,
    refuse_pairs,
)
from .neighbourhoods import DistanceList, Neighbourhoods, within
from .pairs import Pairs, pair_names, read_pairs
from .sphere import neighbours_within, read_centroids

_COORDINATE_COLUMNS = {"latitude", "longitude"}


def _from_pairs(pairs: Pairs, limit: float, budget: Budget) -> Neighbourhoods:
    """A location is at distance 0 from itself, even if the pairs leave that out or give a travel time within it."""
    ids, centre, index, distance = pairs
    kept, each = within(distance, limit) & (centre != index), np.arange(len(ids))
    n_pairs = int(kept.sum()) + len(ids)
    budget.check(len(ids), n_pairs, 100 * n_pairs, 16 * n_pairs)
    ends = np.append(centre[kept], each), np.append(index[kept], each)
    return Neighbourhoods.from_pairs(ids, *ends, np.append(distance[kept], np.zeros(len(ids))))


def _from_mapping(mapping: Mapping, limit: float, budget: Budget) -> Neighbourhoods:
    centres = distinct_ids(Column("distance_matrix", list(mapping)))
    entries = sum(len(near) for near in mapping.values() if isinstance(near, Sized))
    remedy = "the number of neighbours in it, or give what create_custom_dist_list or create_dist_list returns"
    check_fits(budget.allowed, {("entries of distance_matrix, as they are read,", remedy): 240 * entries})
    ids, names, distances = centres.values, [], []
    for location, near in mapping.items():
        if isinstance(near, pd.Series):
            names += near.index.tolist()
            distances.append(as_distances(near))
        elif isinstance(near, Mapping):
            names += list(near)
            distances.append(as_distances(list(near.values())))
        else:
            raise InputError(
                f"distance_matrix[{location!r}] is a {type(near).__name__}. "
                "Give a Series or a dict of distances, labelled by neighbour."
            )
    neighbours = Column("distance_matrix's neighbours", names).ids()
    position = match_ids(neighbours.values, ids, "distance_matrix's neighbours")
    if (position < 0).any():
        raise InputError(
            f"distance_matrix names {(position < 0).sum()} neighbour(s) with no entry of their own: "
            f"{first_few(neighbours.values[position < 0])}. Give every location an entry."
        )
    centre = np.repeat(centres.codes, [len(part) for part in distances])
    index, distance = position[neighbours.codes], np.concatenate(distances)
    bad = np.flatnonzero(~(distance >= 0))
    refuse_pairs(len(bad), ids[centre[bad]], ids[index[bad]])
    if (twice := pd.Index(centre * len(ids) + index).duplicated()).any():
        raise InputError(
            f"distance_matrix lists a neighbour twice for {first_few(ids[np.unique(centre[twice])])}. "
            "Give each neighbour once."
        )
    return _from_pairs(Pairs(ids, centre, index, distance), limit, budget)


def _cut(near: Neighbourhoods, limit: float, budget: Budget) -> Neighbourhoods:
    kept = within(near.distance, limit)
    pairs = int(np.count_nonzero(kept))
    copied = 16 * pairs if pairs < len(kept) else 0
    budget.check(len(near.ids), pairs, len(kept) + copied, copied)
    return near.only(kept) if copied else near


def centroid_table(distance_matrix: DistancesLike) -> Table | None:
    """Opens any table, even a square matrix. Returns None for a mapping of neighbours or for an array."""
    is_mapping = isinstance(distance_matrix, Mapping) and not any(
        distance_matrix.keys() >= names
        for names in (_COORDINATE_COLUMNS, {"location", "x", "y"}, {"region_id", "x", "y"})
    )
    return (
        None
        if is_mapping or isinstance(distance_matrix, np.ndarray)
        else open_table(distance_matrix, "distance_matrix")
    )


def unit_of(distances: DistancesLike | Table) -> Unit | None:
    """The unit of the distances, or None where it is not known, as with travel times."""
    if isinstance(distances, Table):
        return "miles" if distances.has("latitude") else distances.frame.attrs.get(UNIT_KEY)
    return distances.unit if isinstance(distances, DistanceList) else None


def as_neighbourhoods(
    distance_matrix: DistancesLike | Table,
    limit: Distance | None,
    name: str = "distance_limit",
    max_memory: int | None = None,
    later: LaterNeeds | None = None,
    index_type: type = np.int64,
) -> Neighbourhoods:
    """Lists each location's neighbours within `limit`, or all of them if it is None. `name` is that option's name.

    The lists are refused before they are made unless they fit in memory, with what the caller needs `later`.
    A narrower `index_type` is for lists that are neither saved nor passed to a kernel.
    """
    if not isinstance(distance_matrix, Table):
        table = centroid_table(distance_matrix := built_in_or(distance_matrix, None, "location"))
        distance_matrix = distance_matrix if table is None else table
    reach = np.inf if limit is None else in_unit(name, limit, unit_of(distance_matrix))
    budget = Budget(max_memory, name, later, index_type)
    if isinstance(distance_matrix, DistanceList):
        if limit is not None and reach > distance_matrix.threshold * (1 + DISTANCE_TOLERANCE):
            raise InputError(
                f"distance_matrix is a list cut at a threshold of {distance_matrix.threshold:g} "
                f"{distance_matrix.unit}, short of {name}={reach:g}. Build it with a larger threshold, "
                f"or lower {name}."
            )
        return _cut(distance_matrix.neighbourhoods, reach, budget)
    if isinstance(distance_matrix, Mapping):
        return _from_mapping(distance_matrix, reach, budget)
    if not isinstance(distance_matrix, Table):
        raise InputError(
            "distance_matrix is an array with no labels. "
            "Give pandas.DataFrame(array, index=locations, columns=locations)."
        )
    table = distance_matrix
    if names := pair_names(table):
        return _from_pairs(read_pairs(table, names), reach, budget)
    if not any(map(table.has, _COORDINATE_COLUMNS)):
        return from_matrix(table.frame, reach, budget)
    points = read_centroids(table, "location", "latitude", "longitude")
    key = tuple(points.ids), points.coordinates.to_numpy().tobytes(), reach, index_type
    return shared(key, lambda: neighbours_within(points, reach, "miles", budget))


def position_of(location: Id, near: Neighbourhoods, name: str) -> int:
    position = int(match_ids([location], near.ids, name)[0])
    if position < 0:
        raise InputError(f"{name}={location!r} is not in distance_matrix, which has {first_few(near.ids)}.")
    return position


def get_nearby_locations(center_location: Id, distance_matrix: DistancesLike, radius_miles: Distance) -> pd.DataFrame:
    """Find the locations around one.

    Arguments:
        center_location: its id
        distance_matrix: centroids, a labelled square table, or each location's neighbours
        radius_miles: the largest distance, in the distances' unit or with its own, as in "25 km"

    Returns:
        A table of `location` and `distance`, nearest first.
    """
    near = as_neighbourhoods(distance_matrix, radius_miles, "radius_miles")
    centre = position_of(center_location, near, "center_location")
    entries = slice(near.start[centre], near.start[centre + 1])
    return pd.DataFrame({"location": near.ids[near.index[entries]].tolist(), "distance": near.distance[entries]})
