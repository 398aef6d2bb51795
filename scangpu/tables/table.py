"""A table from wherever the user has it, and its columns by name."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, first_few
from .columns import Column
from .files import read_file


def _folded(name: Any) -> str:
    return re.sub(r"[\s_-]", "", str(name)).casefold()


class Table:
    def __init__(self, frame: pd.DataFrame, role: str, decimal: str | None = ".") -> None:
        self.frame, self.role, self._decimal = frame, role, decimal

    def __len__(self) -> int:
        return len(self.frame)

    def _matching(self, name: str) -> list:
        """The columns of that name, or else those that differ from it in case, spaces or underscores."""
        exact = [column for column in self.frame.columns if column == name]
        return exact or [column for column in self.frame.columns if _folded(column) == _folded(name)]

    def has(self, name: str) -> bool:
        return bool(self._matching(name))

    def column(self, name: str) -> Column:
        if not self.has(name):
            raise InputError(
                f"The {self.role} table is missing the column {name!r}. It has {first_few(self.frame.columns, 20)}. "
                "Rename one, or name the column to use."
            )
        found, *others = self._matching(name)
        if others:
            raise InputError(f"The {self.role} table has several columns like {name!r}. Rename all but one.")
        return Column(name, self.frame[found], self._decimal)


def open_table(source: Any, role: str) -> Table:
    try:
        if isinstance(source, str | os.PathLike):
            frame, decimal = read_file(Path(source))
            return Table(frame, role, decimal)
        if hasattr(source, "to_pandas"):
            source = source.to_pandas()
        elif isinstance(source, Mapping):
            source = pd.DataFrame(dict(source))
    except Warning:
        raise
    except Exception as error:  # each format's library has errors of its own
        path = f" {source}" if isinstance(source, str | os.PathLike) else ""
        raise InputError(f"The {role} table{path} cannot be read: {error}") from error
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"{role} must be a table or a path, not a {type(source).__name__}.")
    return Table(source, role)


def pick_column(table: Table | None, given: Any, name: str, required: bool = True) -> Column | None:
    """`given` is a column's name, an array, or None for the column called `name`."""
    if given is None and not required and (table is None or not table.has(name)):
        return None
    if given is None or isinstance(given, str):
        if table is None:
            raise InputError(f"{name} is missing. Give an array, or a table with the column {given or name!r}.")
        return table.column(name if given is None else given)
    column = Column(name, given)
    if table is not None and len(column) != len(table):
        raise InputError(f"{name} has {len(column)} values but the {table.role} table has {len(table)} rows.")
    return column
