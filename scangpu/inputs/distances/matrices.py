"""Reads a square matrix of distances into neighbourhoods, a block of rows at a time."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError, first_few, warn
from ...tables import Column, Ids, match_ids
from ...tables.numerals import parse_numbers
from ...tables.settings import reading_option
from ...typing import Unit
from .budget import Budget
from .neighbourhoods import Neighbourhoods, within
from .sphere import Centroids

# A matrix carries its centroids as JSON text, because pandas copies, compares and saves `attrs`.
_CENTROIDS_KEY, UNIT_KEY = "scangpu_centroids", "scangpu_unit"
_CELLS_AT_A_TIME = 1 << 21
_NO_DISTANCE = ["", "-", "\u2013", "\u2014", "NA"]
_MOST_LABEL_COLUMNS = 5
_BAD_PAIRS_KEPT = 10  # This is more than a message shows.


def attach_centroids(matrix: pd.DataFrame, centroids: Centroids, unit: Unit) -> None:
    matrix.attrs[UNIT_KEY] = unit
    points = centroids.coordinates.to_numpy().tolist()
    matrix.attrs[_CENTROIDS_KEY] = json.dumps(dict(zip(map(str, centroids.ids), points, strict=True)))


def _attached_coordinates(matrix: pd.DataFrame, ids: np.ndarray) -> pd.DataFrame | None:
    known = json.loads(matrix.attrs.get(_CENTROIDS_KEY, "{}"))
    points = [known.get(str(location)) for location in ids]
    return None if None in points else pd.DataFrame(np.array(points), columns=["latitude", "longitude"])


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


def as_distances(values: pd.DataFrame | pd.Series | list) -> np.ndarray:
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


def refuse_pairs(n_bad: int, origins: np.ndarray, destinations: np.ndarray) -> None:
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
        yield rows, as_distances(matrix.iloc[rows])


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
    refuse_pairs(n_bad, ids[own_column[first_bad // len(matrix)]], ids[first_bad % len(matrix)])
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
    values, upper = as_distances(matrix), np.triu_indices(len(matrix), 1)
    if not (np.isnan(values[upper]).all() or np.isnan(values.T[upper]).all()):
        return matrix
    whole = pd.DataFrame(np.fmax(values, values.T), matrix.index, matrix.columns)
    whole.attrs = matrix.attrs
    return whole


def from_matrix(matrix: pd.DataFrame, limit: float, budget: Budget) -> Neighbourhoods:
    if matrix.shape[1] > len(matrix) > 0 and isinstance(matrix.index, pd.RangeIndex):
        matrix = _with_labels_as_index(matrix)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"distance_matrix is not square: it has {matrix.shape[0]} rows and {matrix.shape[1]} columns "
            f"({first_few(matrix.columns)}). Give a square table with the locations as its index and "
            "columns; a table with the columns location, latitude and longitude; or one with origin, destination and "
            "distance."
        )
    rows = distinct_ids(Column("distance_matrix's index", matrix.index.to_series()))
    columns = distinct_ids(Column("distance_matrix's header", matrix.columns.to_series()))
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
