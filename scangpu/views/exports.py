"""Clusters for other programs: JSON, CSV for a spreadsheet, GeoJSON for a GIS."""

import json
import math
from typing import Any

import numpy as np
import pandas as pd

from ..inputs.boundaries.geography import Geography
from ..models import MODEL_FIGURES
from .findings import Findings
from .sentences import what_was_found

# These columns of a cluster are repeated in the row of each of its regions.
_REPEATED_COLUMNS = (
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
    "relative_risk",
    *MODEL_FIGURES,
    "direction",
    "data_sets",
    "by_data_set",
    "llr",
    "pvalue",
    "pvalue_adjusted",
    "significant",
    "alert_gap",
    "node_name",
    "center_name",
    "fringe_of",
    "description",
)


def jsonable(value: object) -> Any:
    """Returns the value in the types of strict JSON. Dates become text, and NaN and infinities become null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [jsonable(item) for item in value]
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str | int | float | None) else str(value)


def _cell(value: object) -> object:
    if isinstance(value, list | dict):
        return json.dumps(jsonable(value), ensure_ascii=False)
    # A spreadsheet would run such text as a formula. A leading apostrophe tells it that the cell is text.
    if isinstance(value, str) and (value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))):
        return "'" + value
    return value


def as_csv(table: pd.DataFrame) -> bytes:
    safe = table.copy()
    for name, cells in table.items():
        if cells.dtype.kind == "O":
            safe[name] = pd.Series([_cell(value) for value in cells], table.index, object)
    # Without the byte order mark, Excel would garble accents.
    return safe.rename(columns=_cell).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "replace")


def _with_cases_named(table: pd.DataFrame, findings: Findings, name: str) -> pd.DataFrame:
    """If the `population` column holds cases, adds a copy called `name`. The original stays, since programs read it."""
    if not findings.population_is_cases or "population" not in table:
        return table
    return table.assign(**{name: table["population"].round().astype(np.int64)})


def numbered_clusters(findings: Findings) -> pd.DataFrame:
    """The table for `clusters.csv`: the listed clusters, without the columns that this kind of scan leaves empty."""
    unwanted = [] if findings.has_tree else ["node_id", "leaf_ids", "node_name"]
    if findings.regions is None:
        unwanted += ["center", "region_ids", "n_regions", "center_name", "radius", "fringe_of"]
    unwanted += ["population", "rate_per_100k"] if findings.words.has_marks else []
    unwanted += [] if findings.words.has_expected else ["expected", "rr", "relative_risk", "excess_cases"]
    clusters = findings.names.in_table(findings.clusters).drop(columns=unwanted, errors="ignore").reset_index(drop=True)
    clusters.insert(0, "cluster", range(1, len(clusters) + 1))
    clusters = _with_cases_named(clusters, findings, "cases_in_study_period")
    if findings.words.has_marks or "data_sets" in clusters:
        sentences = [" ".join(what_was_found(one, findings)) for one in findings.described]
        clusters["description"] = pd.Series(sentences, dtype=object)
    return clusters


def cluster_regions(findings: Findings, clusters: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """A table with a row for each region of each cluster. Its index is the region's row in `geography.regions`."""
    regions, row_of = geography.regions, geography.row_of
    rows = [row_of[region] for members in clusters["region_ids"] for region in members]
    facts = clusters[[name for name in _REPEATED_COLUMNS if name in clusters]]
    facts = facts.iloc[np.repeat(np.arange(len(clusters)), [len(members) for members in clusters["region_ids"]])]
    own = regions.drop(columns="geometry", errors="ignore").rename(columns={name: f"region_{name}" for name in facts})
    if findings.words.has_marks:  # A region's population is then only the number of its individuals.
        own = own.drop(columns="population", errors="ignore")
    facts, own = facts.set_axis(rows), own.iloc[rows].set_axis(rows)
    table = pd.concat([facts[["cluster"]], own, facts.drop(columns="cluster")], axis=1)
    cases, expected = np.vstack([np.empty((0, 2)), *findings.by_region]).T
    added = {"cases_in_region": cases.round().astype(np.int64), "expected_in_region": expected}
    if not findings.words.has_expected:
        del added["expected_in_region"]
    if findings.names.regions and "region_name" not in table:
        added["region_name"] = np.array([findings.names.regions.get(region) for region in table["region_id"]], object)
    table = table.rename(columns={name: f"{name} as given" for name in added}).assign(**added)
    return _with_cases_named(table, findings, "region_cases_in_study_period")


def as_geojson(regions: pd.DataFrame, geography: Geography) -> bytes:
    """GeoJSON with a feature for each row of `regions`, which is a table from `cluster_regions`."""
    features = [
        {"type": "Feature", "properties": jsonable(properties), "geometry": geography.geometry(row)}
        for row, properties in zip(regions.index, regions.to_dict("records"), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False).encode()
