"""What format 1 holds of each kind of result.

A scan is saved as its checked input and its replicates, so a loaded result can answer all that the original could.
Stored results depend on every key here: a change needs a new format version, and a migration from this one.
"""

from dataclasses import asdict, fields
from typing import Any

import numpy as np

from ..distances import Neighbourhoods
from ..options import Options
from ..provenance import Provenance
from ..regions import Regions
from ..results import IterativeResult, ScanResult
from ..scans.cuts import CutStudy
from ..scans.cylinders import SpaceTimeStudy
from ..scans.running import result_of
from ..scans.zoned import ZonedStudy
from ..surveillance import records
from ..surveillance.records import AlertResult
from ..tables.polygons import Polygons
from ..tree import CaseCounts, Tree

Result = ScanResult | IterativeResult | AlertResult
OPTIONS = ("model", "max_pop_pct", "max_radius", "zone_rule", "min_cases", "nsim", "alpha", "n_secondary", "seed")
_ITERATIVE = ("clusters", "alpha", "scan_type", "seed", "nsim", "backend")
_STEPS = {
    "case_grids": records.CaseGrids,
    "nearby_case_info": records.NearbyCounts,
    "compressed_clusters": records.CompressedClusters,
}


def _parts(record: Any) -> dict[str, Any]:
    return {part.name: getattr(record, part.name) for part in fields(record) if not part.name.startswith("_")}


def _scan_contents(result: ScanResult) -> dict[str, Any]:
    study = result._study
    inputs: dict[str, Any]
    if isinstance(study, CutStudy):
        inputs = {"cases": study.cases, "population": study.population}
    elif isinstance(study, SpaceTimeStudy):
        inputs = {
            "neighbourhoods": _parts(study.neighbourhoods),
            "rows": study.rows,
            "period": study.period,
            "strata": study.strata,
        }
    else:
        inputs = {"regions": study.regions.frame, "spherical": study.regions.spherical, "rows": study.counts.rows}
    return inputs | {
        "kind": study.kind,
        "options": {name: getattr(study.options, name) for name in OPTIONS},
        "node_ids": study.tree.ids,
        "edges": np.array(study.tree.edges, np.int64).reshape(-1, 2),
        "simulated_llr": result.simulated_llr,
        "backend": result.backend,
        "spatial_overlap": result.spatial_overlap,
    }


def _scan(saved: dict[str, Any]) -> ScanResult:
    tree, options = Tree(saved["node_ids"], list(map(tuple, saved["edges"].tolist()))), Options(**saved["options"])
    study: Any
    if saved["kind"] == "tree":
        study = CutStudy(tree, saved["cases"], saved["population"], options)
    elif saved["kind"] == "spacetime":
        near = Neighbourhoods(**saved["neighbourhoods"])
        study = SpaceTimeStudy(tree, near, saved["rows"], saved["period"], saved["strata"], options)
    else:
        node, region, cases = saved["rows"]
        counts = CaseCounts(tree, node, region, cases, len(saved["regions"]))
        study = ZonedStudy(saved["kind"], tree, Regions(saved["regions"], saved["spherical"]), counts, options)
    result = result_of(study, saved["simulated_llr"], saved["backend"])
    result.spatial_overlap = saved["spatial_overlap"]
    return result


def _alert_contents(result: AlertResult) -> dict[str, Any]:
    steps = result.interim and {name: _parts(step) if name in _STEPS else step for name, step in result.interim.items()}
    return _parts(result) | {"kind": "alerts", "interim": steps, "days": _parts(result._days)}


def _alerts(saved: dict[str, Any]) -> AlertResult:
    steps = saved["interim"] and {
        name: _STEPS[name](**step) if name in _STEPS else step for name, step in saved["interim"].items()
    }
    tables = saved["cluster_alert_table"], saved["cluster_location_counts"], saved["centroids"]
    return AlertResult(*tables, steps, _days=records.AlertDays(**saved["days"]))


def contents_of(result: Result, polygons: Polygons | None) -> dict[str, Any]:
    if isinstance(result, AlertResult):
        own = _alert_contents(result)
    elif isinstance(result, IterativeResult):
        scans = [_scan_contents(scan) for scan in result.iterations or [result._first]]
        own = {name: getattr(result, name) for name in _ITERATIVE} | {"kind": "iterative", "scans": scans}
    else:
        own = _scan_contents(result)
    return own | {"provenance": asdict(result._provenance), "polygons": polygons and _parts(polygons)}


def result_from(saved: dict[str, Any]) -> Result:
    result: Result
    if saved["kind"] == "alerts":
        result = _alerts(saved)
    elif saved["kind"] == "iterative":
        scans = [_scan(scan) for scan in saved["scans"]]
        first, found = scans[0], scans[: len(saved["clusters"])]
        result = IterativeResult(
            iterations=found,
            regions=first.regions,
            tree=first.tree,
            _first=first,
            **{name: saved[name] for name in _ITERATIVE},
        )
    else:
        result = _scan(saved)
    result._provenance = Provenance(**saved["provenance"])
    result._polygons = saved["polygons"] and Polygons(**saved["polygons"])
    return result
