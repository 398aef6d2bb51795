"""The report's table of the listed clusters."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...models import MODEL_HEADINGS
from ...typing import Id
from ...wording import amount, measured, ratio
from ..colours import cluster_colour
from ..findings import Findings, with_summary_columns
from ..words import duration, when

MOST_ROWS = 500
_MOST_TO_FILTER = 120_000  # With more pairs of cluster and region than this, the page has no filter by place.
_HEADINGS = {
    "node_id": "Branch",
    "center": "Centre",
    "target": "Centre",
    "n_regions": "Regions",
    "nr_locs": "Regions",
    "start_date": "From",
    "date": "From",
    "end_date": "To",
    "cases": "Cases",
    "observed": "Cases",
    **MODEL_HEADINGS,
    "data_sets": "Data sets",
    "expected": "Expected",
    "excess_cases": "Excess",
    "rr": "Observed/ expected",
    "relative_risk": "Relative risk",
    "llr": "LLR",
    "pvalue": "p",
    "recurrence_interval": "Recurrence",
    "pvalue_adjusted": "Adjusted p",
    "alert_gap": "Gap",
}
_NAME_COLUMNS = "node_id", "center", "target", "data_sets", "category"
_MAIN_COLUMNS = {"cases", "observed", "rr", "pvalue", "pvalue_adjusted", "alert_gap", *MODEL_HEADINGS}.difference(
    _NAME_COLUMNS
)


class Heading(NamedTuple):
    text: str
    is_name: bool
    is_main: bool  # A phone shows this column's figure before the others.


class Cell(NamedTuple):
    text: str
    key: float | None = None  # the value to sort by; with None, the text is sorted
    id: str = ""  # the id of the node or region that the text names


class Row(NamedTuple):
    number: int
    colour: str
    remark: str
    cells: list[Cell]
    region_ids: list[Id]
    branch: int | None  # its top branch's position in the table's `branches`
    places: str  # its regions' positions in the table's `places`, separated by spaces


class ClusterTable(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    branches: list[str]
    places: list[str]


def colours_of(findings: Findings) -> list[str]:
    """The colour of each listed cluster. A fringe takes its stronger cluster's colour, if both are high or both low."""
    colours: list[str] = []
    fringe_of = findings.clusters.get("fringe_of", [None] * len(findings.clusters))
    for rank, is_deficit, owner in zip(np.cumsum(~findings.is_fringe) - 1, findings.is_deficit, fringe_of, strict=True):
        is_alike = pd.notna(owner) and findings.is_deficit[owner - 1] == is_deficit
        colours.append(colours[owner - 1] if is_alike else cluster_colour(rank, bool(is_deficit)))
    return colours


def _cell(column: str, cluster: dict[str, Any], findings: Findings) -> Cell:
    names, value = findings.names, cluster[column]
    if column == "node_id":
        return Cell(names.nodes[value], id=str(value)) if value in names.nodes else Cell(str(value))
    if column == "data_sets":
        return Cell(", ".join(map(str, value)))
    if column == "category":
        return Cell(value)
    if column.startswith("mean_"):
        return Cell(measured(value, cluster["mean_inside"] - cluster["mean_outside"]), value)
    if column in _NAME_COLUMNS:
        return Cell(names.centre(value), id=str(value) * (value in names.centres))
    if column.endswith("date"):
        return Cell(when(value), value if isinstance(value, int) else None)
    if pd.isna(value):
        return Cell("")
    if column == "recurrence_interval" and findings.step and findings.test:
        return Cell("at least " * findings.test.is_at_floor(cluster["pvalue"]) + duration(value, findings.step), value)
    if column.startswith("pvalue"):
        return Cell(f"{value:.3g}", value)
    if isinstance(value, int) or column in ("llr", "alert_gap"):
        return Cell(format(value, "," if isinstance(value, int) else ",.2f"), value)
    return Cell(
        (ratio if column == "rr" or column.endswith("risk") else amount)(value), float(np.clip(value, -1e300, 1e300))
    )


def table_of(findings: Findings) -> ClusterTable:
    clusters, names = with_summary_columns(findings.clusters.head(MOST_ROWS)), findings.names
    columns = [name for name in _HEADINGS if name in clusters and clusters[name].notna().any()]
    columns = [name for name in columns if name != "n_regions" or findings.regions is not None]
    if "recurrence_interval" in columns:  # The scan is prospective, so every cluster ends on the last day.
        columns.remove("end_date")
    members = clusters["region_ids"].tolist()
    places = sorted({region for ids in members for region in ids}, key=names.region)
    place_of = {region: at for at, region in enumerate(places if sum(map(len, members)) <= _MOST_TO_FILTER else [])}
    branch_of = {branch: at for at, branch in enumerate(dict.fromkeys(findings.top_branches[:MOST_ROWS]))}
    rows, is_tested = [], findings.test and findings.test.nsim
    for row, (values, colour) in enumerate(zip(clusters.to_dict("records"), colours_of(findings), strict=False)):
        remarks = [findings.words.one_low.removeprefix("a ")] * int(findings.is_deficit[row])
        remarks += ["not significant"] * bool(is_tested and not findings.is_significant[row])
        remarks += [f"fringe of {values['fringe_of']}"] if findings.is_fringe[row] else []
        rows.append(
            Row(
                row + 1,
                colour,
                ", ".join(remarks),
                [_cell(column, values, findings) for column in columns],
                members[row],
                branch_of[findings.top_branches[row]] if branch_of else None,
                " ".join(str(place_of[region]) for region in members[row]) if place_of else "",
            )
        )
    titles = (
        _HEADINGS
        | {"cases": f"{findings.words.counted}s".capitalize()}
        | ({"center": "Zone"} if findings.zone_kind == "named" else {})
    )
    headings = [Heading(titles[name], name in _NAME_COLUMNS, name in _MAIN_COLUMNS) for name in columns]
    return ClusterTable(headings, rows, list(map(names.node, branch_of)), list(map(names.region, place_of)))
