"""Data files whose columns have positions and no names, with errors that give the line."""

import zlib
from collections.abc import Callable, Sequence
from lzma import LZMAError
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..tables.compressed import read_bytes
from ..tables.encodings import decode_text


def read_lines(path: Path, role: str) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    try:
        text = decode_text(read_bytes(path), path.name)
    except (OSError, ValueError, EOFError, zlib.error, LZMAError) as error:
        raise InputError(f"{role} cannot be read: {error}") from error
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    return [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()]


class Records:
    """`frame` has the named columns, as text, and `extra`, a tuple of any others. Its index is the line."""

    def __init__(
        self, setting: str, path: Path, names: Sequence[str], split: Callable[[str], list[str]] = str.split
    ) -> None:
        self.name = f"{setting} ({path.name})"
        rows = {number: split(line) for number, line in read_lines(path, self.name)}
        rows = {number: fields for number, fields in rows.items() if fields}
        if not rows:
            raise InputError(f"{self.name} is empty.")
        if short := [number for number, fields in rows.items() if len(fields) < len(names)]:
            raise InputError(
                f"{self.name} has too few columns on line(s) {first_few(short)}. "
                f"Each line must give {', '.join(names)}."
            )
        self.frame = pd.DataFrame(
            [(*fields[: len(names)], tuple(fields[len(names) :])) for fields in rows.values()],
            index=list(rows),
            columns=[*names, "extra"],
        )

    def refuse(self, rows: pd.Series, column: str, problem: str, remedy: str) -> None:
        if (values := self.frame[column][rows]).size:
            shown = (" ".join(value) if isinstance(value, tuple) else value for value in values)
            raise InputError(
                f"{self.name} has {problem} on {len(values)} line(s): {first_few(shown)} "
                f"(line {first_few(values.index)}). {remedy}"
            )

    def refuse_extra(self, problem: str, remedy: str) -> None:
        self.refuse(self.frame["extra"].map(len) > 0, "extra", problem, remedy)

    def numbers(self, column: str, least: float = -np.inf) -> pd.Series:
        values = pd.to_numeric(self.frame[column], errors="coerce").astype(float)
        remedy = "Give plain numbers, with no header line."
        self.refuse(~np.isfinite(values), column, f"non-numeric {column}", remedy)
        self.refuse(values < least, column, f"{column} below {least}", "Correct them.")
        return values

    def counts(self, column: str) -> pd.Series:
        values = self.numbers(column, least=0)
        self.refuse(values % 1 > 0, column, f"fractional {column}", "Counts must be whole numbers.")
        return values
