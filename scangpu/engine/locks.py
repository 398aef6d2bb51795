"""Taking turns at a file or folder, among threads and processes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError

SECONDS_TO_WAIT = 20.0


class LockTimeout(InputError):
    """Another process has held the lock for as long as scangpu waits."""


@contextmanager
def locked(lock_file: Path, seconds: float | None = None) -> Iterator[bool]:
    """Waits for the lock, and raises `LockTimeout` if it stays taken. A caller that can do without gives `seconds`.

    Gives False once those have passed, and where no lock is to be had, as in a read-only folder.
    A lock ends with its process, except on a file system with no locks, where the file itself stands in for one.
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
    except (OSError, ValueError):  # a path that is no path is for the caller to report
        pass
    try:
        yield lock.is_locked
    finally:
        if lock.is_locked:
            # Removed while it is held: filelock turns down a file that is gone, so those who wait make a new one.
            with suppress(OSError):
                lock_file.unlink()
            lock.release()
