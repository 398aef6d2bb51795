"""Reads each individual's mark and each row's data set.

A *mark* is the value that an individual carries: a measurement, a category or a survival time.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..options import Marking, listed
from ..tables import Column, Table, match_ids, pick_column
from ..tables.cells import folded
from ..tables.ids import warn_of_alike_spellings
from .case_rows import count_like_columns
from .columns import row_numbers
from .tidying import name_of, names_among, without_blanks

_MOST_CATEGORIES = 500
_CENSORED = dict.fromkeys(["1", "true", "t", "yes", "y", "censored"], 1.0) | dict.fromkeys(
    ["0", "false", "f", "no", "n"], 0.0
)
_LIKE_AN_EVENT = "status", "event", "death", "dead", "died", "vitalstatus"


@dataclass(frozen=True, eq=False)
class Marks:
    """The mark of each row. Saved results hold these fields by name."""

    name: str  # what messages and charts call the values
    value: np.ndarray  # float64: the measurement, the category's position, or the time
    second: np.ndarray | None = None  # shuffled with the value: its weight, or 1 for a death and 0 if censored
    categories: list[Any] | None = None

    def at(self, rows: np.ndarray) -> Self:
        return replace(self, value=self.value[rows], second=None if self.second is None else self.second[rows])


class DataSets(NamedTuple):
    """The data set of each row. Saved results hold these fields by name."""

    column: str
    names: np.ndarray
    of_row: np.ndarray  # each row's position among the names

    @classmethod
    def read(cls, table: Table, column: str) -> Self:
        names = table.column(column).labels()
        return cls(column, names.values, names.codes)

    def at(self, rows: np.ndarray) -> Self:
        return self._replace(of_row=self.of_row[rows])


def is_the_same_in_all_sets(table: Table, population: Column, keys: list[str]) -> bool:
    """Whether all rows with the same `keys` have the same population, so that the data sets share one."""
    values = pd.Series(population.rough_numbers())
    by = [table.column(key).ids(allow_missing=True).codes for key in keys if table.has(key)] or [np.zeros(len(table))]
    return bool((values.groupby(by).nunique() <= 1).all())


def with_a_row_for_each(table: Table, given: Marking, counts: object) -> Table:
    """Returns the table with a count of 1 in each row, unless it has counts already.

    Under `missing="drop"`, the rows whose mark is blank are left out.
    """
    named = name_of(given.value, "value") + names_among(given.weight, given.censored)
    table = without_blanks(table, named, [])
    if counts is not None or table.has("cases"):
        return table
    if alike := [name for name in count_like_columns(table) if name not in table.headers(named)]:
        warn(
            f"Each row is taken as one individual. If {alike[0]!r} holds their number, name it with --cases or cases=."
        )
    return table.with_column("cases", np.ones(len(table), np.int64))


class MarkColumns:
    """The columns that a model reads its marks from."""

    def __init__(self, table: Table | None, given: Marking, n_rows: int) -> None:
        self._table, self.given, self._n_rows = table, given, n_rows
        own = given.value if isinstance(given.value, str) else getattr(given.value, "name", None)
        self.name = own if isinstance(own, str) and own else "value"

    def column(self, option: str) -> Column:
        given = getattr(self.given, option)
        if given is None and (self._table is None or not self._table.has(option)):
            columns = "" if self._table is None else f" The table has {first_few(self._table.frame.columns, 20)}."
            raise InputError(
                "This model needs a measurement, category or time for each row. Name its column with value= or "
                f"--value.{columns}"
            )
        found = pick_column(self._table, given, option)
        assert found is not None
        if len(found) != self._n_rows:
            raise InputError(f"{option} has {len(found)} values but there are {self._n_rows} rows. Give one for each.")
        return found

    def _rows(self, is_bad: np.ndarray) -> str:
        return f"(row {first_few(row_numbers(self._table, np.flatnonzero(is_bad)))})"

    def positive(self, option: str) -> np.ndarray:
        values = (found := self.column(option)).numbers()
        if (is_bad := values <= 0).any():
            remedy = "Remove those rows"
            if option == "value":
                remedy += ", or give a death on the first day a short time, such as half a day"
            raise InputError(
                f"{found.name} has {is_bad.sum():,} value(s) that are not above 0: {first_few(values[is_bad])} "
                f"{self._rows(is_bad)}. {remedy}."
            )
        return values

    def censored(self) -> np.ndarray:
        """Returns 1 for each individual who was alive when last seen, and 0 for a death."""
        table = self._table
        if self.given.censored is None and (table is None or not table.has("censored")):
            if table is not None and (alike := [name for name in table.frame if folded(name) in _LIKE_AN_EVENT]):
                warn(
                    f"No time is taken as censored. If {alike[0]!r} tells who died, give censored, a column that is 0 "
                    "for a death and 1 for everyone else."
                )
            return np.zeros(self._n_rows)
        found = self.column("censored")
        if folded(found.name) in _LIKE_AN_EVENT:
            warn(
                f"{found.name!r} is read as 1 for a censored time and 0 for a death. If 1 marks a death in your data, "
                "swap the 0s and 1s."
            )
        # If everyone died, a logical column is all False, which must not be read as missing.
        labels = found.ids(allow_missing=not found.is_logical)
        known = [_CENSORED.get(str(label).strip().lower().removesuffix(".0"), np.nan) for label in labels.values]
        if (is_bad := np.isnan(values := np.array([*known, np.nan])[labels.codes])).any():
            raise InputError(
                f"{found.name} is missing, or neither 0 nor 1, in {is_bad.sum():,} row(s) {self._rows(is_bad)}. Give 1 "
                "where the time is censored, and 0 for a death."
            )
        return values

    def _stated_order(self) -> list[Any] | None:
        if self.given.categories is not None:
            return listed(self.given.categories)
        cells: Any = self.given.value
        if isinstance(cells, str | None) and self._table is not None:
            cells = self._table.frame[self._table.header(cells or "value")]
        kind = (cells.to_pandas() if hasattr(cells, "to_pandas") else cells).dtype if hasattr(cells, "dtype") else None
        return kind.categories.tolist() if isinstance(kind, pd.CategoricalDtype) and kind.ordered else None

    def categories(self, are_ordered: bool) -> Marks:
        found, stated = self.column("value"), self._stated_order()
        labels = found.ids(allow_missing=not found.is_logical)
        if (is_blank := (labels.codes < 0) | found.blanks(is_text=stated is not None or not are_ordered)).any():
            raise InputError(
                f"{found.name} has {is_blank.sum():,} missing value(s) {self._rows(is_blank)}. Fill them in, or leave "
                "those rows out with missing='drop'."
            )
        if len(labels.values) > _MOST_CATEGORIES:
            raise InputError(
                f"{found.name} has {len(labels.values):,} categories, too many to scan. Group them, or use "
                'model="normal".'
            )
        place = np.arange(len(labels.values), dtype=float)
        if stated is None and not are_ordered:
            warn_of_alike_spellings(found.name, labels.values)
        if stated is not None:
            place = match_ids(labels.values, np.fromiter(stated, object, len(stated)), found.name).astype(float)
            if len(set(map(str, stated))) < len(stated):
                raise InputError("categories names a category twice. Give each once, in order.")
            if (place < 0).any():
                rows = self._rows(place[labels.codes] < 0)
                raise InputError(
                    f"{found.name} has {first_few(labels.values[place < 0])}, which categories lacks {rows}. Add it, "
                    "or correct those rows."
                )
        elif are_ordered:
            place = Column(found.name, labels.values).rough_numbers()
            if (is_unordered := ~np.isfinite(place)).any():
                raise InputError(
                    f"{found.name} has categories that are not numbers, so their order is not known: "
                    f"{first_few(labels.values[is_unordered])} {self._rows(is_unordered[labels.codes])}. List all from "
                    "first to last with categories= or --categories, or give an ordered categorical."
                )
        _, first, position = np.unique(place, return_index=True, return_inverse=True)
        return Marks(self.name, position[labels.codes].astype(float), None, labels.values[first].tolist())
