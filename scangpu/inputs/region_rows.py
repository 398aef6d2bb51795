"""Reads one value for each region from a table that may have several rows for it."""

from collections.abc import Hashable, Sized
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..tables import Column, Table
from ..tables.column_names import TWINS
from ..tables.geotables import COORDINATES_ARE_A_FALLBACK
from ..tables.settings import reading_option
from ..tables.totals import total_labels
from ..typing import ColumnLike
from .columns import column, row_numbers

Given = ColumnLike | float | None  # the user's argument for a column
_SAME = 1e-6  # This relative tolerance lets a number that was stored in single precision count as the same.


@dataclass
class RegionRows:
    """A table, or bare arrays, in which each row belongs to a region."""

    table: Table | None
    region_id: Column
    ids: np.ndarray  # the regions' ids
    position: np.ndarray  # each row's position among the ids, or -1

    @classmethod
    def of(cls, table: Table | None, region_id: Column) -> "RegionRows":
        if not len(region_id):
            raise InputError(f"{region_id.name} has no rows. Give at least the regions and their population.")
        ids = region_id.places()
        if reading_option("totals") != "keep" and (totals := total_labels(ids.values)):
            raise InputError(
                f"{region_id.name} has a row of totals, {first_few(totals)}. Remove it, because it is not a region."
            )
        return cls(table, region_id, *ids)

    def only(self, kept: np.ndarray) -> "RegionRows":
        return replace(self, ids=self.ids[kept], position=renumbered(self.position, kept))

    @cached_property
    def first_rows(self) -> np.ndarray:
        """The first row of each region, or -1 for a region with no row."""
        first = np.full(len(self.ids) + 1, -1)
        first[self.position[::-1]] = np.arange(len(self.position))[::-1]
        return first[:-1]

    @property
    def is_placed_by_geometry(self) -> bool:
        """Whether the table's coordinates were taken from its geometry, and not from columns of its own."""
        return self.table is not None and COORDINATES_ARE_A_FALLBACK in self.table.frame.attrs

    def offers(self, given: Given, name: str) -> bool:
        """Whether the argument `name`, as it was `given`, can be a column of these rows."""
        if given is None or isinstance(given, str):
            return self.table is not None and self.table.has(given or name)
        return isinstance(given, Sized) and len(given) in (
            len(self.position),
            self.table and len(self.table.index_given),
        )

    def column(self, given: Given, name: str) -> Column:
        return column(self.table, given, name, self.region_id)

    def by_stratum(self, stratum: np.ndarray, n_strata: int) -> "RegionRows":
        """Returns these rows with each stratum of each region as a region of its own, ordered by stratum."""
        position = np.where(self.position < 0, -1, stratum * len(self.ids) + self.position)
        return replace(self, ids=np.tile(self.ids, n_strata), position=position)

    def _first(self, values: np.ndarray) -> np.ndarray:
        first = np.append(values, np.nan)[np.append(self.first_rows, -1)]
        first[self.position[np.isnan(values)]] = np.nan
        return first  # It ends with an extra NaN, for the rows whose position is -1.

    def varying(self, values: np.ndarray) -> np.ndarray:
        """Returns the regions whose rows have different values."""
        first = self._first(values)[self.position]
        return np.unique(self.position[(values != first) & ~np.isnan(first)])

    def per_region(self, values: np.ndarray, name: str) -> np.ndarray:
        """Returns each region's first value. That is NaN if the region has no row, or any missing value."""
        if len(varying := list(dict.fromkeys(self.ids[self.varying(values)]))):
            warn(
                f"{name} varies within {len(varying)} region(s): {first_few(varying)}. The first value of each is used."
            )
        return self._first(values)[:-1]

    def other_columns(self, taken: list[Hashable]) -> dict[Hashable, pd.Series]:
        """Returns the columns, apart from those `taken`, that have one value for each region.

        The regions keep such names and codes, so that results can be joined to polygons by them.
        """
        columns, rows = {}, np.flatnonzero(self.position >= 0)
        if self.table is not None:  # A column may be taken under its twin name, as "location" for "region_id".
            taken = [*taken, *(twin for own, twin in TWINS.items() if own in taken and not self.table.has_own(own))]
        for name, series in self.table.frame.items() if self.table is not None else ():
            if name not in taken and series.ndim == 1:
                first = series.reset_index(drop=True).reindex(self.first_rows).reset_index(drop=True)
                repeated = series.iloc[self.first_rows[self.position[rows]]]
                if repeated.reset_index(drop=True).equals(series.iloc[rows].reset_index(drop=True)):
                    columns[name] = first
        return columns

    def warn_if_overruled(self, given: Given, name: str, used: np.ndarray) -> None:
        """Warns if these rows disagree with the regions table. `used` is that table's value for each row."""
        if not isinstance(given, str | None) or not self.offers(given, name):
            return
        with suppress(InputError):  # A column that is not used need not be readable.
            own = self.column(given, name).numbers(allow_missing=True)
            theirs = np.where(self.position < 0, np.nan, used)
            rows = np.flatnonzero(np.abs(own - theirs) > _SAME * np.abs(theirs))
            if len(rows):
                warn(
                    f"{given or name} differs between the data and regions tables for "
                    f"{len(np.unique(self.position[rows])):,} region(s): "
                    f"{first_few([self.ids[self.position[rows[0]]]])} has {own[rows[0]]:.10g} in the data (row "
                    f"{row_numbers(self.table, rows)[0]}) and {theirs[rows[0]]:.10g} in regions. The value in regions "
                    "is used. To choose, remove or rename the column in one table. With built-in regions, name your "
                    "own column with --population."
                )


def renumbered(position: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Returns the positions as they are once only the `kept` items remain. Any other item, and -1, becomes -1."""
    return np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)[position]
