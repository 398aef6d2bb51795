"""Finding the table in a grid of text cells, among titles, empty rows and notes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..errors import warn
from .settings import reading_option

_USUAL_NAMES = "regionid nodeid parentid cases population x y latitude longitude location date count"
_MOST_TITLE_ROWS, _MOST_NOTE_ROWS = 50, 500
_NOTE_MARK = re.compile(
    r"#\s|\*+\s|---|(data )?(sources?|notes?|footnotes?|fontes?|fuentes?|notas?|quellen?)\s*:", re.I
)


def folded(name: Any) -> str:
    """A column's name without what people vary: case, spaces and underscores."""
    return re.sub(r"[\s_-]", "", str(name)).casefold()


def _header_row(cells: pd.DataFrame, filled: np.ndarray) -> int:
    top = np.flatnonzero(filled)[:_MOST_TITLE_ROWS]
    given = [name for names in (reading_option("columns") or {}).values() for name in names]
    known = {*_USUAL_NAMES.split(), *map(folded, given)}
    hits = np.array([len(known.intersection(map(folded, row))) for row in cells.iloc[top].to_numpy()])
    if hits.max() >= 2:
        return int(top[hits.argmax()])
    if (chosen := reading_option("header_row")) is not None:
        if chosen > len(cells) or not filled[chosen - 1]:
            raise ValueError(f"header_row is {chosen}, but that line is empty")
        return chosen - 1
    # A title is narrower than the table. The header may lack one name, above a column of row labels.
    wide = filled[top][filled[top] > 1]
    usual = int(np.median(wide)) if len(wide) else 1
    unlabelled = (cells.iloc[top, 0] == "").to_numpy()
    return int(top[(filled[top] + unlabelled * (filled[top] > 1) >= usual).argmax()])


def _first_note(rows: pd.DataFrame, width: int) -> int | None:
    """The row at which notes begin. Short rows at the end can also be data, such as a tree's root."""
    tail, first = rows.tail(_MOST_NOTE_ROWS).to_numpy().tolist(), None
    for back, row in enumerate(reversed(tail), 1):
        texts = [text for text in row if text]
        if not texts:
            continue
        after_gap = back < len(tail) and not any(tail[-back - 1])
        marked, words = bool(_NOTE_MARK.match(texts[0])), len(texts[0].split())
        lone, misshapen = len(texts) == 1 and bool(row[0]), len(texts) != width
        if not (marked or lone or (misshapen and words > 1 and row[0])):
            break
        prose = words > (1 if width > 2 else 3) or ": " in texts[0]
        if (marked or (prose and (lone or after_gap))) and not rows.iloc[:, 1:].isin([texts[0]]).any(axis=None):
            first = len(rows) - back
    return first


def _typed(text: pd.Series) -> pd.Series:
    plain = text.drop_duplicates().str.fullmatch(r"|0|-?[1-9][0-9]{0,14}").all()
    return text.mask(text == "").astype("Int64" if plain else text.dtype)


def table_among(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Text stays text, except in columns of plain integers. `name` is the file's, for a warning."""
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    filled = (cells != "").sum(axis=1).to_numpy()
    if not filled.any():
        raise ValueError("it is empty")
    header = _header_row(cells, filled)
    names, rows = cells.iloc[header], cells[header + 1 :]
    if (notes := _first_note(rows, int(filled[header]))) is not None:
        skipped = np.count_nonzero(filled[header + 1 + notes :])
        opening = next(text for text in rows.iloc[notes] if text)
        warn(f"{name}: {skipped} line(s) below the table are taken for notes, from {opening!r}.")
        rows = rows[:notes]
    rows = rows[filled[rows.index] > 0]
    for column in names.index[names == ""]:
        used = rows[column] != ""
        if not used.any():
            names, rows = names.drop(column), rows.drop(columns=column)
        elif column > (names != "")[::-1].idxmax():
            raise ValueError(
                f"line {used.idxmax() + 1} has more fields than the header on line {header + 1}; quote values that "
                "hold the separator, or name the header's line with --header-row"
            )
    labels = pd.Series([label or f"column {n + 1}" for n, label in enumerate(names)])
    # Repeated names get trailing spaces. None then matches exactly, so only a column that is used is refused.
    padding = (labels.groupby(labels).cumcount() + 1) * labels.duplicated(keep=False)
    columns = {label + " " * pad: _typed(rows[key]) for label, pad, key in zip(labels, padding, rows, strict=True)}
    return pd.DataFrame(columns).reset_index(drop=True)
