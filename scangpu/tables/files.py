"""Files of each format, to frames."""

import csv
import gzip
import io
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from ..errors import first_few, warn
from .cells import table_among
from .encodings import decode_text
from .parts import chosen_part, split_part
from .polygons import is_polygon_file, polygon_centroids
from .settings import reading_option

_SAMPLE, _WIDE, _MOST_COLUMNS = 50_000, 1000, 20_000


def _text_cells(text: str) -> tuple[pd.DataFrame, str]:
    def widths(sep: str, part: str) -> list[int]:
        return [len(row) for row in csv.reader(io.StringIO(part, None), delimiter=sep, skipinitialspace=True) if row]

    def fit(sep: str) -> tuple[int, int]:
        tally = Counter(width for width in widths(sep, text[:_SAMPLE]) if width > 1)
        return max(((rows, width) for width, rows in tally.items()), default=(0, 0))

    sep = reading_option("sep")
    if text[:4].lower() == "sep=":  # Excel's hint
        sep, text = sep or text[4:5], text[5:]
    sep = (sep or max(",;\t|", key=fit)).replace("\\t", "\t")

    def width() -> int:
        """Titles and notes may be wider than the table, and a header may be longer than a sample."""
        head = text[: _SAMPLE + text.find("\n")]
        return max(widths(sep, head) + widths(sep, text[-_SAMPLE:].partition("\n")[2]), default=1)

    if width() > _WIDE:  # a spreadsheet may pad every line to its last column
        text = "\n".join(line.rstrip(sep + "\r") for line in text.split("\n"))
    names = range(width())
    n_cells = len(names) * max(text.count("\n"), text.count("\r"))
    if len(names) > _MOST_COLUMNS or n_cells > 20 * len(text) + 10**6:
        raise ValueError(
            f"a line has {len(names):,} fields, too many for its table; check the separator, and name it with --sep"
        )
    options = {"dtype": str, "keep_default_na": False, "skipinitialspace": True, "skip_blank_lines": False}
    return pd.read_csv(io.StringIO(text, None), sep=sep, header=None, names=names, **options), sep


def _workbook_cells(raw: bytes, name: str, part: str | None) -> pd.DataFrame:
    with pd.ExcelFile(io.BytesIO(raw), engine="calamine") as book:
        sheets = map(book.book.get_sheet_by_name, book.sheet_names)
        n_columns = {sheet.name: sheet.end[1] - sheet.start[1] + 1 for sheet in sheets if sheet.height}
        used, tables = list(n_columns), [sheet for sheet, width in n_columns.items() if width > 1]
        if len(used) > len(tables) == 1 and not (part or reading_option("sheet")):
            notes = first_few(sheet for sheet in used if sheet not in tables)
            warn(f"{name}: the sheet {tables[0]!r} is read. Sheets of one column are taken for notes: {notes}.")
            used = tables
        return pd.read_excel(book, chosen_part(used, part, "sheet"), header=None, dtype=str, keep_default_na=False)


def read_r_file(path: Path, part: str | None = None) -> pd.DataFrame:
    import rdata

    def as_days(values: object, _: object) -> pd.Series:
        return pd.to_datetime(pd.Series(values).astype(float), unit="D").to_numpy()

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": as_days}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # R classes that it reads as their plain base
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        found = read(path, constructor_dict=classes)
    objects = found if isinstance(found, dict) else {path.stem: found}
    frames = {str(name): item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    return frames[chosen_part(list(frames), part, "data frame")].reset_index(drop=True).rename(columns=str)


def read_file(source: Path) -> tuple[pd.DataFrame, str | None]:
    """The frame, and its decimal mark if the kind of file settles it."""
    if is_polygon_file(source):
        return polygon_centroids(source), "."
    path, part = split_part(source)
    if path.suffix.lower() in (".rda", ".rdata", ".rds"):
        return read_r_file(path, part), "."
    raw = path.read_bytes()
    raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    if raw.startswith(b"PAR1"):
        return pd.read_parquet(io.BytesIO(raw)), "."
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return table_among(_workbook_cells(raw, path.name, part), path.name), "."
    if part is not None:
        raise ValueError(f"it is text, and has no part {part!r}")
    text = decode_text(raw, path.name)
    if "\0" in text:
        raise ValueError("it is not text, Parquet or a workbook")
    cells, sep = _text_cells(text)
    return table_among(cells, path.name), "." if sep == "," else None
