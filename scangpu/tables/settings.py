"""The reading options that are in force."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import Any, Unpack

from ..errors import InputError
from ..options import ReadingOptions, explained, options_of
from .column_names import watching_column_names

_current: ContextVar[dict[str, Any]] = ContextVar("reading_options")


@explained(ReadingOptions)
@contextmanager
def reading_options(**options: Unpack[ReadingOptions]) -> Iterator[None]:
    """Settle how every table inside the block is read.

    Arguments:
        options: any of those below

    Returns:
        A context manager, for a `with` block.
    """
    known = options_of(ReadingOptions)
    if unknown := options.keys() - known.keys():
        raise InputError(f"Unknown reading option(s) {sorted(unknown)}. Choose from {list(known)}.")
    token = _current.set(options_in_force() | {name: known[name].checked(value) for name, value in options.items()})
    try:
        with watching_column_names(reading_option("columns") or {}) if "columns" in options else nullcontext():
            yield
    finally:
        _current.reset(token)


def options_in_force() -> dict[str, Any]:
    return {name: value for name, value in _current.get({}).items() if value is not None}


def reading_option(name: str) -> Any:
    return _current.get({}).get(name)


def spelled(name: str, value: object) -> str:
    """How to give an option, for a message that is read from Python and from the command alike."""
    return f"--{name.replace('_', '-')} {value}, or reading_options({name}={value!r})"
