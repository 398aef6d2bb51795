"""Converting R's values to Python's and back. `scangpu.R` is the other half of this module.

A value crosses as a *parcel*: a dict of text and bytes, which every version of reticulate carries unchanged.

| `kind` | other keys |
| --- | --- |
| `null` | |
| `vector` | R's `type`; `bytes` of doubles, with NaN for NA; for text and factors, their `levels`; `names` |
| `list` | `items`, which are parcels; `names` |
| `frame` | the columns as `items`; their `names`; the names of the `rows`; `attrs`; for sf, the shapes as `geojson` |
| `matrix` | the `values`, column after column; `shape`; `names`; `rows`; `attrs` |
| `held`, `function`, `python` | a `value` that stays in Python |
"""

import datetime
import inspect
import io
import json
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from importlib import import_module
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import BackendError, DataWarning, InputError

Parcel = dict[str, Any]

# R's largest integer, and the limit up to which its doubles hold every whole number.
_LARGEST_INTEGER, _LARGEST_EXACT = 2**31 - 1, 2**53
_SECONDS_A_DAY = 86_400
_SCALARS = str, Number, np.bool_, datetime.date, np.datetime64, type(None), type(pd.NA)
_CRS = "scangpu_crs"


class Held:
    """Hides a value from reticulate, which would convert it."""

    def __init__(self, value: Any) -> None:
        self.value = value


class _Shapes(pd.DataFrame):
    """An sf table. Its `geometry` is GeoJSON text, which can be compared and counted like any other column."""

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        rows = self.drop(columns="geometry").to_dict("records") or [{}] * len(self)
        features = [
            {"type": "Feature", "properties": row, "geometry": json.loads(shape)}
            for row, shape in zip(rows, self["geometry"], strict=True)
        ]
        return {"type": "FeatureCollection", "features": features, "crs": self.attrs[_CRS]}


def _series(parcel: Parcel) -> pd.Series:
    numbers, kind = np.frombuffer(parcel["bytes"]), parcel["type"]
    missing = np.isnan(numbers)
    numbers = np.where(missing, np.nan, numbers)  # R's NA is a NaN that makes NumPy warn.
    if kind in ("character", "factor", "ordered"):
        codes = np.where(missing, 0, numbers).astype(np.int64) - 1
        labels = pd.Series(pd.Categorical.from_codes(codes, parcel["levels"] or [], ordered=kind == "ordered"))
        return labels.astype(object).infer_objects() if kind == "character" else labels
    if kind == "date":
        return pd.Series((np.floor(numbers) * _SECONDS_A_DAY).astype("datetime64[s]"))
    whole, or_missing = {"integer": ("int64", "Int64"), "logical": ("bool", "boolean")}.get(kind, (float, float))
    return pd.Series(numbers).astype(or_missing if missing.any() else whole)


def _scalar(value: Any) -> Any:
    """The value as a Python scalar. NA becomes NaN, because None would silently choose an option's default."""
    if pd.isna(value):
        return np.nan
    if isinstance(value, pd.Timestamp):
        return value.date()
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) <= _LARGEST_EXACT else value


def _vector(parcel: Parcel, is_argument: bool) -> Any:
    """An R vector as a scalar, a Series or a list.

    An argument of one value becomes a scalar even if the value has a name, as `x["a"]` has by accident. Inside a list
    that name is kept, because it may label a region's only neighbour.
    """
    series = _series(parcel)
    if len(series) == 1 and (is_argument or not parcel["names"]):
        return _scalar(series.tolist()[0])
    if parcel["names"]:
        return series.set_axis(parcel["names"])
    return series if parcel["type"] in ("factor", "ordered") else series.tolist()


def _frame(parcel: Parcel) -> pd.DataFrame:
    columns = [
        _series(item) if item["kind"] == "vector" else pd.Series(list(from_r(item)), dtype=object)
        for item in parcel["items"]
    ]
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(parcel["names"] or [], axis="columns")
    if collection := json.loads(parcel.get("geojson") or "null"):
        frame = _Shapes(frame.assign(geometry=[json.dumps(item["geometry"]) for item in collection["features"]]))
        frame.attrs[_CRS] = collection.get("crs")
    return _labelled(frame, parcel)


def _labelled(frame: pd.DataFrame, parcel: Parcel) -> pd.DataFrame:
    if parcel["rows"]:
        frame.index = pd.Index(parcel["rows"])
    frame.attrs |= from_r(parcel["attrs"]) or {}
    return frame


def from_r(parcel: Parcel, is_argument: bool = False) -> Any:
    match parcel["kind"]:
        case "null":
            return None
        case "vector":
            return _vector(parcel, is_argument)
        case "list":
            items = list(map(from_r, parcel["items"]))
            return dict(zip(parcel["names"], items, strict=True)) if parcel["names"] else items
        case "frame":
            return _frame(parcel)
        case "matrix":
            cells = _series(parcel["values"]).to_numpy().reshape(parcel["shape"], order="F")
            return _labelled(pd.DataFrame(cells, columns=parcel["names"]), parcel) if parcel["names"] else cells
        case "held":
            return parcel["value"].value
    return parcel["value"]


class _Vector(NamedTuple):
    type: str
    numbers: np.ndarray
    levels: Iterable[object] = ()


def _texts(values: Iterable[object]) -> list[str]:
    return list(map(str, values))


def _as_vector(series: pd.Series) -> _Vector:
    kind = pd.api.types.infer_dtype(known := series.dropna())
    if isinstance(series.dtype, pd.CategoricalDtype):
        numbers = np.where(series.isna(), np.nan, series.cat.codes.to_numpy(float) + 1)
        return _Vector("ordered" if series.cat.ordered else "factor", numbers, series.cat.categories)
    if kind in ("date", "datetime", "datetime64"):
        times = pd.to_datetime(series, utc=True)
        seconds = (times - pd.Timestamp(0, tz="UTC").as_unit("s")).dt.total_seconds().to_numpy()
        are_days = not (seconds % _SECONDS_A_DAY > 0).any()
        return _Vector("date", seconds / _SECONDS_A_DAY) if are_days else _Vector("time", seconds)
    largest = max(int(known.max()), -int(known.min())) if kind == "integer" and len(known) else 0
    types = dict.fromkeys(["floating", "mixed-integer-float"], "double") | {"boolean": "logical", "empty": "logical"}
    if kind in types or (kind == "integer" and largest <= _LARGEST_EXACT):
        r_type = types.get(kind) or ("integer" if largest <= _LARGEST_INTEGER else "double")
        return _Vector(r_type, series.to_numpy(float, na_value=np.nan))
    codes, levels = pd.factorize(series)
    return _Vector("character", np.where(codes < 0, np.nan, codes + 1), levels)


def _column_parcel(series: pd.Series, names: list[str] | None = None) -> Parcel:
    if series.dtype == object and not all(isinstance(cell, _SCALARS) for cell in series):
        return {"kind": "list", "items": list(map(to_r, series)), "names": names}
    r_type, numbers, levels = _as_vector(series)
    packed = bytearray(numbers.astype(float).tobytes())
    return {"kind": "vector", "type": r_type, "bytes": packed, "levels": _texts(levels), "names": names}


def _row_names(index: pd.Index) -> list[str] | None:
    """The index as R's row names, or None if it only numbers the rows."""
    return None if index.dtype.kind == "i" and index.name is None else _texts(index)


def _matrix_parcel(cells: np.ndarray) -> Parcel:
    values = _column_parcel(pd.Series(cells.ravel(order="F")))
    return {"kind": "matrix", "values": values, "shape": cells.shape, "names": None, "rows": None, "attrs": to_r(None)}


def _frame_parcel(frame: pd.DataFrame) -> Parcel:
    """A frame with labels on both axes, such as a table of distances, becomes an R matrix."""
    about = {"names": _texts(frame.columns), "attrs": to_r(frame.attrs)}
    if frame.size and (frame.columns.name or frame.index.equals(frame.columns)):
        return _matrix_parcel(frame.to_numpy()) | about | {"rows": _texts(frame.index)}
    if "geometry" in frame and hasattr(frame, "__geo_interface__"):
        features = [item | {"properties": {}} for item in frame.__geo_interface__["features"]]
        shapes = json.dumps({"type": "FeatureCollection", "features": features})
        return _frame_parcel(pd.DataFrame(frame.drop(columns="geometry"))) | {"geojson": shapes}
    columns = [_column_parcel(column) for _, column in frame.items()]
    return {"kind": "frame", "items": columns, "rows": _row_names(frame.index)} | about


def to_r(value: Any) -> Parcel:
    match value:
        case None:
            return {"kind": "null"}
        case pd.DataFrame():
            return _frame_parcel(value)
        case pd.Series():
            return _column_parcel(value, None if isinstance(value.index, pd.RangeIndex) else _texts(value.index))
        case np.ndarray(ndim=2):
            return _matrix_parcel(value)
        case np.ndarray(ndim=1) | pd.Index():
            return _column_parcel(pd.Series(value))
        case list() | tuple() | range():
            return _column_parcel(pd.Series(list(value), dtype=object))
        case dict():
            return {"kind": "list", "items": list(map(to_r, value.values())), "names": _texts(value)}
        case os.PathLike():
            return to_r(os.fspath(value))
    if isinstance(value, _SCALARS):
        return to_r([value])
    return {"kind": "function" if inspect.isroutine(value) else "held", "value": Held(value)}


def _reply(work: Callable[[], object]) -> dict[str, Any]:
    """Runs `work`. Returns its value or its refusal, its printout and its warnings, for R to show as its own."""
    with (
        warnings.catch_warnings(record=True, action="always", category=DataWarning) as given,
        redirect_stdout(io.StringIO()) as printed,
    ):
        try:
            reply: dict[str, Any] = {"value": to_r(work())}
        except (InputError, BackendError) as error:
            reply = {"error": str(error)}
    messages = dict.fromkeys(str(warning.message) for warning in given)
    return reply | {"printed": printed.getvalue(), "warnings": list(messages)}


def _argument(name: str, parcel: Parcel) -> Any:
    if name == "columns" and parcel["kind"] == "vector" and parcel["names"]:  # as in c(cases = "deaths")
        return from_r(parcel).to_dict()
    return from_r(parcel, is_argument=True)


def call(function: Held, arguments: list[Parcel], names: list[str] | None) -> dict[str, Any]:
    """Calls the function with R's arguments. An argument whose name is empty is positional."""
    given = [(name, _argument(name, one)) for name, one in zip(names or [""] * len(arguments), arguments, strict=True)]
    positional, keywords = [value for name, value in given if not name], {name: value for name, value in given if name}
    return _reply(lambda: function.value(*positional, **keywords))


def part(owner: Held, name: str) -> dict[str, Any]:
    """The owner's entry or attribute of that name. R names an entry by text, whatever the type of its key."""
    keys = {str(key): key for key in owner.value} if isinstance(owner.value, Mapping) else {}
    return _reply(lambda: owner.value[keys[name]] if name in keys else getattr(owner.value, name))


def part_names(owner: Held) -> list[str]:
    if isinstance(owner.value, Mapping):
        return _texts(owner.value)
    return [name for name in dir(owner.value) if not name.startswith("_")]


def described(owner: Held, max_show: float) -> str:
    return str(owner.value.describe(max_show) if hasattr(owner.value, "describe") else owner.value)


def package() -> Parcel:
    return to_r(import_module(__name__.partition(".")[0]))
