"""Options that settle what a file leaves open, and remedies for the faults of feeds."""

import codecs
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any

from ..errors import InputError
from ..options import one_of, whole_number
from .column_names import watching_column_names

READING_OPTIONS = {
    "columns": "what your tables call a column, such as location=FIPS count=Deaths",
    "encoding": "of text files (default: by their mark, else UTF-8, else detected)",
    "sep": "between the fields of text files (default: detected)",
    "header_row": "the line, from 1, that names the columns, in files with titles above it (default: detected)",
    "decimal": "the decimal mark, where numbers such as 1.234 are ambiguous",
    "sheet": "the sheet, layer, zipped table or R object, in files that have several; or write FILE#NAME",
    "date_format": "of ambiguous or unusual dates, such as %d/%m/%Y; or excel, for day numbers",
    "cumulative": "daily counts are running totals",
    "suppressed": "the count that stands in for suppressed cells, such as 0",
    "totals": "what to do with rows of totals",
    "negative": "negative counts become zero, or are subtracted from the days before",
    "unplaced": "what to do with rows that have no location or coordinates, or lie at 0,0",
}
CHOICES = {"totals": ("drop", "keep"), "negative": ("zero", "subtract"), "unplaced": ("drop", "keep")}
_current: ContextVar[dict[str, Any]] = ContextVar("reading_options")


def _checked(name: str, value: Any) -> Any:
    if value is None:
        return None
    if name in CHOICES:
        return one_of(name, value, *CHOICES[name])
    if name in ("suppressed", "header_row"):
        return whole_number(name, value, int(name == "header_row"))
    if name == "columns" and isinstance(value, Mapping):
        return {
            str(ours): [str(one) for one in (theirs if isinstance(theirs, list | tuple) else [theirs])]
            for ours, theirs in value.items()
        }
    if name == "columns" or not isinstance(value, bool if name == "cumulative" else str):
        raise InputError(f"{name}={value!r} cannot be used. It says: {READING_OPTIONS[name]}.")
    if name == "encoding":
        try:
            codecs.lookup(str(value))
        except LookupError:
            raise InputError(f"encoding={value!r} is unknown. Give one such as utf-8, cp1252 or shift_jis.") from None
    return value


@contextmanager
def reading_options(**options: Any) -> Iterator[None]:
    """Settle how every table inside the block is read. The manual's page on input lists the options."""
    if unknown := options.keys() - READING_OPTIONS.keys():
        raise InputError(f"Unknown reading option(s) {sorted(unknown)}. Choose from {list(READING_OPTIONS)}.")
    token = _current.set(options_in_force() | {name: _checked(name, value) for name, value in options.items()})
    try:
        with watching_column_names(reading_option("columns") or {}) if "columns" in options else nullcontext():
            yield
    finally:
        _current.reset(token)


def options_in_force() -> dict[str, Any]:
    return {name: value for name, value in _current.get({}).items() if value is not None}


def reading_option(name: str) -> Any:
    return _current.get({}).get(name)


def spelled(name: str, value: Any) -> str:
    """How to give an option, for a message that is read from Python and from the command alike."""
    return f"--{name.replace('_', '-')} {value}, or reading_options({name}={value!r})"
