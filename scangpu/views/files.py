"""The report and the tables that lie beside a saved result."""

from typing import Any

from ..inputs.boundaries.geography import Geography
from .exports import as_csv, as_geojson, cluster_regions, numbered_clusters
from .findings import Findings
from .report.page import report_page


def files_beside_result(findings: Findings, summary: dict[str, Any]) -> dict[str, bytes]:
    """Returns each file's contents by its name. `summary` is what `result.json` says of the run."""
    clusters = numbered_clusters(findings)
    geography = None if findings.regions is None else Geography(findings.regions, findings.polygons)
    files = {
        "clusters.csv": as_csv(clusters),
        "report.html": report_page(findings, geography, summary),
    }
    if geography is not None:
        regions = cluster_regions(findings, clusters, geography)
        files |= {"cluster_regions.csv": as_csv(regions), "clusters.geojson": as_geojson(regions, geography)}
    return files
