"""Finding the table in a grid of text cells, among titles, empty rows and notes."""

import re
import unicodedata
from collections.abc import Callable, Hashable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import warn
from .settings import reading_option

_USUAL_NAMES = "regionid nodeid parentid cases population x y latitude longitude location date count"
_MOST_TITLE_ROWS, _MOST_NOTE_ROWS = 50, 500
_NOTE_MARK = re.compile(
    r"#\s|\*+\s|---|(data )?(sources?|notes?|footnotes?|fontes?|fuentes?|notas?|quellen?)\s*:", re.I
)
_COUNT = re.compile(r"-|[0-9][0-9.,]*")


def folded(name: Hashable) -> str:
    """The name in lower case, without spaces, underscores, hyphens, or the ` #2` that numbers a repeated name."""
    return re.sub(r" #\d+$|[\s_-]", "", unicodedata.normalize("NFC", str(name))).casefold()


def holds_text(cells: pd.Series) -> bool:
    """Whether the cells are text, categories, or a mix of integers and other values."""
    return pd.api.types.infer_dtype(cells) in ("string", "mixed-integer", "categorical")


class _Grid:
    """Trimmed cells as Arrow columns. pandas takes milliseconds a column, and a distance matrix has thousands."""

    def __init__(self, cells: pd.DataFrame) -> None:
        as_text = (pa.array(column, pa.large_string(), from_pandas=True) for _, column in cells.items())
        self.columns = [pc.utf8_trim_whitespace(column.fill_null("")) for column in as_text]
        self.used = np.column_stack([np.asarray(pc.binary_length(column)) > 0 for column in self.columns])
        self.filled = self.used.sum(axis=1)

    def rows(self, chosen: list[int] | np.ndarray) -> list[tuple[str, ...]]:
        positions = pa.array(chosen, pa.int64())
        return list(zip(*(column.take(positions).to_pylist() for column in self.columns), strict=True))


def _header_row(grid: _Grid) -> int:
    filled = grid.filled
    top = np.flatnonzero(filled)[:_MOST_TITLE_ROWS]
    given = [name for names in (reading_option("columns") or {}).values() for name in names]
    known = {*_USUAL_NAMES.split(), *map(folded, given)}
    hits = np.array([len(known.intersection(map(folded, set(row)))) for row in grid.rows(top)])
    if hits.max() >= 2:
        return int(top[hits.argmax()])
    if (chosen := reading_option("header_row")) is not None:
        if chosen > len(filled) or not filled[chosen - 1]:
            raise ValueError(f"header_row is {chosen}, but that line is empty")
        return chosen - 1
    # A title is narrower than the table. The header may lack one name, above a column of row labels.
    wide = filled[top][filled[top] > 1]
    usual = int(np.median(wide)) if len(wide) else 1
    return int(top[(filled[top] + (~grid.used[top, 0] & (filled[top] > 1)) >= usual).argmax()])


def _source_under_numbers(grid: _Grid, header: int) -> dict[str, int]:
    """The text and row of a line such as `Source: ...` right under the last row of numbers, if there is one.

    The notes after that line may hold the separator, and so look like rows of data.
    """
    rows = np.flatnonzero(grid.filled[header + 1 :])[-_MOST_NOTE_ROWS:] + header + 1
    below: dict[str, int] = {}
    for row in rows[::-1]:
        ((opening, *others),) = grid.rows([row])
        if any(map(_COUNT.fullmatch, others)):
            return below
        below = {opening: int(row)} if not any(others) and _NOTE_MARK.match(opening) else {}
    return {}


def _first_note(grid: _Grid, header: int) -> tuple[int, str] | None:
    """The row and text of the first note under the table. A short last row can also be data, such as a tree's root."""
    filled, width, starts = grid.filled, grid.filled[header], {}
    for row in np.flatnonzero(filled[header + 1 :])[::-1][:_MOST_NOTE_ROWS] + header + 1:
        opening = grid.columns[grid.used[row].argmax()][int(row)].as_py()
        marked, words, at_left = bool(_NOTE_MARK.match(opening)), len(opening.split()), grid.used[row, 0]
        lone = filled[row] == 1 and at_left
        if not (marked or lone or (filled[row] != width and words > 1 and at_left)):
            break
        prose = words > (1 if width > 2 else 3) or ": " in opening
        if marked or (prose and (lone or not filled[row - 1])):
            starts[opening] = int(row)
    starts |= _source_under_numbers(grid, header)
    # Text that another row names as its parent is a node, not a note.
    for column in grid.columns[1:] if starts else ():
        above = column[: max(starts.values(), default=0)]
        for text in above.filter(pc.is_in(above, pa.array(list(starts), above.type))).to_pylist():
            starts.pop(text, None)
    return min(((row, text) for text, row in starts.items()), default=None)


def _typed(text: pa.Array) -> pa.Array:
    is_plain = pc.all(pc.match_substring_regex(text.unique(), r"^(|0|-?[1-9][0-9]{0,14})$"), min_count=0).as_py()
    text = pc.if_else(pc.equal(text, ""), None, text)
    return text.cast(pa.int64()) if is_plain else text


def table_among(cells: pd.DataFrame, name: str, n_fields: Callable[[int], int] | None = None) -> pd.DataFrame:
    """The table that lies among the cells. Its columns are text, except those that hold only plain integers.

    `name` is the file's name, for a warning. `n_fields` returns the number of fields on a line of a text file, empty
    ones included. It reveals a line whose values have shifted, which cannot happen in a spreadsheet.
    """
    if not cells.size or not (grid := _Grid(cells)).filled.any():
        raise ValueError("it is empty")
    header = _header_row(grid)
    rows = np.flatnonzero(grid.filled[header + 1 :]) + header + 1
    if (note := _first_note(grid, header)) is not None:
        warn(f"{name}: {(rows >= note[0]).sum()} line(s) below the table are taken for notes, from {note[1]!r}.")
        rows = rows[rows < note[0]]
    named, used = grid.used[header], grid.used[rows]
    suspects = rows[used[:, np.flatnonzero(named)[-1] + 1 :].any(axis=1)].tolist()
    if n_fields and (overlong := [row for row in suspects if n_fields(row) > n_fields(header)]):
        raise ValueError(
            f"line {overlong[0] + 1} has more fields than the header on line {header + 1}; quote values "
            "that hold the separator, or name the header's line with --header-row"
        )
    (names,), kept = grid.rows([header]), np.flatnonzero(named | used.any(axis=0))
    labels = pd.Series([names[column] or f"column {column + 1}" for column in kept])
    # A repeated name is numbered, so that it is refused only where it is used without its number.
    numbered = labels + " #" + (labels.groupby(labels).cumcount() + 1).astype(str)
    labels = labels.mask(labels.duplicated(keep=False), numbered)
    table = pa.table([_typed(grid.columns[column].take(rows)) for column in kept], labels.tolist())
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
