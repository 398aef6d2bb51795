"""One column, converted to what a scan needs, with errors that name what is wrong in it."""

import datetime
import re
from numbers import Real
from typing import cast

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from .cells import holds_text
from .dates import UnreadableTime
from .ids import Ids, factorize_ids, warn_of_alike_spellings
from .numerals import parse_numbers
from .settings import reading_option, spelled
from .times import Times, as_dates, read_times

DROP_UNPLACED = f"Leave them out with {spelled('unplaced', 'drop')}."
DROP_MISSING = f"Rows of cases with a blank can be left out with {spelled('missing', 'drop')}."
_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"]
_R_MISSING_INTEGER = -(2**31)  # reticulate passes R's NA_integer_ as this number.
_DASHES = ["-", "\u2013", "\u2014"]  # TabNet and statistical yearbooks write a count of 0 as a dash.
_WHOLE_WITH_POINT = re.compile(r"(0|[1-9][0-9]*)\.0")
_SUPPRESSED = re.compile(
    r"suppressed|withheld|censored|confidential|masked|redacted|\*+|[<\u2264]=? ?\d+|[\[(][cdsx][\])]|x", re.I
)
_SUPPRESSED_REMEDY = (
    f"For cases, choose a count to stand in with {spelled('suppressed', 0)}; any choice biases the scan where "
    "counts are small. A population must be filled in."
)


def _without_r_missing(series: pd.Series) -> pd.Series:
    if series.dtype.kind == "i" and series.dtype.itemsize >= 4 and (missing := series == _R_MISSING_INTEGER).any():
        return series.astype("Int64").mask(missing.fillna(False))
    return series


def _as_series(name: str, values: object) -> pd.Series:
    if isinstance(values, Real | datetime.date):  # An R vector of one value arrives as a scalar.
        values = [values]
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, list | tuple):
        return pd.Series(values, dtype=object).infer_objects()
    if np.ndim(cast(np.ndarray, values)) != 1:
        raise InputError(f"{name} must be a column's name, or an array with one value for each row.")
    return pd.Series(values)


class Column:
    def __init__(self, name: str, values: object, decimal: str | None = ".", rows: np.ndarray | None = None) -> None:
        """`decimal` is the file's likely decimal mark, or None if the kind of file does not tell.

        `rows` are the values' positions in the user's table, if some of its rows were left out.
        """
        self.name, self._decimal, self._rows = name, decimal, rows
        self._series = _without_r_missing(_as_series(name, values))

    def __len__(self) -> int:
        return len(self._series)

    @property
    def _is_numeric(self) -> bool:
        return self._series.dtype.kind in "iufb"

    def at(self, rows: np.ndarray) -> "Column":
        return Column(self.name, self._series.iloc[rows], self._decimal, rows)

    def _numbered(self, positions: np.ndarray) -> str:
        return f"(row {first_few((positions if self._rows is None else self._rows[positions]) + 1)})"

    def blanks(self, is_text: bool = False) -> np.ndarray:
        """Whether each cell is blank. With `is_text`, as for ids, text such as `NA` is a value and not a blank."""
        blank = self._series.isna().to_numpy()
        if self._series.dtype.kind != "O":
            return blank
        codes, distinct = pd.factorize(self._series)
        is_blank = [str(value).strip() in ([""] if is_text else _MISSING) for value in distinct]
        return blank | np.array([*is_blank, True])[codes]

    def _refuse(self, rows: np.ndarray, kind: str, remedy: str) -> None:
        if rows.any():
            where = np.flatnonzero(rows)
            values = "" if kind == "missing" else f": {first_few(self._series.iloc[where[:6]].tolist())}"
            raise InputError(
                f"{self.name} has {len(where):,} {kind} value(s){values} {self._numbered(where)}. {remedy}"
            )

    def numbers(self, allow_missing: bool = False, sizes: bool = False, suppressed: int | None = None) -> np.ndarray:
        """The values as floats.

        `sizes` says that they are counts or populations, which a publisher may suppress. A suppressed value is
        refused, unless `suppressed` gives a number to use in its place.
        """
        series = self._series
        missing, withheld = series.isna().to_numpy(), np.zeros(len(series), bool)
        if not self._is_numeric:
            text = series.astype(str).str.strip()
            missing = missing | text.isin(_MISSING).to_numpy()
            if sizes:
                withheld = text.isin(
                    [cell for cell in text.dropna().unique() if _SUPPRESSED.fullmatch(cell)]
                ).to_numpy()
            is_text = holds_text(series[~withheld])
            series = parse_numbers(text, self.name, reading_option("decimal") if is_text else ".", self._decimal, sizes)
        values = series.to_numpy(float, na_value=np.nan)
        if suppressed is None:
            self._refuse(withheld, "suppressed", _SUPPRESSED_REMEDY)
        elif withheld.any():
            warn(f"{self.name}: {withheld.sum():,} suppressed value(s) are taken as {suppressed}.")
            values = np.where(withheld, suppressed, values)
        self._refuse(~np.isfinite(values) & ~missing, "non-numeric or infinite", "Give plain, finite numbers.")
        if not allow_missing:
            remedy = "Fill them in, or remove those rows."
            self._refuse(missing, "missing", f"{remedy} {DROP_MISSING}" if sizes else remedy)
        return values

    def rough_numbers(self) -> np.ndarray:
        """The values as floats, with NaN where a cell is no number. It is a first look, and does not refuse or warn."""
        if self._is_numeric:
            return self._series.to_numpy(float, na_value=np.nan)
        text, mark = self._series.astype(str).str.strip(), reading_option("decimal")
        numbers = parse_numbers(text, self.name, mark, ".", False).to_numpy(float, na_value=np.nan)
        return np.where(text.str.lower() == "inf", np.inf, numbers)

    def _with_dashes_as_zero(self) -> "Column":
        if self._is_numeric or not (dashes := self._series.astype(str).str.strip().isin(_DASHES)).any():
            return self
        warn(f"{self.name}: {dashes.sum():,} value(s) written as a dash are taken as 0.")
        # The zero has the type of the other cells, because only a column of text can have a decimal comma.
        zero = "0" if holds_text(self._series[~dashes]) else 0
        return Column(
            self.name, self._series.astype(object).mask(dashes, zero).infer_objects(), self._decimal, self._rows
        )

    def counts(self, allow_negative: bool = False) -> np.ndarray:
        values = self._with_dashes_as_zero().numbers(sizes=True, suppressed=reading_option("suppressed"))
        if not allow_negative and reading_option("negative") != "zero":
            self._refuse(
                values < 0, "negative", f"Counts must be 0 or more. Take these as 0 with {spelled('negative', 'zero')}."
            )
        self._refuse(values != np.floor(values), "fractional", "Counts must be whole numbers.")
        self._refuse(np.abs(values) > 2**53, "too large", "Check those rows.")
        counts = values.astype(np.int64)
        return counts if allow_negative else without_negatives(counts, self.name)

    def times(self, integers_are_meant: bool = False) -> Times:
        self._refuse(self.blanks(), "missing", f"Give every row a date. {DROP_MISSING}")
        codes, distinct = pd.factorize(self._series)
        try:
            times = read_times(distinct.tolist(), self.name, integers_are_meant, self._series.name)
        except UnreadableTime as error:
            written = str(error.value).strip().removesuffix(".0")
            is_it = np.array([str(value).strip().removesuffix(".0") == written for value in distinct])
            raise InputError(error.message(f" {self._numbered(np.flatnonzero(is_it[codes]))}")) from None
        return times._replace(values=times.values[codes])

    def dates(self) -> np.ndarray:
        """The values as days. A week or a month becomes its first day."""
        return as_dates(self.times(), self.name)

    @property
    def is_logical(self) -> bool:
        """Whether every value is True or False."""
        return bool(self._series.dtype.kind == "b" and self._series.notna().all())

    def ids(self, allow_missing: bool = False) -> Ids:
        ids = factorize_ids(self._series)
        if allow_missing and self.is_logical and len(ids.values) == 1:
            # In R, a column that holds only NA is logical. reticulate makes it all True or all False.
            return Ids(ids.values[:0], np.full(len(self), -1))
        if not allow_missing:
            self._refuse(ids.codes < 0, "missing", "Give every row an id.")
        return ids

    def labels(self) -> Ids:
        """The values as labels of strata or of data sets. A missing label is refused."""
        ids = factorize_ids(self._series)
        self._refuse(ids.codes < 0, "missing", f"Give every row a value. {DROP_MISSING}")
        warn_of_alike_spellings(self.name, ids.values)
        return ids

    def places(self) -> Ids:
        """The values as ids of regions.

        If all look like `1001.0`, some program took them for decimals, and they become integers again. `ids` does
        not do this, because a node's code may really end in `.0`.
        """
        ids = factorize_ids(self._series)
        self._refuse(ids.codes < 0, "missing", f"Give every row an id. {DROP_UNPLACED}")
        if all(isinstance(value, str) and _WHOLE_WITH_POINT.fullmatch(value) for value in ids.values):
            whole = factorize_ids(pd.Series([int(value[:-2]) for value in ids.values], dtype=object))
            return Ids(whole.values, whole.codes[ids.codes])
        return ids


def without_negatives(counts: np.ndarray, name: str) -> np.ndarray:
    if (negative := counts < 0).any():
        warn(
            f"{name}: {negative.sum():,} negative value(s), which add up to {counts[negative].sum():,}, are taken as 0."
        )
    return np.maximum(counts, 0)
