"""Turns each form that `distance_matrix` may take into neighbourhoods."""

import json
from collections.abc import Iterator, Mapping, Sized
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...engine.memory import check_fits
from ...errors import InputError, first_few, warn
from ...kernels.layout import DISTANCE_TOLERANCE
from ...memo import shared
from ...options.units import in_unit
from ...tables import Column, Ids, Table, match_ids, open_table
from ...tables.numerals import parse_numbers
from ...tables.settings import reading_option
from ...typing import Distance, DistancesLike, Id, Unit
from .budget import Budget, LaterNeeds
from .census import built_in_or
from .neighbourhoods import DistanceList, Neighbourhoods, within
from .pairs import Pairs, pair_names, read_pairs
from .sphere import Centroids, neighbours_within, read_centroids

# A matrix carries its centroids as JSON text, because pandas copies, compares and saves `attrs`.
_CENTROIDS, _UNIT = "scangpu_centroids", "scangpu_unit"
_COORDINATE_COLUMNS = {"latitude", "longitude"}
_CELLS_AT_A_TIME = 1 << 21
_NO_DISTANCE = ["", "-", "\u2013", "\u2014", "NA"]
_MOST_LABEL_COLUMNS = 5
_BAD_PAIRS_KEPT = 10  # This is more than a message shows.


def attach_centroids(matrix: pd.DataFrame, centroids: Centroids, unit: Unit) -> None:
    matrix.attrs[_UNIT] = unit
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


def _as_distances(values: pd.DataFrame | pd.Series | list) -> np.ndarray:
    """The cells as numbers, with NaN where a cell is blank or holds a dash."""
    cells = np.asarray(values if isinstance(values, list) else values.to_numpy())
    with suppress(TypeError, ValueError):
        return np.asarray(np.where(pd.isna(cells), np.nan, cells) if cells.dtype == object else cells, float)
    text = pd.Series(cells.ravel()).astype(str).str.strip()
    numbers = parse_numbers(text, "distance_matrix", reading_option("decimal"), None, sizes=False).to_numpy(float)
    numbers = np.where(text.str.lower() == "inf", np.inf, numbers)
    if (is_text := np.isnan(numbers) & ~pd.isna(cells.ravel()) & ~text.isin(_NO_DISTANCE).to_numpy()).any():
        row, column = divmod(at := int(is_text.argmax()), cells.shape[-1])
        where = f" from {values.index[row]} to {values.columns[column]}" if isinstance(values, pd.DataFrame) else ""
        raise InputError(f"distance_matrix holds a value that is not a number: {text.iloc[at]!r}{where}. Correct it.")
    return numbers.reshape(cells.shape)


def _refuse_pairs(n_bad: int, origins: np.ndarray, destinations: np.ndarray) -> None:
    """Refuses `n_bad` negative or missing distances. `origins` and `destinations` hold the ids of the first few."""
    if n_bad:
        pairs = first_few(f"{one} to {other}" for one, other in zip(origins, destinations, strict=True))
        raise InputError(
            f"distance_matrix has {n_bad} negative or missing distance(s): {pairs}. "
            "Give 0 or more, or inf where there is no way from one to the other."
        )


def _row_blocks(matrix: pd.DataFrame) -> Iterator[tuple[slice, np.ndarray]]:
    """The matrix as numbers, a few rows at a time, so that it is never copied whole."""
    step = max(1, _CELLS_AT_A_TIME // len(matrix))
    for first in range(0, len(matrix), step):
        rows = slice(first, first + step)
        yield rows, _as_distances(matrix.iloc[rows])


def _list_sizes(matrix: pd.DataFrame, limit: float, own_column: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Each row's number of neighbours. Refuses a negative or missing distance. `ids` holds each column's id."""
    sizes, n_bad, first_bad = np.empty(len(matrix), np.int64), 0, np.empty(0, np.int64)
    for rows, values in _row_blocks(matrix):
        is_bad, near = ~(values >= 0), within(values, limit)
        diagonal = np.arange(len(near)), own_column[rows]
        is_bad[diagonal] = values[diagonal] < 0  # The diagonal may be blank.
        bad = np.flatnonzero(is_bad)
        n_bad += len(bad)
        first_bad = np.append(first_bad, rows.start * len(matrix) + bad[: _BAD_PAIRS_KEPT - len(first_bad)])
        near[diagonal] = True
        sizes[rows] = near.sum(axis=1)
    _refuse_pairs(n_bad, ids[own_column[first_bad // len(matrix)]], ids[first_bad % len(matrix)])
    return sizes


def _sorted_rows(
    matrix: pd.DataFrame, limit: float, centres: np.ndarray, column_of: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yields blocks for `Neighbourhoods.from_blocks`.

    `centres` holds each row's location, and `column_of` holds each location's column.
    """
    for rows, values in _row_blocks(matrix):
        values = values.take(column_of, axis=1)
        values[np.arange(len(values)), centres[rows]] = 0  # This overrides any travel time within a location.
        row, index = np.nonzero(within(values, limit))
        distance = values[row, index]
        order = np.lexsort((distance, row))
        yield centres[rows], index[order], distance[order]


def _with_labels_as_index(matrix: pd.DataFrame) -> pd.DataFrame:
    """A matrix from a file has its rows' labels in a column, and may have other columns, such as names."""
    headers = matrix.columns.to_numpy(object)
    texts = [at for at, kind in enumerate(matrix.dtypes) if kind.kind == "O"]
    for at in dict.fromkeys([0, *texts[:_MOST_LABEL_COLUMNS]]):
        is_a_place = match_ids(headers, matrix.iloc[:, at].to_numpy(object), None) >= 0
        is_a_place[at] = False
        if is_a_place.any() and matrix.shape[1] == len(matrix) + 1:
            return matrix.set_index(headers[at])
        if is_a_place.sum() == len(matrix):
            others = first_few(np.delete(headers, [at, *np.flatnonzero(is_a_place)]))
            warn(f"distance_matrix has columns that have no row, and are left out: {others}.")
            return matrix.set_index(headers[at])[headers[is_a_place]]
    return matrix


def _with_both_triangles(matrix: pd.DataFrame) -> pd.DataFrame:
    """People type one half of a symmetric table, and leave the other blank."""
    edges = matrix.iloc[0, 1:], matrix.iloc[1:, 0]
    if len(matrix) < 3 or not any(edge.isna().all() for edge in edges):
        return matrix
    values, upper = _as_distances(matrix), np.triu_indices(len(matrix), 1)
    if not (np.isnan(values[upper]).all() or np.isnan(values.T[upper]).all()):
        return matrix
    whole = pd.DataFrame(np.fmax(values, values.T), matrix.index, matrix.columns)
    whole.attrs = matrix.attrs
    return whole


def _from_matrix(matrix: pd.DataFrame, limit: float, budget: Budget) -> Neighbourhoods:
    if matrix.shape[1] > len(matrix) > 0 and isinstance(matrix.index, pd.RangeIndex):
        matrix = _with_labels_as_index(matrix)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"distance_matrix is not square: it has {matrix.shape[0]} rows and {matrix.shape[1]} columns "
            f"({first_few(matrix.columns)}). Give a square table with the locations as its index and "
            "columns; a table with the columns location, latitude and longitude; or one with origin, destination and "
            "distance."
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
    column_codes = position[columns.codes]
    if np.array_equal(column_codes, rows.codes):
        matrix = _with_both_triangles(matrix)
    column_of, sizes = np.argsort(column_codes), np.empty(len(ids), np.int64)
    sizes[rows.codes] = _list_sizes(matrix, limit, column_of[rows.codes], ids[column_codes])
    pairs = int(sizes.sum())
    block = min(1, _CELLS_AT_A_TIME / matrix.size) * (24 * matrix.size + 80 * pairs)
    budget.check(len(ids), pairs, budget.pair_bytes * pairs + block, budget.pair_bytes * pairs)
    near = Neighbourhoods.from_blocks(ids, sizes, _sorted_rows(matrix, limit, rows.codes, column_of), budget.index_type)
    return replace(near, coordinates=_attached_coordinates(matrix, ids))


def _from_pairs(pairs: Pairs, limit: float, budget: Budget) -> Neighbourhoods:
    """A location is at distance 0 from itself, even if the pairs leave that out or give a travel time within it."""
    ids, centre, index, distance = pairs
    kept, each = within(distance, limit) & (centre != index), np.arange(len(ids))
    n_pairs = int(kept.sum()) + len(ids)
    budget.check(len(ids), n_pairs, 100 * n_pairs, 16 * n_pairs)
    ends = np.append(centre[kept], each), np.append(index[kept], each)
    return Neighbourhoods.from_pairs(ids, *ends, np.append(distance[kept], np.zeros(len(ids))))


def _from_mapping(mapping: Mapping, limit: float, budget: Budget) -> Neighbourhoods:
    centres = _distinct_ids(Column("distance_matrix", list(mapping)))
    entries = sum(len(near) for near in mapping.values() if isinstance(near, Sized))
    remedy = "the number of neighbours in it, or give what create_custom_dist_list or create_dist_list returns"
    check_fits(budget.allowed, {("entries of distance_matrix, as they are read,", remedy): 240 * entries})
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
    bad = np.flatnonzero(~(distance >= 0))
    _refuse_pairs(len(bad), ids[centre[bad]], ids[index[bad]])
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
        return "miles" if distances.has("latitude") else distances.frame.attrs.get(_UNIT)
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
        return _from_matrix(table.frame, reach, budget)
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
