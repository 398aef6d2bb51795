"""A result's folder. `result.json` names the archive that holds the result, so replacing it is the one step
that makes a new result take an old one's place."""

import hashlib
import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, first_few, warn
from ..findings import Findings
from ..hashes import input_hash
from ..locks import locked
from ..report.page import report_page
from ..results import IterativeResult
from ..surveillance.records import AlertResult
from ..tables.polygons import chosen_polygons
from ..text import jsonable
from .archive import read_archive, write_archive
from .contents import OPTIONS, Result, contents_of, result_from
from .exports import as_csv, as_geojson, cluster_regions
from .manifest import COMPANIONS, FORMAT, MANIFEST, VERSION, manifest_if_any, read_manifest
from .staging import LOCK, replacing_result, settle_unfinished_saves, unfinished_saves

_SECONDS_THAT_A_LOAD_WAITS = 30


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_folder(directory: Any) -> Path:
    if not isinstance(directory, str | os.PathLike) or not os.fspath(directory):
        raise InputError(f"A result's folder must be a path, not {directory!r}.")
    return Path(os.path.expanduser(directory))


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Makes the folder, and keeps other saves out of it. Nobody else's files may be in the way."""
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


def claim_folder(directory: str | os.PathLike) -> None:
    """Raises now what a save into the folder would raise later."""
    with _claimed(_as_folder(directory)):
        pass


def _most_likely(result: Result) -> dict[str, Any] | None:
    scan = result._first if isinstance(result, IterativeResult) else result
    cluster = None if isinstance(scan, AlertResult) else scan.most_likely_cluster
    return None if cluster is None else vars(cluster)


def _summary(result: Result) -> dict[str, Any]:
    """For people and other programs. `load_result` takes everything from the archive."""
    made = result._provenance
    facts = {"scangpu_version": made.version, "function": made.function, "reading_options": made.reading}
    if isinstance(result, AlertResult):
        return facts | {
            "kind": "alerts",
            "options": made.options,
            "seed": None,
            "inputs_sha256": result._days.inputs_sha256,
        }
    scan = result._first if isinstance(result, IterativeResult) else result
    used = {name: getattr(scan._study.options, name) for name in OPTIONS}
    return facts | {
        "kind": "iterative" if isinstance(result, IterativeResult) else result.scan_type,
        "options": made.options | used,
        "seed": result.seed,
        "backend": result.backend,
        "inputs_sha256": input_hash(scan._study),
        "most_likely_cluster": _most_likely(result),
    }


def _companions(findings: Findings, summary: dict[str, Any]) -> dict[str, bytes]:
    files = {
        "clusters.csv": as_csv(findings.clusters),
        "report.html": report_page(findings, summary).encode("utf-8", "replace"),
    }
    if findings.geography is not None:
        regions = cluster_regions(findings)
        files |= {"cluster_regions.csv": as_csv(regions), "clusters.geojson": as_geojson(findings, regions)}
    return files


def save_result(result: Result, directory: Any, polygons: Any, id_property: str | None) -> Path:
    shapes = chosen_polygons(polygons, result._polygons, id_property)
    summary = _summary(result)
    files = _companions(Findings.of(result, shapes), summary)
    folder = _as_folder(directory)
    with _claimed(folder):
        earlier = manifest_if_any(folder)
        try:
            with replacing_result(folder) as new:
                write_archive(new / "archive", contents_of(result, shapes))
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


def _read(folder: Path) -> tuple[dict[str, Any], Result]:
    manifest = read_manifest(folder)
    archive = folder / manifest["archive"]
    try:
        if _sha256(archive) != manifest.get("archive_sha256"):
            raise ValueError("it is damaged")
        return manifest, result_from(read_archive(archive))
    except InputError:
        raise
    except Exception as error:  # a zip, JSON and NumPy each fail in their own way
        raise InputError(f"The saved result {archive} cannot be read: {error}. Restore it from a copy.") from error


def _read_between_saves(folder: Path) -> tuple[dict[str, Any], Result]:
    """Writes to the folder only if a save is under way or was cut short, and does without where it cannot."""
    if not unfinished_saves(folder) and not os.path.exists(folder / LOCK):
        try:
            return _read(folder)
        except InputError as error:
            # A save may have taken the archive away since the manifest was read.
            if not (isinstance(error.__cause__, FileNotFoundError) and (folder / MANIFEST).exists()):
                raise
    with locked(folder / LOCK, _SECONDS_THAT_A_LOAD_WAITS) as is_held:
        if is_held:
            with suppress(OSError):
                settle_unfinished_saves(folder)
        return _read(folder)


def load_result(directory: str | os.PathLike) -> Result:
    """The result that `save` or `--out` wrote to a folder, with all that it could do then."""
    folder = _as_folder(directory)
    folder = folder.parent if folder.name == MANIFEST and folder.is_file() else folder
    manifest, result = _read_between_saves(folder)
    # Clusters are found anew from the saved input, so a later correction to scangpu would show here.
    before, now = manifest.get("most_likely_cluster"), jsonable(_most_likely(result))
    if any((before or {}).get(name) != (now or {}).get(name) for name in ("node_id", "region_ids", "cases", "pvalue")):
        warn(
            f"The most likely cluster is not the one that {folder / MANIFEST} records. Trust this one, found from "
            "the saved input."
        )
    return result
