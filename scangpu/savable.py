"""What every kind of result shares: where it came from, and that it can be saved."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from .provenance import Provenance


@dataclass(repr=False, eq=False, kw_only=True)
class Savable:
    _provenance: Provenance = field(default_factory=Provenance, repr=False)
    _polygons: Any = field(default=None, repr=False)

    def save(self, directory: str | PathLike, *, polygons: Any = None, id_property: str | None = None) -> Path:
        """Write the result to a folder, for `load_result`, with `report.html` and its clusters as CSV and GeoJSON.

        A result that is already there is replaced, and stays whole if saving fails. `polygons` and `id_property`
        are as in `plot`. Returns the folder.
        """
        from .saving.folder import save_result

        return save_result(self, directory, polygons, id_property)  # type: ignore[arg-type]
