"""Taking turns at a file or folder, among threads and processes."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def locked(lock_file: Path, seconds: float = -1) -> Iterator[bool]:
    """Waits for the lock, which ends with its process. Gives False where none is to be had: the folder is
    read-only, its file system has no locks, or `seconds` have passed."""
    from filelock import FileLock

    lock = FileLock(lock_file, timeout=seconds)
    with suppress(OSError, ValueError):  # a path that is no path is for the caller to report
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        if lock.is_locked:
            # Removed while it is held: filelock turns down a file that is gone, so those who wait make a new one.
            with suppress(OSError):
                lock_file.unlink()
            lock.release()
