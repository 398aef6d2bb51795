"""Nested values, arrays and frames in one zip file: `index.json` and NumPy's `.npy` files, with no pickle."""

import datetime
import decimal
import json
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import warn

# Values that JSON lacks are written as {tag: text}. A subclass comes before its base.
_SCALARS: dict[str, tuple[type, Callable[[Any], str], Callable[[str], Any]]] = {
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "day": (np.datetime64, str, np.datetime64),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "float": (float, repr, float),  # only infinities and NaN, since JSON has the other floats
}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self.kept_as_text: set[str] = set()

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        if isinstance(value, str | int | None) or (isinstance(value, float) and np.isfinite(value)):
            return value
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.encode(list(value))}
        if isinstance(value, dict):
            return {"dict": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray):
            return {"objects": self.encode(value.tolist())} if value.dtype == object else self._array(value)
        if isinstance(value, pd.DataFrame):
            plain = value.index.equals(pd.RangeIndex(len(value)))
            columns = [[self.encode(name), self._column(cells)] for name, cells in value.items()]
            return {"frame": {"index": len(value) if plain else self._column(value.index), "columns": columns}}
        if value is pd.NA or value is pd.NaT:
            return {"missing": "NA" if value is pd.NA else "NaT"}
        for tag, (kind, write, _) in _SCALARS.items():
            if isinstance(value, kind):
                return {tag: write(value)}
        self.kept_as_text.add(type(value).__name__)
        return str(value)

    def _array(self, array: np.ndarray) -> dict[str, str]:
        name = f"{len(self._archive.namelist())}.npy"
        with self._archive.open(name, "w", force_zip64=True) as file:
            np.lib.format.write_array(file, array, allow_pickle=False)
        return {"array": name}

    def _column(self, cells: pd.Series | pd.Index) -> dict[str, Any]:
        if isinstance(cells.dtype, pd.CategoricalDtype):
            kinds = pd.Categorical(cells)
            return {"codes": self._array(kinds.codes), "of": self._column(kinds.categories), "ordered": kinds.ordered}
        is_plain = isinstance(cells.dtype, np.dtype) and cells.dtype != object
        return {"dtype": str(cells.dtype), "values": self.encode(cells.to_numpy() if is_plain else cells.tolist())}


class _Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        match tag:
            case "tuple":
                return tuple(self.decode(content))
            case "dict":
                return dict(self.decode(content))
            case "objects":
                return np.fromiter(self.decode(content), object, len(content))
            case "array":
                with self._archive.open(content) as file:
                    return np.lib.format.read_array(file, allow_pickle=False)
            case "frame":
                index = content["index"]
                columns = {self.decode(name): self._column(cells) for name, cells in content["columns"]}
                if isinstance(index, int):
                    return pd.DataFrame(columns, pd.RangeIndex(index))
                return pd.DataFrame(columns).set_axis(pd.Index(self._column(index)))
            case "missing":
                return _MISSING[content]
        return _SCALARS[tag][2](content)

    def _column(self, saved: dict[str, Any]) -> pd.Series:
        if "codes" in saved:
            kinds = pd.CategoricalDtype(pd.Index(self._column(saved["of"]), tupleize_cols=False), saved["ordered"])
            return pd.Series(pd.Categorical.from_codes(self.decode(saved["codes"]), dtype=kinds))
        values = self.decode(saved["values"])
        if isinstance(values, np.ndarray):
            return pd.Series(values)
        cells = pd.Series(np.fromiter(values, object, len(values)), dtype=object)
        try:
            typed = cells.astype(saved["dtype"])
            return cells if typed.dtype == object else typed  # Before pandas 3, "str" makes text of missing values.
        except (TypeError, ValueError, NotImplementedError):  # The dtype is from a library that is not imported.
            return cells


def write_archive(path: Path, content: dict[str, Any]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        writer = _Writer(archive)
        index = json.dumps(writer.encode(content), allow_nan=False)
        # An entry made by name alone would carry the current time, so equal results would have different hashes.
        archive.writestr(zipfile.ZipInfo("index.json"), index, zipfile.ZIP_DEFLATED)
    if writer.kept_as_text:
        warn(f"Values of type {', '.join(sorted(writer.kept_as_text))} are saved as their text.")


def read_archive(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        return _Reader(archive).decode(json.loads(archive.read("index.json")))
