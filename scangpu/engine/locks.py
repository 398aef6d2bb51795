"""File locks, by which threads and processes take turns at a file or folder."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

SECONDS_TO_WAIT = 20.0


class LockTimeout(InputError):
    """Another process has held the lock for as long as scangpu waits."""


@contextmanager
def locked(lock_file: Path, seconds: float | None = None) -> Iterator[bool]:
    """Waits for the lock, and yields whether it is held. Raises `LockTimeout` if the lock stays taken.

    A caller that can do without the lock passes `seconds`, and gets False after that wait instead of the error. Any
    caller gets False where no lock can be made, as in a read-only folder.

    A lock ends with its process. The exception is a file system with no locks, where the file itself acts as the lock.
    """
    from filelock import FileLock, Timeout

    lock = FileLock(lock_file, timeout=SECONDS_TO_WAIT if seconds is None else seconds)
    try:
        lock.acquire()
    except Timeout:
        if seconds is None:
            raise LockTimeout(
                f"The lock {lock_file} was not released within {SECONDS_TO_WAIT:g} seconds. If another run is still "
                "writing there, try again when it ends. If none is, a run that was killed left it: remove that file."
            ) from None
    except (OSError, ValueError):  # The caller reports a path that is invalid.
        pass
    try:
        yield lock.is_locked
    finally:
        if lock.is_locked:
            # Remove the file before the release. filelock rejects a lock on a removed file, so waiters make a new one.
            with suppress(OSError):
                lock_file.unlink()
            lock.release()
