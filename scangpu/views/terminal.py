"""Printing where the stream cannot encode every character, as with redirected output on Windows."""

import io
import sys

MAX_SHOW = 10  # By default, a printout shows this many ids of a list, and rows of a table.
_ESCAPE = "backslashreplace"  # Escapes keep different ids apart, and "?" would not.


def show(text: str) -> None:
    """Prints the text, with escapes for what stdout cannot encode. The caller's stream keeps its settings."""
    try:
        print(text)
    except UnicodeEncodeError:
        encoding = getattr(sys.stdout, "encoding", None) or "ascii"
        print(text.encode(encoding, _ESCAPE).decode(encoding))


def escape_unencodable_output() -> None:
    """Makes stdout and stderr escape what they cannot encode, for the rest of the process."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_ESCAPE)


def say(message: str) -> None:
    """Prints to standard error, which takes progress, notices and errors."""
    print(message, file=sys.stderr, flush=True)
