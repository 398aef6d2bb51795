"""Reading Stata, SAS and SPSS files into frames."""

import io
import math
import re
from collections.abc import Callable, Hashable
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ..errors import import_extra
from .cells import folded
from .column_names import COLUMN_NAMES
from .compressed import check_unpacked_fits
from .encodings import decode_text
from .parts import chosen_part
from .settings import reading_option

_Labels = dict[str, dict[Hashable, str]]  # for each column, the label of each code
_BYTE_FOR_BYTE = "ISO-8859-1"  # This encoding keeps every byte, for formats that do not state their code page.
_SAS_DAYS = re.compile(rb"DATE|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|[EB]8601DA|IS8601DA|WEEKDAT[EX]|WORDDAT[EX]|MONYY")
_SAS_SECONDS = re.compile(rb"DATETIME|DATEAMPM|DTDATE|MDYAMPM|[EB]8601DT|IS8601DT")
_SAS_MEMBER = re.compile(rb"(?=HEADER RECORD\*{7}MEMB)")
_SHORT_NAME = 8  # the longest name of a column in SAS transport and SPSS portable files


def _decoded(frame: pd.DataFrame, labels: _Labels, name: str) -> tuple[pd.DataFrame, _Labels]:
    """Decodes text that was read byte for byte. All the text is decoded at once, so that it has one code page."""
    texts = [column for column in frame if pd.api.types.infer_dtype(frame[column]) == "string"]
    distinct = [*frame.columns, *(label for codes in labels.values() for label in codes.values())]
    distinct += [text for column in texts for text in frame[column].dropna().unique()]
    distinct = [text for text in distinct if not text.isascii()]
    if not distinct:
        return frame, labels
    raw = "\n".join(text.replace("\n", " ") for text in distinct).encode(_BYTE_FOR_BYTE)
    decoded = dict(zip(distinct, decode_text(raw, name).split("\n"), strict=True))

    def mended(text: str) -> str:
        return decoded.get(text, text)

    frame = frame.assign(**{column: frame[column].map(mended) for column in texts}).rename(columns=mended)
    return frame, {mended(of): {code: mended(text) for code, text in codes.items()} for of, codes in labels.items()}


def _stata(raw: bytes, name: str, part: str | None) -> tuple[pd.DataFrame, _Labels]:
    with pd.read_stata(io.BytesIO(raw), iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
        labelled = reader.value_labels()
        # pandas has no public way to tell which set of labels a column uses. Most are named after their column.
        sets = getattr(reader, "_lbllist", frame.columns)
        labels = {column: labelled[used] for column, used in zip(frame, sets, strict=True) if used in labelled}
    is_unicode = re.match(rb"<stata_dta><header><release>(?!117)", raw)
    return (frame, labels) if is_unicode else _decoded(frame, labels, name)


def _sas(raw: bytes, name: str, part: str | None) -> tuple[pd.DataFrame, _Labels]:
    with pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding=_BYTE_FOR_BYTE, iterator=True) as reader:
        check_unpacked_fits(n_cells=reader.row_count * reader.column_count)
        declared = reading_option("encoding") or reader.inferred_encoding
    # SAS calls Windows' Western code page latin1.
    if declared.startswith("unknown") or declared == "latin1":
        return _decoded(pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding=_BYTE_FOR_BYTE), {}, name)
    return pd.read_sas(io.BytesIO(raw), format="sas7bdat", encoding=declared), {}


def _first_transport_version(raw: bytes) -> pd.DataFrame:
    with pd.read_sas(io.BytesIO(raw), format="xport", encoding=_BYTE_FOR_BYTE, iterator=True) as reader:
        # pandas takes blank cells near the end for padding, and would drop the last rows.
        reader.nobs = math.ceil(len(raw[reader.record_start :].rstrip(b" ")) / reader.record_length)
        frame = reader.read() if reader.nobs else pd.DataFrame(columns=reader.columns)
    for column, field in zip(reader.columns, reader.fields, strict=True):
        if field["ntype"] == "numeric":
            frame[column] = frame[column].mask(frame[column].abs() < 1e-78, 0)  # pandas reads 0 as 5.4e-79.
            for unit, formats in ("D", _SAS_DAYS), ("s", _SAS_SECONDS):
                if formats.fullmatch(field["nform"].upper()):
                    frame[column] = pd.to_datetime(frame[column].astype(float), unit=unit, origin="1960-01-01")
    return frame


def _through_readstat(raw: bytes, function: str, purpose: str, **options: object) -> tuple[pd.DataFrame, _Labels]:
    read = getattr(import_extra("pyreadstat", "spss", purpose), function)
    with TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(raw)
        _, about = read(str(path), metadataonly=True, **options)
        check_unpacked_fits(n_cells=(about.number_rows or 0) * about.number_columns)
        frame, about = read(str(path), **options)
    return frame, about.variable_value_labels


def _sas_transport(raw: bytes, name: str, part: str | None) -> tuple[pd.DataFrame, _Labels]:
    library, *members = _SAS_MEMBER.split(raw)
    is_first_version = b"LIBRARY" in library[:80]
    name_field = slice(168, 176 if is_first_version else 200)  # where a member's header holds its name
    by_name = {member[name_field].decode("latin-1").strip(): member for member in members}
    raw = library + by_name[chosen_part(list(by_name), part, "data set")]
    if is_first_version:
        return _decoded(_first_transport_version(raw), {}, name)
    purpose = "A SAS transport file of version 8"
    return _decoded(*_through_readstat(raw, "read_xport", purpose, encoding=_BYTE_FOR_BYTE), name)


def _spss(raw: bytes, name: str, part: str | None) -> tuple[pd.DataFrame, _Labels]:
    return _through_readstat(raw, "read_sav", "An SPSS file", encoding=reading_option("encoding"))


def _spss_portable(raw: bytes, name: str, part: str | None) -> tuple[pd.DataFrame, _Labels]:
    return _through_readstat(raw, "read_por", "An SPSS file")


_READERS: dict[bytes, Callable[[bytes, str, str | None], tuple[pd.DataFrame, _Labels]]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": _stata,
    rb"\x00{12}\xc2\xea\x81\x60": _sas,
    rb"HEADER RECORD\*{7}LIB": _sas_transport,
    rb"\$FL[23]@\(#\)": _spss,
    rb"(?s).{0,200}SPSS PORT FILE.{200,450}SPSSPORT": _spss_portable,
}


def _labels_are_the_values(column: str, values: pd.Series, labels: dict[Hashable, str]) -> bool:
    """Whether the codes merely number the labels, as they do after Stata's `encode` or in an R factor."""
    codes = list(labels)
    is_numbering = any(set(codes) == set(range(first, first + len(codes))) for first in (0, 1))
    is_size = folded(column) in ("cases", "count", "population") and not all(map(str.isdigit, labels.values()))
    return (
        is_numbering and not is_size and len(set(labels.values())) == len(codes) and values.dropna().isin(codes).all()
    )


def _tidied(frame: pd.DataFrame, labels: _Labels) -> pd.DataFrame:
    """Makes whole numbers integers, and restores the names that the format cut short.

    A column with value labels becomes two columns, one of codes and one of labels.
    """
    present = set(map(folded, frame.columns))
    in_full = {name[:_SHORT_NAME]: name for name in COLUMN_NAMES if folded(name) not in present}
    columns = {}
    for written, values in frame.items():
        column = in_full.get(written.lower(), written)
        if values.dtype.kind == "f" and ((values % 1 == 0) & (values.abs() <= 2**53) | values.isna()).all():
            values = values.astype("Int64")
        if not (codes := labels.get(written)):
            columns[column] = values
            continue
        words = values.astype(object).map(codes)
        if _labels_are_the_values(column, values, codes):
            columns |= {column: words, f"{column} (code)": values}
        else:
            columns |= {column: values, f"{column} (label)": words}
    return pd.DataFrame(columns)


def statistical_table(raw: bytes, name: str, part: str | None) -> pd.DataFrame | None:
    """The table in a Stata, SAS or SPSS file, or None for other bytes. `name` is the file's name, for a warning."""
    read = next((read for mark, read in _READERS.items() if re.match(mark, raw)), None)
    if read is None:
        return None
    if part is not None and read is not _sas_transport:
        raise ValueError(f"it holds one table, and has no part {part!r}")
    return _tidied(*read(raw, name, part))
