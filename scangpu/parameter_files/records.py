"""Reads data files whose columns have positions and no names. Each error names the line."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from ..tables.lines import read_lines
from .settings import Settings
from .wizard import Source, split_at

_FLAGS = "true", "false", "yes", "no", "y", "n", "t", "f", "0", "1"


class Records:
    """The lines of one data file.

    `frame` holds the named columns as text. Its column `extra` holds a tuple of each line's further fields. Its index
    is the line number.
    """

    def __init__(
        self,
        settings: Settings,
        setting: str,
        names: Sequence[str],
        delimiter: str = " ",
        in_degrees: bool = False,
    ) -> None:
        """`delimiter` applies only to a file in the program's own format, which the import wizard does not describe."""
        path, source = settings.file(setting), Source.of(settings, setting)
        self.name, self._is_mapped = f"{setting} ({path.name})", source is not None and bool(source.fields)
        if source is None:
            split = split_at(delimiter)
            rows = {number: split(line.strip()) for number, line in read_lines(path, self.name)}
        else:
            rows = source.rows(path, self.name, in_degrees)
        for fields in rows.values():
            while fields and not fields[-1]:
                fields.pop()
        rows = {number: fields for number, fields in rows.items() if fields}
        if not rows:
            raise InputError(f"{self.name} is empty.")
        if short := [number for number, fields in rows.items() if len(fields) < len(names)]:
            raise InputError(
                f"{self.name} has too few columns on line(s) {first_few(short)}. "
                f"Each line must give {', '.join(names)}."
            )
        columns: dict[str, list] = {name: [fields[at] for fields in rows.values()] for at, name in enumerate(names)}
        columns["extra"] = [tuple(fields[len(names) :]) for fields in rows.values()]
        cells = {name: np.fromiter(values, object, len(rows)) for name, values in columns.items()}
        self.frame = pd.DataFrame(cells, np.fromiter(rows, np.int64), dtype=object)

    def refuse(self, rows: pd.Series, column: str, problem: str, remedy: str) -> None:
        """Raises an error if any of the boolean `rows` is true. The message quotes their values in `column`."""
        if (values := self.frame[column][rows]).size:
            shown = (" ".join(value) if isinstance(value, tuple) else value for value in values)
            raise InputError(
                f"{self.name} has {problem} on {len(values)} line(s): {first_few(shown)} "
                f"(line {first_few(values.index)}). {remedy}"
            )

    def keep(self, inside: pd.Series, column: str, problem: str, relaxed_by: str, is_relaxed: bool) -> None:
        """Keeps the rows that are `inside`. Any other row is an error, unless the setting `relaxed_by` allows it."""
        if not is_relaxed:
            self.refuse(~inside, column, problem, f"Correct them, or set {relaxed_by} to leave them out.")
        if not inside.all():
            warn(f"{self.name} has {problem} on {(~inside).sum()} line(s), left out because {relaxed_by}.")
        self.frame = self.frame[inside]

    def refuse_extra(self, problem: str, remedy: str) -> None:
        self.refuse(self.frame["extra"].map(len) > 0, "extra", problem, remedy)

    def warn_of_extra(self, n_known: int, last_known: str, remedy: str) -> None:
        """Warns of the fields that follow the first `n_known` in `extra`.

        A name with a delimiter in it spills into further fields. So after a name, a field counts only if it looks like
        a yes or a no, or if the import wizard maps the columns.
        """
        beyond = self.frame["extra"][self.frame["extra"].map(len) > n_known]
        if len(beyond) and (
            self._is_mapped or not n_known or any(extra[n_known].lower() in _FLAGS for extra in beyond)
        ):
            warn(
                f"{self.name} has a column after {last_known}, which scangpu ignores: "
                f"{first_few(dict.fromkeys(extra[n_known] for extra in beyond))} (line {first_few(beyond.index)}). "
                f"{remedy}"
            )

    def numbers(self, column: str, least: float = -np.inf) -> pd.Series:
        codes, texts = pd.factorize(self.frame[column])
        values = pd.Series(pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes], self.frame.index)
        remedy = "Give plain numbers, with no header line."
        self.refuse(~np.isfinite(values), column, f"non-numeric {column}", remedy)
        self.refuse(values < least, column, f"{column} below {least}", "Correct them.")
        return values

    def counts(self, column: str) -> pd.Series:
        values = self.numbers(column, least=0)
        self.refuse(values % 1 > 0, column, f"fractional {column}", "Counts must be whole numbers.")
        return values
