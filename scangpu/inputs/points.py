"""Tables whose rows have coordinates but no id for their place. Each distinct point is then a place."""

import numpy as np
import pandas as pd

from ..errors import warn
from ..tables import Table
from ..tables.settings import reading_option
from ..tables.time_columns import time_names

Axes = tuple[str, str]
# In a table of places, labels with this many points on average are descriptions. Mistyped points give far fewer.
_POINTS_TO_A_DESCRIPTION = 1.5


def axes_of(table: Table) -> Axes | None:
    return next((axes for axes in (("latitude", "longitude"), ("x", "y")) if all(map(table.has, axes))), None)


def point_ids(table: Table, axes: Axes) -> np.ndarray:
    """Returns an id such as `53.42811, -2.2925` for each row, or None for a row with no coordinates."""
    first, second = (table.column(name).numbers(allow_missing=True) for name in axes)
    codes, points = pd.factorize(first + 1j * second)
    return np.array([*(f"{point.real + 0:.15g}, {point.imag + 0:.15g}" for point in points), None], object)[codes]


def has_only_descriptions(table: Table, name: str, axes: Axes) -> bool:
    """Whether the column holds text such as "On or near Car Park", which recurs at many points. If so, it warns."""
    if not table.has(name) or name in (reading_option("columns") or {}):
        return False
    rows = table.frame[[table.header(name), *map(table.header, axes)]].dropna().drop_duplicates()
    n_labels = rows.iloc[:, 0].nunique()
    is_a_list_of_cases = bool(time_names(table)) and not table.has("count")
    is_description = len(rows) >= (
        n_labels + 1 if is_a_list_of_cases else max(_POINTS_TO_A_DESCRIPTION * n_labels, n_labels + 2)
    )
    if is_description:
        warn(
            f"{table.header(name)!r} repeats with other coordinates, so it is taken for a description and not for an "
            "id. Each distinct point is a place."
        )
    return is_description


def with_point_ids(table: Table, name: str, axes: Axes, are_apart: bool = False) -> Table:
    """Returns the table with the points' ids in the column `name`.

    With `are_apart`, rows at the same point stay separate places, so that each keeps its population.
    """
    ids = pd.Series(point_ids(table, axes), table.frame.index, object)
    if are_apart:
        number = ids.groupby(ids).cumcount().fillna(0).astype(int) + 1
        ids = ids.mask(number > 1, ids + " #" + number.astype(str))
    return table.with_column(name, ids)
