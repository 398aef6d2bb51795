"""Files as people save them, to frames. Text stays text, except in columns of plain integers."""

import codecs
import csv
import gzip
import io
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from ..errors import first_few, warn
from .settings import reading_option

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_SAMPLE = 20_000


def decode_text(raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), reading_option("encoding"))
    if encoding is None and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if encoding:
            raise
        warn(f"A file is not UTF-8 (byte {error.start}), so it is read as Windows-1252. encoding= names another.")
        try:
            return raw.decode("cp1252")
        except UnicodeDecodeError:
            raise ValueError("it is neither UTF-8 nor Windows-1252; name its code page with encoding=") from None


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
    names = range(max(widths(sep, text[:_SAMPLE]), default=1))
    options = {"dtype": str, "keep_default_na": False, "skipinitialspace": True, "skip_blank_lines": False}
    return pd.read_csv(io.StringIO(text, None), sep=sep, header=None, names=names, **options), sep


def _with_header(cells: pd.DataFrame) -> pd.DataFrame:
    """Finds the table among titles, empty rows and notes."""
    cells = cells.fillna("").apply(lambda column: column.str.strip())
    filled = (cells != "").sum(axis=1).to_numpy()
    if not filled.any():
        raise ValueError("it is empty")
    header = int((filled >= min(2, filled.max())).argmax())
    last = len(filled) - int((filled >= min(2, filled.max()))[::-1].argmax())
    # Lone cells at the end can be data, such as a tree's root. Only prose is taken for a note.
    tail = cells.iloc[last:, 0]
    notes = tail.index[tail.str.contains(r"^[#*]|^---|\w: ")].min()
    if pd.notna(notes):
        warn(f"Lines below the table are taken for notes, from {cells.iloc[notes, 0]!r}.")
        cells, filled = cells[:notes], filled[:notes]
    names, rows = cells.iloc[header], cells[header + 1 :][filled[header + 1 :] > 0]
    for column in names.index[names == ""]:
        used = rows[column] != ""
        if not used.any():
            names, rows = names.drop(column), rows.drop(columns=column)
        elif column > (names != "")[::-1].idxmax():
            raise ValueError(f"line {used.idxmax() + 1} has more fields than the header; quote values that hold one")
    if (repeated := names.duplicated() & (names != "")).any():
        raise ValueError(f"its header repeats {first_few(names[repeated])}")
    frame = rows.set_axis([name or f"column {n + 1}" for n, name in enumerate(names)], axis=1).reset_index(drop=True)
    for name, text in frame.items():
        plain = text.drop_duplicates().str.fullmatch(r"|0|-?[1-9][0-9]{0,14}").all()
        frame[name] = text.mask(text == "").astype("Int64" if plain else text.dtype)
    return frame


def _workbook_cells(raw: bytes) -> pd.DataFrame:
    with pd.ExcelFile(io.BytesIO(raw), engine="calamine") as book:
        sheet = reading_option("sheet")
        if sheet is None and len(book.sheet_names) > 1:
            raise ValueError(f"it has several sheets, {first_few(book.sheet_names)}; choose one with sheet=")
        return pd.read_excel(book, sheet or 0, header=None, dtype=str, keep_default_na=False)


def read_r_file(path: Path) -> pd.DataFrame:
    import rdata

    def as_days(values: object, _: object) -> pd.Series:
        return pd.to_datetime(pd.Series(values).astype(float), unit="D").to_numpy()

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": as_days}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # R classes that it reads as their plain base
        read = rdata.read_rds if path.suffix.lower() == ".rds" else rdata.read_rda
        found = read(path, constructor_dict=classes)
    frames = [
        item for item in (found.values() if isinstance(found, dict) else [found]) if isinstance(item, pd.DataFrame)
    ]
    if len(frames) != 1:
        raise ValueError(f"it holds {len(frames)} data frames, not one")
    return frames[0].reset_index(drop=True).rename(columns=str)


def read_file(path: Path) -> tuple[pd.DataFrame, str | None]:
    """The frame, and its decimal mark if the kind of file settles it."""
    if path.suffix.lower() in (".rda", ".rdata", ".rds"):
        return read_r_file(path), "."
    raw = path.expanduser().read_bytes()
    raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    if raw.startswith(b"PAR1"):
        return pd.read_parquet(io.BytesIO(raw)), "."
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _with_header(_workbook_cells(raw)), "."
    text = decode_text(raw)
    if "\0" in text:
        raise ValueError("it is not text, Parquet or a workbook")
    cells, sep = _text_cells(text)
    return _with_header(cells), "." if sep == "," else None
