"""Any kind of result in one shape, for the files and the report that are made from it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from .boundaries import Geography
from .results import IterativeResult, ScanResult
from .selection import filter_clusters
from .surveillance.records import AlertResult
from .tables.cells import folded
from .tables.polygons import Polygons


@dataclass
class Findings:
    result: ScanResult | IterativeResult | AlertResult
    clusters: pd.DataFrame  # numbered by `cluster`; with `region_ids`, where there are regions
    geography: Geography | None

    @classmethod
    def of(cls, result: ScanResult | IterativeResult | AlertResult, polygons: Polygons | None) -> "Findings":
        if isinstance(result, AlertResult):
            members, table = result.members(), result.cluster_alert_table
            clusters = table.assign(
                region_ids=pd.Series([members[target] for target in table["target"]], table.index, object)
            )
        else:
            clusters = result.clusters if isinstance(result, IterativeResult) else filter_clusters(result)
            if result.tree is None:
                clusters = clusters.drop(columns=["node_id", "leaf_ids"])
        clusters = clusters.reset_index(drop=True)
        clusters.insert(0, "cluster", range(1, len(clusters) + 1))
        regions = result.regions
        if regions is None:
            clusters = clusters.drop(columns=["center", "region_ids", "n_regions"])
        return cls(result, clusters, None if regions is None else Geography(regions, polygons))

    def region_names(self) -> dict[Any, str]:
        """From a column of the regions that looks like their names; empty if there is none."""
        if self.geography is None:
            return {}
        regions = self.geography.regions
        named = [cells for name, cells in regions.items() if folded(name).endswith(("name", "nome", "nombre"))]
        if not named:
            return {}
        best = max(named, key=lambda cells: cells.astype(str).nunique())  # a county's rather than its state's
        return {region: str(name) for region, name in zip(regions["region_id"], best, strict=True) if pd.notna(name)}
