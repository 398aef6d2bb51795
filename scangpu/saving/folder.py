"""A result's folder. `result.json` names the archive that holds the result, so replacing it is the one step
that makes a new result take an old one's place."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, first_few, warn
from ..findings import Findings
from ..hashes import input_hash
from ..report.page import report_page
from ..results import IterativeResult
from ..surveillance.records import AlertResult
from ..tables.polygons import chosen_polygons
from ..text import jsonable
from .archive import read_archive, write_archive
from .contents import OPTIONS, Result, contents_of, result_from
from .exports import as_csv, as_geojson, cluster_regions

FORMAT, VERSION, MANIFEST = "scangpu-result", 1, "result.json"
_ARCHIVE = re.compile(r"result-[0-9a-f]{16}\.zip")
_COMPANIONS = ("clusters.csv", "cluster_regions.csv", "clusters.geojson", "report.html")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _as_folder(directory: Any) -> Path:
    if not isinstance(directory, str | os.PathLike) or not os.fspath(directory):
        raise InputError(f"A result's folder must be a path, not {directory!r}.")
    return Path(directory).expanduser()


def _read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise ValueError("it is another program's")
        if manifest["version"] > VERSION:
            raise ValueError(f"it has format version {manifest['version']}, from a later scangpu; upgrade to read it")
        if not _ARCHIVE.fullmatch(manifest["archive"]):
            raise ValueError("it names no archive")
        return manifest | {"files": [name for name in manifest["files"] if name in _COMPANIONS]}
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / MANIFEST} is not a result that can be read: {cause}.") from error


def claim_folder(directory: Any) -> tuple[Path, list[str]]:
    """Makes the folder, and gives the files of the result that is in it. Nobody else's may be in the way."""
    folder, earlier = _as_folder(directory), []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"A result cannot be saved in {folder}: {error}.") from error
    if (folder / MANIFEST).exists():
        try:
            manifest = _read_manifest(folder)
        except InputError as error:
            raise InputError(f"{error} It is left as it is: choose another folder, or remove it.") from error
        earlier = [manifest["archive"], *manifest["files"]]
    if foreign := [name for name in _COMPANIONS if name not in earlier and (folder / name).exists()]:
        raise InputError(
            f"{folder} has {first_few(foreign)}, which belong to no saved result. Choose another folder, or "
            "remove them."
        )
    return folder, earlier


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


def _move_in(staging: Path, folder: Path, names: list[str]) -> None:
    """In order. If one cannot be moved, as when a spreadsheet has it open, those before it are put back."""
    moved = []
    try:
        for name in names:
            with (staging / name).open("rb+") as file:
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copy2(folder / name, staging / f"earlier-{name}")
        for name in names:
            os.replace(staging / name, folder / name)
            moved.append(name)
    except BaseException:
        for name in reversed(moved):
            with suppress(OSError):
                earlier = staging / f"earlier-{name}"
                os.replace(earlier, folder / name) if earlier.exists() else os.remove(folder / name)
        raise


def save_result(result: Result, directory: Any, polygons: Any, id_property: str | None) -> Path:
    shapes = chosen_polygons(polygons, result._polygons, id_property)
    summary = _summary(result)
    files = _companions(Findings.of(result, shapes), summary)
    folder, earlier = claim_folder(directory)
    try:
        with tempfile.TemporaryDirectory(prefix=".saving-", dir=folder, ignore_cleanup_errors=True) as name:
            staging = Path(name)
            write_archive(staging / "archive", contents_of(result, shapes))
            sha256 = _sha256(staging / "archive")
            archive = (staging / "archive").rename(staging / f"result-{sha256[:16]}.zip").name
            manifest = {"format": FORMAT, "version": VERSION, "archive": archive, "archive_sha256": sha256}
            files = {
                MANIFEST: json.dumps(jsonable(manifest | {"files": list(files)} | summary), indent=1).encode()
            } | files
            for file, content in files.items():
                (staging / file).write_bytes(content)
            _move_in(staging, folder, [archive, *files])
    except OSError as error:
        raise InputError(f"The result cannot be saved in {folder}: {error}. What it held before is intact.") from error
    for stale in set(earlier) - {archive, *files}:
        with suppress(OSError):
            os.remove(folder / stale)
    return folder


def load_result(directory: str | os.PathLike) -> Result:
    """The result that `save` or `--out` wrote to a folder, with all that it could do then."""
    folder = _as_folder(directory)
    folder = folder.parent if folder.name == MANIFEST and folder.is_file() else folder
    manifest = _read_manifest(folder)
    archive = folder / manifest["archive"]
    try:
        if _sha256(archive) != manifest.get("archive_sha256"):
            raise ValueError("it is damaged")
        result = result_from(read_archive(archive))
    except InputError:
        raise
    except Exception as error:  # a zip, JSON and NumPy each fail in their own way
        raise InputError(f"The saved result {archive} cannot be read: {error}. Restore it from a copy.") from error
    # Clusters are found anew from the saved input, so a later correction to scangpu would show here.
    before, now = manifest.get("most_likely_cluster"), jsonable(_most_likely(result))
    if any((before or {}).get(name) != (now or {}).get(name) for name in ("node_id", "region_ids", "cases", "pvalue")):
        warn(
            f"The most likely cluster is not the one that {folder / MANIFEST} records. Trust this one, found from "
            "the saved input."
        )
    return result
