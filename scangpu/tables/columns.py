"""One column, converted to what a scan needs, with errors that name what is wrong in it."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, warn
from .dates import calendar_days
from .ids import Ids, factorize_ids
from .numerals import parse_numbers
from .settings import reading_option


def _as_series(name: str, values: Any) -> pd.Series:
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, list | tuple):
        return pd.Series(values, dtype=object).infer_objects()
    if np.ndim(values) != 1:
        raise InputError(f"{name} must be a column's name, or an array with one value for each row.")
    return pd.Series(values)


class Column:
    def __init__(self, name: str, values: Any, decimal: str | None = ".") -> None:
        self.name, self._series, self._decimal = name, _as_series(name, values), decimal

    def __len__(self) -> int:
        return len(self._series)

    def _refuse(self, rows: np.ndarray, kind: str, remedy: str) -> None:
        if rows.any():
            where = np.flatnonzero(rows)
            values = "" if kind == "missing" else f": {first_few(self._series.iloc[where[:6]].tolist())}"
            raise InputError(
                f"{self.name} has {len(where)} {kind} value(s){values} (row {first_few(where + 1)}). {remedy}"
            )

    def numbers(self, allow_missing: bool = False, sizes: bool = False) -> np.ndarray:
        series = self._series
        missing = series.isna().to_numpy()
        if series.dtype.kind not in "iufb":
            series = series.astype(str).str.strip()
            missing = missing | series.isin(["", "NA"]).to_numpy()
            is_text = pd.api.types.infer_dtype(self._series) == "string"
            series = parse_numbers(
                series, self.name, reading_option("decimal") if is_text else ".", self._decimal, sizes
            )
        values = series.to_numpy(float, na_value=np.nan)
        self._refuse(~np.isfinite(values) & ~missing, "non-numeric or infinite", "Give plain, finite numbers.")
        if not allow_missing:
            self._refuse(missing, "missing", "Fill them in, or remove those rows.")
        return values

    def counts(self) -> np.ndarray:
        values = self.numbers(sizes=True)
        self._refuse(values < 0, "negative", "Counts must be 0 or more.")
        self._refuse(values != np.floor(values), "fractional", "Counts must be whole numbers.")
        self._refuse(values > 2**53, "too large", "Check those rows.")
        return values.astype(np.int64)

    def dates(self) -> np.ndarray:
        codes, distinct = pd.factorize(self._series)
        self._refuse(codes < 0, "missing", "Give every row a date.")
        return calendar_days(distinct.tolist(), self.name)[codes]

    def ids(self, allow_missing: bool = False) -> Ids:
        ids = factorize_ids(self._series)
        if not allow_missing:
            self._refuse(ids.codes < 0, "missing", "Give every row an id.")
        return ids


def check_coordinates(latitude: Any, longitude: Any, ids: Any) -> None:
    if (unplaced := (latitude == 0) & (longitude == 0)).sum() > 1:
        warn(
            f"{unplaced.sum()} regions lie at 0,0, which often stands for unknown: {first_few(ids[unplaced])}. "
            "They are scanned as neighbours. Give their coordinates, or remove them."
        )
    for name, values, lowest, highest in ("latitude", latitude, -90, 90), ("longitude", longitude, -180, 360):
        if (outside := (values < lowest) | (values > highest)).any():
            raise InputError(
                f"{name} is out of range ({lowest} to {highest}) for {outside.sum()} region(s): "
                f"{first_few(ids[outside])}, with {first_few(values[outside])}. Check whether latitude and "
                "longitude are swapped; give projected coordinates as x and y."
            )
