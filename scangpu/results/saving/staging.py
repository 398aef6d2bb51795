"""Replaces the result in a folder, so that a crash at any point mixes no files of the two results.

A staging folder has two sides, `new` and `earlier`, each with a copy of its manifest. The earlier report and tables
are moved to their side, then the folder's manifest is replaced, and only then do the new files come in. So wherever
a save stops, the folder's missing files lie on the side whose manifest matches the folder's. To *settle* a save is to
move those files in, and to remove the rest. Callers hold the folder's lock.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...errors import InputError
from .manifest import MANIFEST, manifest_if_any, read_manifest

LOCK = ".saving.lock"
_PREFIX = ".saving-"
_SIDES = "new", "earlier"
_SPARE_MANIFEST = "manifest-to-move"


def unfinished_saves(folder: Path) -> list[Path]:
    return [path for path in folder.glob(_PREFIX + "?" * 8) if os.path.isdir(path) and not path.is_symlink()]


def _settle(staging: Path) -> None:
    """Completes the result that the folder's manifest names, and removes the other. It is safe to interrupt."""
    folder = staging.parent
    current = manifest_if_any(folder)
    for side in (staging / name for name in _SIDES):
        try:
            manifest = read_manifest(side)
        except InputError:  # The save ended before it moved any file of this side.
            continue
        if manifest == current:
            for name in manifest["files"]:
                if os.path.lexists(side / name) and not os.path.lexists(folder / name):
                    os.replace(side / name, folder / name)
        elif current is None or manifest["archive"] != current["archive"]:
            with suppress(OSError):
                os.remove(folder / manifest["archive"])
    shutil.rmtree(staging, ignore_errors=True)


def settle_unfinished_saves(folder: Path) -> None:
    for staging in unfinished_saves(folder):
        _settle(staging)


def _flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _spare_manifest(side: Path) -> Path:
    """Copies a side's manifest. The copy can be moved into the folder, while the side keeps the original."""
    spare = side / _SPARE_MANIFEST
    shutil.copyfile(side / MANIFEST, spare)
    _flush_to_disk(spare)
    return spare


def _exchange(new: Path, earlier: Path, folder: Path) -> None:
    incoming, outgoing = read_manifest(new), manifest_if_any(folder)
    for path in new.iterdir():
        _flush_to_disk(path)
    new_manifest, way_back = _spare_manifest(new), None
    if outgoing:
        shutil.copyfile(folder / MANIFEST, earlier / MANIFEST)
        _flush_to_disk(earlier / MANIFEST)
        way_back = _spare_manifest(earlier)
    os.replace(new / incoming["archive"], folder / incoming["archive"])
    for name in outgoing["files"] if outgoing else ():
        with suppress(FileNotFoundError):
            os.replace(folder / name, earlier / name)
    os.replace(new_manifest, folder / MANIFEST)
    try:
        for name in incoming["files"]:
            os.replace(new / name, folder / name)
    except OSError:  # A save that reports failure must leave the earlier result in place.
        for name in incoming["files"]:
            if not (new / name).exists():
                os.replace(folder / name, new / name)
        if way_back:
            os.replace(way_back, folder / MANIFEST)
        else:
            os.remove(folder / MANIFEST)
        raise


@contextmanager
def replacing_result(folder: Path) -> Iterator[Path]:
    """Yields an empty folder to write a result in. On exit, that result replaces the one in `folder`."""
    staging = folder / (_PREFIX + secrets.token_hex(4))
    new, earlier = (staging / name for name in _SIDES)
    try:
        for path in staging, new, earlier:
            path.mkdir()
        yield new
        _exchange(new, earlier, folder)
    finally:
        with suppress(OSError):  # If this fails, the next load or save settles it.
            _settle(staging)
