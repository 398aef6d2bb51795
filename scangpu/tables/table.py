"""Opening a table from any source, and finding its columns by name.

A *name* is what scangpu asks for, such as `cases`. A *header* is what the user's table calls that column. A table's
*role*, such as `regions`, says what the table is for, and names it in messages.
"""

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..typing import ColumnLike
from .cells import folded
from .column_names import SHORT_FORMS, TWINS, names_in_use
from .columns import Column
from .files import read_file
from .geotables import geo_table
from .totals import labelled_totals

_ROLES_WITH_TOTALS = ("data", "cases", "regions", "population", "denominator")
# This key in a frame's `attrs` says that each date means that very day, so no calendar is guessed. A parameter file's
# data have it.
AS_DATED = "scangpu_as_dated"


class Origin(NamedTuple):
    """Where a table's rows lie in the user's table, after some rows were left out or repeated."""

    index_given: pd.Index
    rows: np.ndarray


class Table:
    def __init__(
        self,
        frame: pd.DataFrame,
        role: str,
        decimal: str | None = ".",
        origin: Origin | None = None,
        names: Mapping[str, str] | None = None,
    ) -> None:
        """`names` maps some names to the headers that the call's own arguments give for them."""
        self.frame, self.role, self._decimal, self.origin = frame, role, decimal, origin
        self.names = dict(names or {})
        self._names = frame.columns.tolist()
        self._by_folded_name: dict[str, list] = {}
        for column in self._names:
            self._by_folded_name.setdefault(folded(column), []).append(column)
        if (use := names_in_use()).given:
            use.present |= dict.fromkeys(map(str, self._names))
            use.found.update(name for names in use.given.values() for name in names if self._like(name))

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def positions(self) -> np.ndarray:
        """The positions of this table's rows in the user's table, counted from 0."""
        return np.arange(len(self)) if self.origin is None else self.origin.rows

    def row_numbers(self, rows: np.ndarray) -> np.ndarray:
        """The numbers that these rows have in the user's table, counted from 1, for a message."""
        return self.positions[rows] + 1

    @property
    def index_given(self) -> pd.Index:
        return self.frame.index if self.origin is None else self.origin.index_given

    @property
    def is_as_dated(self) -> bool:
        return AS_DATED in self.frame.attrs

    def _like(self, name: str) -> list:
        """The columns of that name, or else those that differ from it in case, spaces or underscores."""
        alike = self._by_folded_name.get(folded(name), [])
        return [column for column in alike if column == name] or alike

    def _matching(self, name: str, or_twin: bool = True) -> list:
        """The headers that match the name. A header that the user gave for that name is tried first."""
        use, names = names_in_use(), [name, TWINS[name]] if or_twin and name in TWINS else [name]
        use.sought.update(names)
        own = [self.names[one] for one in names if one in self.names]
        own += [header for one in names for header in use.given.get(one, ())]
        for wanted in *own, *names, *SHORT_FORMS.get(name, ()):
            if alike := self._like(wanted):
                return alike
        return []

    def has(self, name: str) -> bool:
        return bool(self._matching(name))

    def has_own(self, name: str) -> bool:
        """Whether the table has the column under that name, and not merely under its twin."""
        return bool(self._matching(name, or_twin=False))

    def named(self, names: Mapping[str, object]) -> "Table":
        """The same table, in which each of these names is first sought under the header that is given for it."""
        given = {name: header for name, header in names.items() if isinstance(header, str)}
        return Table(self.frame, self.role, self._decimal, self.origin, self.names | given) if given else self

    def header(self, name: str) -> Hashable:
        """The header of the one column that matches the name. The column then counts as read."""
        if not self.has(name):
            twin = f", or {TWINS[name]!r}" if name in TWINS else ""
            idle = "".join(f" {problem}" for problem in names_in_use().causes_of_missing(name))
            raise InputError(
                f"The {self.role} table is missing the column {name!r}{twin}. It has "
                f"{first_few(self.frame.columns, 20)}. Rename one, or name the column to use, as in --columns "
                f"{name}=NAME or reading_options(columns=...).{idle}"
            )
        found, *others = self._matching(name)
        if others:
            raise InputError(
                f"The {self.role} table has several columns like {name!r}: {first_few([found, *others])}. Name "
                "the one to use, or rename the rest."
            )
        names_in_use().read.update([name, TWINS.get(name, name)])
        return found

    def headers(self, names: Iterable[str]) -> list[Hashable]:
        """The headers of the columns that match any of the names. These columns do not count as read."""
        return list(dict.fromkeys(found for name in names for found in self._matching(name)))

    def column(self, name: str) -> Column:
        return Column(name, self.frame[self.header(name)], self._decimal, self.origin and self.origin.rows)

    def stacked(self, columns: list, name: str) -> Column:
        """Several columns, joined end to end as one."""
        values = pd.concat([self.frame[column] for column in columns], ignore_index=True)
        return Column(name, values, self._decimal, self.origin and np.tile(self.origin.rows, len(columns)))

    def _derived(self, frame: pd.DataFrame, rows: np.ndarray) -> "Table":
        return Table(
            frame.reset_index(drop=True),
            self.role,
            self._decimal,
            Origin(self.index_given, self.positions[rows]),
            self.names,
        )

    def repeated(self, names: list[str], times: int, **added: np.ndarray) -> "Table":
        """A table of the named columns that this one has, repeated `times` times, with the `added` columns."""
        rows = np.tile(np.arange(len(self)), times)
        return self._derived(self.frame[self.headers(names)].iloc[rows].assign(**added), rows)

    def only(self, rows: np.ndarray) -> "Table":
        return self if rows.all() else self._derived(self.frame[rows], rows)

    def with_column(self, name: str, values: object) -> "Table":
        """The table with a new column. It replaces the column that matches the name, if there is one."""
        frame = self.frame.copy(deep=False)
        frame[self.header(name) if self.has(name) else name] = values
        return Table(frame, self.role, self._decimal, self.origin, self.names)


def open_table(source: object, role: str) -> Table:
    if isinstance(source, Table):
        return source
    decimal: str | None = "."
    try:
        if (located := geo_table(source)) is not None:
            source = located
        elif isinstance(source, str | os.PathLike):
            source, decimal = read_file(Path(source))
        elif hasattr(source, "to_pandas"):
            source = source.to_pandas()
        elif isinstance(source, Mapping):
            is_one_row = source and all(map(pd.api.types.is_scalar, source.values()))
            source = pd.DataFrame([dict(source)] if is_one_row else dict(source))
    except (InputError, Warning):
        raise
    except Exception as error:  # Each format's library has errors of its own.
        path = f" {source}" if isinstance(source, str | os.PathLike) else ""
        raise InputError(f"The {role} table{path} cannot be read: {error}") from error
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"{role} must be a table or a path, not a {type(source).__name__}.")
    table = Table(source, role, decimal)
    return table.only(~labelled_totals(source, role)) if role in _ROLES_WITH_TOTALS else table


def pick_column(
    table: Table | None, given: ColumnLike | float | None, name: str, required: bool = True
) -> Column | None:
    """`given` is a column's name, an array, or None for the column called `name`."""
    if given is None and not required and (table is None or not table.has(name)):
        return None
    if given is None or isinstance(given, str):
        if table is None:
            raise InputError(f"{name} is missing. Give an array, or a table with the column {given or name!r}.")
        return table.column(name if given is None else given)
    column = Column(name, given)
    if table is None:
        return column
    if table.origin is not None and len(column) == len(table.index_given):
        return column.at(table.origin.rows)
    if len(column) != len(table):
        raise InputError(f"{name} has {len(column)} values but the {table.role} table has {len(table)} rows.")
    return column
