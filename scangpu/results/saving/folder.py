"""Writes and reads a result's folder.

The manifest, `result.json`, names the archive that holds the result. So a new result takes an old one's place in a
single step, when the manifest is replaced.
"""

import hashlib
import json
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from ...engine.locks import LockTimeout, locked
from ...errors import InputError, first_few, warn
from ...record import Stored
from ...typing import PathLike
from ...views.exports import jsonable
from .archive import read_archive, write_archive
from .manifest import COMPANIONS, FORMAT, MANIFEST, VERSION, manifest_if_any, read_manifest
from .migration import migrated
from .staging import LOCK, replacing_result, settle_unfinished_saves, unfinished_saves

_Result = TypeVar("_Result")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_folder(directory: PathLike) -> Path:
    if not isinstance(directory, str | os.PathLike) or not os.fspath(directory):
        raise InputError(f"A result's folder must be a path, not {directory!r}.")
    return Path(os.path.expanduser(directory))


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Makes the folder, and locks it against other saves. Raises if a save would overwrite unrelated files."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        with locked(folder / LOCK):
            try:
                manifest = manifest_if_any(folder)
            except InputError as error:
                raise InputError(f"{error} It is left as it is: choose another folder, or remove it.") from error
            settle_unfinished_saves(folder)
            own = manifest["files"] if manifest else []
            taken = [name for name in COMPANIONS if (folder / name).exists()]
            if foreign := [name for name in taken if name not in own or (folder / name).is_dir()]:
                raise InputError(
                    f"{folder} has {first_few(foreign)}, which belong to no saved result. Choose another folder, or "
                    "remove them."
                )
            yield
    except OSError as error:
        raise InputError(f"A result cannot be saved in {folder}: {error}.") from error


def claim_folder(directory: PathLike) -> None:
    """Makes and checks the folder before a scan, so that an unusable one is refused at once."""
    with _claimed(_as_folder(directory)):
        pass


def write_result(directory: PathLike, contents: Stored, summary: dict[str, Any], files: dict[str, bytes]) -> Path:
    """Saves `contents` in the archive, `summary` in the manifest, and `files` beside them. Returns the folder."""
    folder = _as_folder(directory)
    with _claimed(folder):
        earlier = manifest_if_any(folder)
        try:
            with replacing_result(folder) as new:
                write_archive(new / "archive", contents)
                sha256 = _sha256(new / "archive")
                archive = (new / "archive").rename(new / f"result-{sha256[:16]}.zip").name
                manifest = {"format": FORMAT, "version": VERSION, "archive": archive, "archive_sha256": sha256}
                files[MANIFEST] = json.dumps(jsonable(manifest | {"files": list(files)} | summary), indent=1).encode()
                for name, content in files.items():
                    (new / name).write_bytes(content)
        except OSError as error:
            is_undone = manifest_if_any(folder) == earlier
            state = "What it held before is intact" if is_undone else "Loading the folder will finish the save"
            raise InputError(f"The result cannot be saved in {folder}: {error}. {state}.") from error
    return folder


def _read(folder: Path, restore: Callable[[Stored], _Result]) -> tuple[dict[str, Any], _Result]:
    manifest = read_manifest(folder)
    archive = folder / manifest["archive"]
    try:
        if _sha256(archive) != manifest.get("archive_sha256"):
            raise ValueError("it is damaged")
        return manifest, restore(migrated(read_archive(archive), manifest["version"]))
    except InputError:
        raise
    except Exception as error:  # The readers of zip, JSON and NumPy each raise their own errors.
        raise InputError(f"The saved result {archive} cannot be read: {error}. Restore it from a copy.") from error


def _read_between_saves(folder: Path, restore: Callable[[Stored], _Result]) -> tuple[dict[str, Any], _Result]:
    """Locks and repairs the folder only if a save is under way or was cut short. If it cannot, it still reads."""
    if not unfinished_saves(folder) and not os.path.exists(folder / LOCK):
        try:
            return _read(folder, restore)
        except InputError as error:
            # A save may have taken the archive away since the manifest was read.
            if not (isinstance(error.__cause__, FileNotFoundError) and (folder / MANIFEST).exists()):
                raise
    try:
        with locked(folder / LOCK) as is_held:
            if is_held:
                with suppress(OSError):
                    settle_unfinished_saves(folder)
            return _read(folder, restore)
    except LockTimeout as error:
        warn(f"{error} The result is read without it.")
        return _read(folder, restore)


def read_result(directory: PathLike, restore: Callable[[Stored], _Result]) -> tuple[Path, dict[str, Any], _Result]:
    """Returns the manifest's path, the manifest, and what `restore` makes of the archive."""
    folder = _as_folder(directory)
    folder = folder.parent if folder.name == MANIFEST and folder.is_file() else folder
    return folder / MANIFEST, *_read_between_saves(folder, restore)
