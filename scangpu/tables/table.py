"""A table from wherever the user has it, and its columns by name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, first_few
from .columns import Column
from .settings import reading_option


class Table:
    def __init__(self, frame: pd.DataFrame, role: str) -> None:
        self.frame, self.role = frame, role

    def __len__(self) -> int:
        return len(self.frame)

    def has(self, name: str) -> bool:
        return name in self.frame.columns

    def column(self, name: str) -> Column:
        if not self.has(name):
            raise InputError(
                f"The {self.role} table is missing the column {name!r}. It has {first_few(self.frame.columns, 20)}. "
                "Rename one, or name the column to use."
            )
        return Column(name, self.frame[name])


def _read_file(path: Path) -> pd.DataFrame:
    if path.suffix.lower() in (".parquet", ".pq"):
        return pd.read_parquet(path)
    layout = {"sep": reading_option("sep") or ",", "encoding": reading_option("encoding")}
    # With the header as a row, pandas refuses a longer row instead of dropping its fields.
    rows = pd.read_csv(path, header=None, dtype=str, keep_default_na=False, na_values=[""], **layout)
    names = rows.iloc[0].fillna("").str.strip()
    if names[names != ""].duplicated().any():
        raise ValueError(f"its header repeats {first_few(names[names.duplicated()])}")
    frame = rows[1:].set_axis([name or f"column {n + 1}" for n, name in enumerate(names)], axis=1)
    for name, text in frame.items():
        if text.dropna().str.fullmatch(r"0|-?[1-9][0-9]{0,14}").all():
            frame[name] = text.astype("Int64")
    return frame.reset_index(drop=True)


def open_table(source: Any, role: str) -> Table:
    try:
        if isinstance(source, str | os.PathLike):
            source = _read_file(Path(source))
        elif hasattr(source, "to_pandas"):
            source = source.to_pandas()
        elif isinstance(source, Mapping):
            source = pd.DataFrame(dict(source))
    except (OSError, ValueError, LookupError) as error:
        raise InputError(f"The {role} table cannot be read: {error}") from error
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
