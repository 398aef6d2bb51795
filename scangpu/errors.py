"""The errors and warnings that scangpu raises, and helpers for their messages."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from itertools import islice
from pathlib import Path
from types import ModuleType


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the remedy."""


class BackendError(RuntimeError):
    """The requested backend is missing, or cannot be trusted to give right answers."""


class DataWarning(UserWarning):
    """The input was used, but something in it may not be what the user meant."""


class LastDateWarning(DataWarning):
    """The period that was scanned may not end on the day that the user has in mind."""


_collectors: ContextVar[tuple[tuple[type[Warning], list[str]], ...]] = ContextVar("collectors", default=())
_subject: ContextVar[str] = ContextVar("subject", default="")


@contextmanager
def collected_warnings(kind: type[DataWarning] = DataWarning) -> Iterator[list[str]]:
    """Yields a list that collects the block's warnings of this `kind`, even those that the user's filters hide."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), (kind, messages)))
    try:
        yield messages
    finally:
        _collectors.reset(token)


@contextmanager
def about_a_data_set(name: object) -> Iterator[None]:
    """Adds the data set's name to each warning and `InputError` in the block. The name None adds nothing."""
    if name is None:
        yield
        return
    token = _subject.set(subject := f" That is in the data set {name!r}.")
    try:
        yield
    except InputError as error:
        raise InputError(f"{error}{subject}") from error
    finally:
        _subject.reset(token)


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issues a warning that points at the user's line of code rather than at scangpu's."""
    message += _subject.get()
    for kind, messages in _collectors.get():
        if issubclass(category, kind) and message not in messages:
            messages.append(message)
    package = str(Path(__file__).parent)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    # Users see only `DataWarning`. Its subclasses serve `collected_warnings`.
    warnings.warn(message, DataWarning if issubclass(category, DataWarning) else category, stacklevel=level)


def first_few(values: Iterable[object], limit: int = 5) -> str:
    """Returns the first values as text, for a message that names what is wrong."""
    head = list(islice(values, limit + 1))
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in head[:limit]]
    return ", ".join(shown) + (" and more" if len(head) > limit else "")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Imports an optional dependency. If that fails, the error names the extra to install."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'Install the extra: pip install ".[{extra}]" in a checkout of scangpu.'
        ) from error
