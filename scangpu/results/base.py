"""What every kind of result shares: a record of how it was made, a description, and saving."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..inputs.names import Names
from ..options.checks import text
from ..record import Stored
from ..tables.polygons import Polygons, chosen_polygons
from ..typing import PathLike, PolygonsLike
from ..views.files import files_beside_result
from ..views.findings import Findings, Provenance
from ..views.report.page import MOST_CARDS
from ..views.terminal import MAX_SHOW
from .saving.folder import write_result

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# Other modules of scangpu use these. They are not part of the public interface, so `dir` leaves them out.
_INTERNAL = {
    *("provenance", "polygons", "study", "inference", "days", "listing", "names", "name_by"),
    *("list_by", "gini_choice", "table_of", "reported_radius", "pvalue_of"),
    *("findings", "outline", "distinct_clusters", "leading_clusters", "identity", "strongest", "stored", "restored"),
}


@dataclass(repr=False, eq=False, kw_only=True)
class Result(ABC):
    provenance: Provenance = field(default_factory=Provenance, repr=False)
    polygons: Polygons | None = field(default=None, repr=False)
    names: Names = field(default_factory=Names, repr=False)

    def name_by(self, names: Names) -> None:
        self.names = names

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if name not in _INTERNAL]

    @abstractmethod
    def describe(self, max_show: int = MAX_SHOW) -> str:
        """The result in words. Lists are cut at `max_show` entries; -1 shows all."""

    @abstractmethod
    def findings(self, n_detailed: int = 0) -> Findings:
        """The findings for the views, with every listed cluster. Up to `n_detailed` clusters are given in detail."""

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """What `result.json` says of the run, for people and other programs."""

    @abstractmethod
    def stored(self) -> Stored:
        """What `load_result` needs. Users' saved results depend on every key."""

    def strongest(self) -> dict[str, Any] | None:
        """The fields of the most likely cluster. `load_result` finds it again, and checks it against these."""
        return None

    def save(
        self,
        directory: PathLike,
        *,
        polygons: PolygonsLike | Polygons | None = None,
        id_property: str | None = None,
        title: str | None = None,
    ) -> Path:
        """Write the result to a folder, for `load_result`, with `report.html` and its clusters as CSV and GeoJSON.

        A result that is already there is replaced, and stays whole if saving fails.

        Arguments:
            directory: the folder, which is made if need be
            polygons: boundaries for the maps; by default those that the scan was given
            id_property: the polygons' property that holds the regions' ids (default: detected)
            title: the report's heading, which is saved with the result; by default a loaded result keeps its own

        Returns:
            The folder.
        """
        shapes, provenance = chosen_polygons(polygons, self.polygons, id_property), self.provenance
        if title is not None:
            provenance = replace(provenance, title=text("title", title).strip() or None)
        summary: dict[str, Any] = {
            "scangpu_version": provenance.version,
            "title": provenance.title,
            "run_at": provenance.run_at,
            "function": provenance.function,
            "reading_options": provenance.reading,
        }
        summary |= self.identity()
        findings = replace(self.findings(MOST_CARDS).on(shapes), provenance=provenance)
        contents = self.stored() | {"provenance": asdict(provenance), "polygons": shapes and stored_fields(shapes)}
        contents["names"] = stored_fields(findings.names)
        return write_result(directory, contents, summary, files_beside_result(findings, summary))


def stored_fields(record: "DataclassInstance") -> Stored:
    return {part.name: getattr(record, part.name) for part in fields(record) if not part.name.startswith("_")}
