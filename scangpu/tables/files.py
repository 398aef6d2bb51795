"""Recognising a file's format, and reading the file into a frame."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from zipfile import ZipFile

import pandas as pd

from ..memo import shared
from .cells import table_among
from .compressed import check_unpacked_fits, read_bytes, zipped_table
from .encodings import decode_text
from .parts import chosen_part, split_part
from .settings import options_in_force, reading_option
from .statistical_files import statistical_table
from .workbooks import check_workbook_fits, is_workbook, workbook_cells

_SAMPLE, _WIDE, _MOST_COLUMNS = 50_000, 1000, 20_000
_ZIP, _OLD_WORKBOOK = (b"PK\x03\x04", b"PK\x05\x06"), b"\xd0\xcf\x11\xe0"
_R_NAME = re.compile(r".*\.(rda|rdata|rds)(\.(gz|bz2|xz))?", re.I)


def _text_cells(text: str) -> tuple[pd.DataFrame, str, Callable[[int], int]]:
    """The cells of delimited text, its separator, and a function that returns the number of fields on a line."""

    def widths(sep: str, part: str) -> list[int]:
        return [len(row) for row in csv.reader(io.StringIO(part, None), delimiter=sep, skipinitialspace=True) if row]

    def fit(sep: str) -> tuple[int, int]:
        tally = Counter(width for width in widths(sep, text[:_SAMPLE]) if width > 1)
        return max(((rows, width) for width, rows in tally.items()), default=(0, 0))

    sep = reading_option("sep")
    if text[:4].lower() == "sep=":  # Excel lets the first line name the separator.
        sep, text = sep or text[4:5], text[5:]
    sep = (sep or max(",;\t|", key=fit)).replace("\\t", "\t")

    def width() -> int:
        """The most fields on a line near the start or the end, where titles and notes may be wider than the table."""
        head = text[: _SAMPLE + text.find("\n")]  # The header alone may be longer than a sample.
        return max(widths(sep, head) + widths(sep, text[-_SAMPLE:].partition("\n")[2]), default=1)

    @cache
    def all_widths(whole: str = text) -> list[int]:
        return list(map(len, csv.reader(io.StringIO(whole, None), delimiter=sep, skipinitialspace=True)))

    if width() > _WIDE:  # A spreadsheet may pad every line to its last column.
        text = "\n".join(line.rstrip(sep + "\r") for line in text.split("\n"))
    names = range(width())
    n_cells = len(names) * max(text.count("\n"), text.count("\r"))
    if len(names) > _MOST_COLUMNS or n_cells > 20 * len(text) + 10**6:
        raise ValueError(
            f"a line has {len(names):,} fields, too many for its table; check the separator, and name it with --sep"
        )
    check_unpacked_fits(n_cells=n_cells)
    options = {"dtype": str, "keep_default_na": False, "skipinitialspace": True, "skip_blank_lines": False}
    cells = pd.read_csv(io.StringIO(text, None), sep=sep, header=None, names=names, **options)
    return cells, sep, lambda line: all_widths()[line]


def _r_table(raw: bytes, name: str, part: str | None) -> pd.DataFrame:
    import rdata

    def as_days(values: object, _: object) -> pd.Series:
        return pd.to_datetime(pd.Series(values).astype(float), unit="D").to_numpy()

    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": as_days}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # rdata warns of R classes that it reads as their base type.
        read = rdata.read_rds if ".rds" in Path(name.lower()).suffixes[-2:] else rdata.read_rda
        found = read(io.BytesIO(raw), constructor_dict=classes)
    objects = found if isinstance(found, dict) else {Path(name).stem: found}
    frames = {str(label): item for label, item in objects.items() if isinstance(item, pd.DataFrame)}
    return frames[chosen_part(list(frames), part, "data frame")].reset_index(drop=True).rename(columns=str)


def read_r_file(path: Path) -> pd.DataFrame:
    return _r_table(read_bytes(path), path.name, None)


def _parquet_table(raw: bytes) -> pd.DataFrame:
    from pyarrow import parquet

    about = parquet.read_metadata(io.BytesIO(raw))
    # Typed cells take about a quarter of the memory of those parsed from text.
    check_unpacked_fits(n_cells=about.num_rows * about.num_columns // 4)
    return pd.read_parquet(io.BytesIO(raw))


def _table_in(raw: bytes, name: str, part: str | None, in_archive: bool = False) -> tuple[pd.DataFrame, str | None]:
    if _R_NAME.fullmatch(name):
        return _r_table(raw, name, part), "."
    if raw.startswith(b"PAR1"):
        return _parquet_table(raw), "."
    if raw.startswith(_ZIP):
        with ZipFile(io.BytesIO(raw)) as archive:
            if not is_workbook(archive):
                if in_archive:
                    raise ValueError(f"it holds another archive, {name}; unpack that first")
                return _table_in(*zipped_table(archive, part), in_archive=True)
            check_workbook_fits(archive)
    if raw.startswith((*_ZIP, _OLD_WORKBOOK)):
        return table_among(workbook_cells(raw, name, part), name), "."
    if (frame := statistical_table(raw, name, part)) is not None:
        return frame, "."
    if part is not None:
        raise ValueError(f"{name} is one table, and has no part {part!r}")
    cells, sep, n_fields = _text_cells(decode_text(raw, name))
    return table_among(cells, name, n_fields), "." if sep == "," else None


def read_file(source: Path) -> tuple[pd.DataFrame, str | None]:
    """The file's frame and its decimal mark. The mark is None where the kind of file does not tell."""
    path, part = split_part(source)
    key = path, part, repr(options_in_force())
    frame, decimal = shared(key, lambda: _table_in(read_bytes(path), path.name, part))
    return frame.copy(deep=False), decimal
