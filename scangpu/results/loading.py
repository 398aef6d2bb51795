"""From a folder back to its result."""

from ..errors import warn
from ..tables.polygons import Polygons
from ..tables.record import Stored
from ..typing import PathLike
from ..views.exports import jsonable
from ..views.findings import Provenance
from .alerts import AlertResult
from .iterative import IterativeResult
from .saving.folder import read_result
from .scans import ScanResult

AnyResult = ScanResult | IterativeResult | AlertResult
# Every other kind is that of a study.
_RESULT_TYPES: dict[str, type[AnyResult]] = {"alerts": AlertResult, "iterative": IterativeResult}


def _restored(saved: Stored) -> AnyResult:
    result = _RESULT_TYPES.get(saved["kind"], ScanResult).restored(saved)
    result.provenance = Provenance(**saved["provenance"])
    result.polygons = saved["polygons"] and Polygons(**saved["polygons"])
    return result


def load_result(directory: PathLike) -> AnyResult:
    """The result that `save` or `--out` wrote to a folder, with all that it could do then."""
    path, manifest, result = read_result(directory, _restored)
    # Clusters are found anew from the saved input, so a later correction to scangpu would show here.
    before, now = manifest.get("most_likely_cluster"), jsonable(result.strongest())
    if any((before or {}).get(name) != (now or {}).get(name) for name in ("node_id", "region_ids", "cases", "pvalue")):
        warn(f"The most likely cluster is not the one that {path} records. Trust this one, found from the saved input.")
    return result
