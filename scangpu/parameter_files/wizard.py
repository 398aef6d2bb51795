"""Reads data files that the programs' import wizard describes, with settings such as `CaseFile-SourceFieldMap`."""

import csv
import datetime
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..errors import InputError
from ..tables.layers import dbase_frame, layer_centroids, read_layer
from ..tables.lines import read_lines
from .settings import Settings

UNSPECIFIED = "unspecified"  # This stands for the date in a population file that has only one census.
_CONSTANTS = {"onecount": "1", "unspecifiedpopdate": UNSPECIFIED, "0": "", "": ""}
_AXES = "shapex", "shapey"
_KINDS = {".dbf": "dbase", ".shp": "shape", ".xls": "excel", ".xlsx": "excel"}
_PARTS = "Type", "FieldMap", "Delimiter", "Grouper", "Skip", "FirstRowHeader"

Rows = dict[int, list[str]]  # each line's fields, by line number


def split_at(delimiter: str, quote: str = '"') -> Callable[[str], list[str]]:
    """Returns a function that splits a line. If the delimiter is a space, any run of blanks is one delimiter."""
    mark = re.escape(quote)
    word = re.compile(f"{mark}([^{mark}]*){mark}|(\\S+)")

    def split(line: str) -> list[str]:
        if quote not in line:
            fields = line.split(delimiter if delimiter != " " else None)
        elif delimiter == " ":
            fields = [quoted or plain for quoted, plain in word.findall(line)]
        else:
            try:
                fields = next(
                    csv.reader([line.lstrip(" ")], delimiter=delimiter, quotechar=quote, skipinitialspace=True)
                )
            except (csv.Error, ValueError) as error:
                raise InputError(f"The line {line[:60]!r} cannot be split at {delimiter!r}: {error}") from error
        return list(map(str.strip, fields))

    return split


def _text(cell: object) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, datetime.date):
        return f"{cell:%Y/%m/%d}"
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


class Source(NamedTuple):
    """The layout of one data file, as the wizard describes it."""

    fields: list[str]  # The source of each column that the program expects. If empty, the columns are taken in order.
    delimiter: str
    quote: str
    skipped: int  # the number of rows to skip, with any header

    @classmethod
    def of(cls, settings: Settings, setting: str) -> "Source | None":
        _, field_map, delimiter, grouper, skip, header = names = [f"{setting}-Source{part}" for part in _PARTS]
        if not any(map(settings.has, names)):
            return None
        fields = [field.strip().lower() for field in settings.text(field_map, "").split(",")] * settings.has(field_map)
        if not all(field.isdecimal() or field in (*_CONSTANTS, *_AXES, "generatedid") for field in fields):
            raise settings.error(field_map, "must list columns by number. Save the file from the wizard again.")
        marks = (
            settings.text(delimiter, " " if settings.mentions(delimiter) else ",").replace("\\t", "\t"),
            settings.text(grouper, '"'),
        )
        for name, mark in zip((delimiter, grouper), marks, strict=True):
            if len(mark) != 1:
                raise settings.error(name, "must be one character.")
        return cls(fields, *marks, settings.whole(skip, 0) + settings.switch(header))

    def _cells(self, path: Path, role: str, in_degrees: bool) -> tuple[Rows, pd.DataFrame | None]:
        """The file's cells as text. For a shapefile, the second result holds each row's point."""
        kind, points = _KINDS.get(path.suffix.lower()), None
        if kind is None:
            split = split_at(self.delimiter, self.quote)
            return {number: split(line) for number, line in read_lines(path, role) if number > self.skipped}, None
        try:
            if kind == "excel":
                frame = pd.read_excel(
                    io.BytesIO(path.read_bytes()), header=None, dtype=object, engine="calamine", keep_default_na=False
                )
                frame = frame[self.skipped :]
            elif kind == "dbase":
                frame = dbase_frame(path)
            else:
                frame = (layer := read_layer(path)).properties
                points = pd.DataFrame(layer_centroids(layer, in_degrees), frame.index + 1, _AXES)
        except InputError:
            raise
        except Exception as error:  # Each format's library has errors of its own.
            raise InputError(f"{role} cannot be read: {error}") from error
        return {row + 1: list(map(_text, cells)) for row, *cells in frame.astype(object).itertuples()}, points

    def rows(self, path: Path, role: str, in_degrees: bool) -> Rows:
        cells, points = self._cells(path, role, in_degrees)
        if points is None and set(_AXES) & set(self.fields):
            raise InputError(f"{role} is no shapefile, so it has no shapeX or shapeY. Correct its SourceFieldMap.")
        cells = {line: row for line, row in cells.items() if any(row) or points is not None}

        def field(name: str, record: int, line: int) -> str:
            if name in _CONSTANTS:
                return _CONSTANTS[name]
            if name.isdecimal():
                return cells[line][int(name) - 1] if int(name) <= len(cells[line]) else ""
            if points is None or name == "generatedid":
                return f"location{record}"
            return repr(float(points.loc[line, name]))

        if not self.fields:
            return cells
        last = max((int(name) for name in self.fields if name.isdecimal()), default=0)
        n_columns = max(map(len, cells.values()), default=0)
        if n_columns == 1 and last > 1 and path.suffix.lower() not in _KINDS:
            raise InputError(
                f"{role} has one column when split at {self.delimiter!r}, but its SourceFieldMap takes column {last}. "
                "Correct its SourceDelimiter."
            )
        return {line: [field(name, record, line) for name in self.fields] for record, line in enumerate(cells, 1)}
