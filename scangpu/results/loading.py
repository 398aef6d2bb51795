"""Loads a saved result from its folder."""

from collections.abc import Callable

from ..errors import warn
from ..inputs.names import Names, node_names, with_region_names
from ..record import Stored
from ..tables.polygons import Polygons
from ..typing import PathLike
from ..views.exports import jsonable
from ..views.findings import Provenance
from .alerts import AlertResult
from .iterative import IterativeResult
from .kinds import restored_scan
from .saving.folder import read_result
from .scans import ScanResult

AnyResult = ScanResult | IterativeResult | AlertResult
# Every other kind of saved result is a single scan.
_RESTORERS: dict[str, Callable[[Stored], AnyResult]] = {
    "alerts": AlertResult.restored,
    "iterative": IterativeResult.restored,
}


def _names_from_input(result: AnyResult) -> Names:
    """Finds names in the tree and the regions, for a result that was saved without names."""
    scans = result.iterations if isinstance(result, IterativeResult) else [result]
    trees = [scan.study.tree for scan in scans if isinstance(scan, ScanResult) and scan.study.tree.is_given]
    names = node_names(None, trees[0], [], None) if trees else Names()
    return names if result.regions is None else with_region_names(names, None, result.regions, [])


def _restored(saved: Stored) -> AnyResult:
    result = _RESTORERS.get(saved["kind"], restored_scan)(saved)
    result.provenance = Provenance(**saved["provenance"])
    result.polygons = saved["polygons"] and Polygons(**saved["polygons"])
    result.name_by(_names_from_input(result) if saved["names"] is None else Names(**saved["names"]))
    return result


def load_result(directory: PathLike) -> AnyResult:
    """Open what `save` or `--out` wrote, with this or any earlier version. Nothing is simulated again.

    Arguments:
        directory: the result's folder

    Returns:
        The result, which can do all that it could when it was saved.
    """
    path, manifest, result = read_result(directory, _restored)
    # Clusters are found again from the saved input, so a later correction to scangpu would show here.
    before, now = manifest.get("most_likely_cluster"), jsonable(result.strongest())
    if any((before or {}).get(name) != (now or {}).get(name) for name in ("node_id", "region_ids", "cases", "pvalue")):
        warn(
            f"The most likely cluster is not the one that {path} records. Use the one that is shown now, which this "
            "version of scangpu found from the saved input."
        )
    return result
