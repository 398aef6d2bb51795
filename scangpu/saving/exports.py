"""Clusters for other programs: CSV for a spreadsheet, GeoJSON for a GIS."""

import json
from typing import Any

import numpy as np
import pandas as pd

from ..findings import Findings
from ..text import jsonable

_FACTS = (
    "cluster",
    "node_id",
    "center",
    "target",
    "start_date",
    "end_date",
    "date",
    "detect_date",
    "cases",
    "observed",
    "expected",
    "rr",
    "llr",
    "pvalue",
    "pvalue_adjusted",
    "significant",
    "alert_gap",
)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(jsonable(value), ensure_ascii=False)
    # A spreadsheet would run such text as a formula. The apostrophe is its own mark for text.
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return "'" + value
    return value


def as_csv(table: pd.DataFrame) -> bytes:
    safe = table.copy()
    for name, cells in table.items():
        if cells.dtype.kind == "O":
            safe[name] = pd.Series([_cell(value) for value in cells], table.index, object)
    # Without the mark, Excel would garble accents.
    return safe.rename(columns=_cell).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "replace")


def cluster_regions(findings: Findings) -> pd.DataFrame:
    """A row for each region of each cluster, labelled by its row among the regions."""
    assert findings.geography is not None
    regions, clusters = findings.geography.regions, findings.clusters
    row_of = findings.geography.row_of
    rows = [row_of[region] for members in clusters["region_ids"] for region in members]
    facts = clusters[[name for name in _FACTS if name in clusters]]
    facts = facts.iloc[np.repeat(np.arange(len(clusters)), [len(members) for members in clusters["region_ids"]])]
    own = regions.drop(columns="geometry", errors="ignore").rename(columns={name: f"region_{name}" for name in facts})
    facts, own = facts.set_axis(rows), own.iloc[rows].set_axis(rows)
    return pd.concat([facts[["cluster"]], own, facts.drop(columns="cluster")], axis=1)


def as_geojson(findings: Findings, regions: pd.DataFrame) -> bytes:
    """A feature for each row of `cluster_regions`."""
    assert findings.geography is not None
    features = [
        {"type": "Feature", "properties": jsonable(properties), "geometry": findings.geography.geometry(row)}
        for row, properties in zip(regions.index, regions.to_dict("records"), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False).encode()
