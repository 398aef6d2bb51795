"""The cells of a spreadsheet's chosen sheet."""

import io
import re
from functools import reduce
from zipfile import ZipFile

import pandas as pd

from ..errors import first_few, warn
from .compressed import check_unpacked_fits
from .parts import chosen_part
from .settings import reading_option

_FILLED_CELL = re.compile(rb'<c r="([A-Z]{1,3})([0-9]+)"[^>/]*>')
_EXTENT = re.compile(rb'<dimension ref="[A-Z0-9]+:([A-Z]{1,3})([0-9]+)"')
_XML_BYTES_PER_CELL, _SMALL_SHEET = 10, 10**7


def is_workbook(archive: ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)


def _cells_up_to(corners: list[tuple[bytes, bytes]]) -> int:
    """The number of cells in the rectangle from A1 that holds all the `corners`, each a column's letters and a row."""
    columns = (_column_number(letters) for letters, _ in corners)
    return max(columns, default=0) * max((int(row) for _, row in corners), default=0)


def check_workbook_fits(archive: ZipFile) -> None:
    """A sheet is held as a full rectangle, so one stray cell in a far corner can take more than all the data."""
    check_unpacked_fits(n_cells=sum(entry.file_size for entry in archive.infolist()) // _XML_BYTES_PER_CELL)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            sheet = archive.read(name)
            # The declared extent also covers cells that only have a format.
            if not 0 < _cells_up_to(_EXTENT.findall(sheet, 0, 5000)) < _SMALL_SHEET:
                check_unpacked_fits(n_cells=_cells_up_to(_FILLED_CELL.findall(sheet)))


def workbook_cells(raw: bytes, name: str, part: str | None) -> pd.DataFrame:
    with pd.ExcelFile(io.BytesIO(raw), engine="calamine") as book:
        sheets = map(book.book.get_sheet_by_name, book.sheet_names)
        n_columns = {sheet.name: sheet.end[1] - sheet.start[1] + 1 for sheet in sheets if sheet.height}
        used, tables = list(n_columns), [sheet for sheet, width in n_columns.items() if width > 1]
        if len(used) > len(tables) == 1 and not (part or reading_option("sheet")):
            notes = first_few(sheet for sheet in used if sheet not in tables)
            warn(f"{name}: the sheet {tables[0]!r} is read. Sheets of one column are treated as notes: {notes}.")
            used = tables
        return pd.read_excel(book, chosen_part(used, part, "sheet"), header=None, dtype=str, keep_default_na=False)
