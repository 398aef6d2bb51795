"""From each form that `distance_matrix` may take to neighbourhoods."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..kernels.layout import DISTANCE_TOLERANCE
from ..tables import Column, Ids, match_ids, open_table
from .neighbourhoods import DistanceList, Neighbourhoods, checked_limit, within
from .sphere import Centroids, neighbours_within, read_centroids

# A matrix carries its centroids as JSON text: pandas copies, compares and saves `attrs`.
_CENTROIDS = "scangpu_centroids"
_COORDINATE_COLUMNS = {"latitude", "longitude"}


def attach_centroids(matrix: pd.DataFrame, centroids: Centroids) -> None:
    points = centroids.coordinates.to_numpy().tolist()
    matrix.attrs[_CENTROIDS] = json.dumps(dict(zip(map(str, centroids.ids), points, strict=True)))


def _attached_coordinates(matrix: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame | None:
    known = json.loads(matrix.attrs.get(_CENTROIDS, "{}"))
    points = [known.get(str(location)) for location in ids]
    return None if None in points else pd.DataFrame(np.array(points), columns=["latitude", "longitude"])


def _distinct_ids(column: Column) -> Ids:
    ids = column.ids()
    if not len(ids.values):
        raise InputError(f"{column.name} holds no location. Give at least one.")
    if len(ids.values) < len(ids.codes):
        repeated = ids.values[np.bincount(ids.codes) > 1]
        raise InputError(
            f"{column.name} repeats {len(repeated)} location(s): {first_few(repeated)}. Give each one once."
        )
    return ids


def _as_distances(values: Any) -> np.ndarray:
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy()
        values = np.asarray(values)
        return np.asarray(np.where(pd.isna(values), np.nan, values) if values.dtype == object else values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"distance_matrix holds a value that is not a number ({error}).") from error


def _refuse_pairs(origins: np.ndarray, destinations: np.ndarray) -> None:
    if len(origins):
        pairs = first_few(f"{one} to {other}" for one, other in zip(origins, destinations, strict=True))
        raise InputError(
            f"distance_matrix has {len(origins)} negative or missing distance(s): {pairs}. "
            "Give 0 or more, or inf where there is no way from one to the other."
        )


def _from_matrix(matrix: pd.DataFrame, limit: float) -> Neighbourhoods:
    if matrix.shape[1] == len(matrix) + 1 and isinstance(matrix.index, pd.RangeIndex):
        labelled = matrix.set_index(matrix.columns[0])  # as read from a file
        if set(map(str, labelled.index)) & set(map(str, labelled.columns)):
            matrix = labelled
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"distance_matrix is not square: it has {matrix.shape[0]} rows and {matrix.shape[1]} columns "
            f"({first_few(matrix.columns)}). Give a square table with the locations as its index and "
            "columns, or a table with the columns location, latitude and longitude."
        )
    rows = _distinct_ids(Column("distance_matrix's index", matrix.index.to_series()))
    columns = _distinct_ids(Column("distance_matrix's header", matrix.columns.to_series()))
    ids, position = rows.values, match_ids(columns.values, rows.values, "distance_matrix's header")
    if (position < 0).any():
        raise InputError(
            f"distance_matrix's row and column labels differ: {first_few(columns.values[position < 0])} only "
            f"in the columns, {first_few(np.delete(ids, position[position >= 0]))} only in the rows. "
            "Label both with the same locations."
        )
    values, column_codes = _as_distances(matrix), position[columns.codes]
    if not values.min() >= 0:
        row, column = np.nonzero(~(values >= 0))
        _refuse_pairs(ids[rows.codes[row]], ids[column_codes[column]])
    row, column = np.nonzero(within(values, limit))
    near = _with_selves(ids, rows.codes[row], column_codes[column], values[row, column])
    return replace(near, coordinates=_attached_coordinates(matrix, ids))


def _with_selves(ids: np.ndarray, centre: np.ndarray, index: np.ndarray, distance: np.ndarray) -> Neighbourhoods:
    """A location is at 0 from itself, whether that is left out or given as a travel time within it."""
    others, each = centre != index, np.arange(len(ids))
    pairs = np.append(centre[others], each), np.append(index[others], each)
    return Neighbourhoods.from_pairs(ids, *pairs, np.append(distance[others], np.zeros(len(ids))))


def _from_mapping(mapping: Mapping, limit: float) -> Neighbourhoods:
    centres = _distinct_ids(Column("distance_matrix", list(mapping)))
    ids, names, distances = centres.values, [], []
    for location, near in mapping.items():
        if isinstance(near, pd.Series):
            names += near.index.tolist()
            distances.append(_as_distances(near))
        elif isinstance(near, Mapping):
            names += list(near)
            distances.append(_as_distances(list(near.values())))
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
    _refuse_pairs(ids[centre[~(distance >= 0)]], ids[index[~(distance >= 0)]])
    if (twice := pd.Index(centre * len(ids) + index).duplicated()).any():
        raise InputError(
            f"distance_matrix lists a neighbour twice for {first_few(ids[np.unique(centre[twice])])}. "
            "Give each neighbour once."
        )
    kept = within(distance, limit)
    return _with_selves(ids, centre[kept], index[kept], distance[kept])


def as_neighbourhoods(
    distance_matrix: Any, limit: float | None, name: str = "distance_limit", max_memory: int | None = None
) -> Neighbourhoods:
    """Neighbours within `limit`, the option called `name`. With None, all that the distances hold."""
    reach = checked_limit(name, limit)
    if isinstance(distance_matrix, DistanceList):
        if limit is not None and reach > distance_matrix.threshold * (1 + DISTANCE_TOLERANCE):
            raise InputError(
                f"distance_matrix is a list cut at a threshold of {distance_matrix.threshold:g} "
                f"{distance_matrix.unit}, short of {name}={reach:g}. Build it with a larger threshold, "
                f"or lower {name}."
            )
        return distance_matrix.neighbourhoods.cut(reach)
    if isinstance(distance_matrix, Mapping) and not distance_matrix.keys() >= _COORDINATE_COLUMNS:
        return _from_mapping(distance_matrix, reach)
    if isinstance(distance_matrix, np.ndarray):
        raise InputError(
            "distance_matrix is an array with no labels. "
            "Give pandas.DataFrame(array, index=locations, columns=locations)."
        )
    table = open_table(distance_matrix, "distance_matrix")
    if not any(map(table.has, _COORDINATE_COLUMNS)):
        return _from_matrix(table.frame, reach)
    return neighbours_within(read_centroids(table, "location", "latitude", "longitude"), reach, "miles", max_memory)


def position_of(location: Any, near: Neighbourhoods, name: str) -> int:
    position = int(match_ids([location], near.ids, name)[0])
    if position < 0:
        raise InputError(f"{name}={location!r} is not in distance_matrix, which has {first_few(near.ids)}.")
    return position


def get_nearby_locations(center_location: Any, distance_matrix: Any, radius_miles: float) -> pd.DataFrame:
    """The `location` and `distance` of all within the radius (in the distances' unit), nearest first."""
    near = as_neighbourhoods(distance_matrix, radius_miles, "radius_miles")
    centre = position_of(center_location, near, "center_location")
    entries = slice(near.start[centre], near.start[centre + 1])
    return pd.DataFrame({"location": near.ids[near.index[entries]].tolist(), "distance": near.distance[entries]})
