"""The manifest, `result.json`, says which files make up the result in a folder."""

import json
import re
from pathlib import Path
from typing import Any

from ...errors import InputError

FORMAT, VERSION, MANIFEST = "scangpu-result", 5, "result.json"
# A result may have these files beside its manifest and its archive.
COMPANIONS = ("clusters.csv", "cluster_regions.csv", "clusters.geojson", "report.html")
_ARCHIVE = re.compile(r"result-[0-9a-f]{16}\.zip")


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise ValueError("it is another program's")
        if manifest["version"] > VERSION:
            raise ValueError(f"it has format version {manifest['version']}, from a later scangpu; upgrade to read it")
        if not _ARCHIVE.fullmatch(manifest["archive"]):
            raise ValueError("it names no archive")
        return manifest | {"files": [name for name in manifest["files"] if name in COMPANIONS]}
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / MANIFEST} is not a result that can be read: {cause}.") from error


def manifest_if_any(folder: Path) -> dict[str, Any] | None:
    return read_manifest(folder) if (folder / MANIFEST).exists() else None
