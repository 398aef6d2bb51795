"""What scangpu raises and warns with."""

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
    """The warnings about data that are given inside, whether or not the user's filters show them."""
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), (kind, messages)))
    try:
        yield messages
    finally:
        _collectors.reset(token)


@contextmanager
def about_a_data_set(name: object) -> Iterator[None]:
    """The warnings and the refusals that are given inside then name it. One that stands alone has the name None."""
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
    """Warn, pointing at the user's line rather than at scangpu's."""
    message += _subject.get()
    for kind, messages in _collectors.get():
        if issubclass(category, kind) and message not in messages:
            messages.append(message)
    package = str(Path(__file__).parent)
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    # Users meet one class of warning about their data.
    warnings.warn(message, DataWarning if issubclass(category, DataWarning) else category, stacklevel=level)


def first_few(values: Iterable[object], limit: int = 5) -> str:
    """The first offending values, for a message."""
    head = list(islice(values, limit + 1))
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in head[:limit]]
    return ", ".join(shown) + (" and more" if len(head) > limit else "")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be imported ({error}). "
            f'Install the extra: pip install ".[{extra}]" in a checkout of scangpu.'
        ) from error
