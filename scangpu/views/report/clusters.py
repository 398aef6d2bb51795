"""The listed clusters as the page's table, and an overview of them by top branch and place."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...models import MODEL_HEADINGS
from ...typing import Id
from ...wording import amount, measured, ratio
from ..colours import cluster_colour
from ..findings import Findings, with_summary_columns
from ..words import duration, when, zone_title

MOST_ROWS = 500
_MOST_BRANCHES, _MOST_PLACES, _FEWEST_TO_SUM_UP = 22, 22, 3
_MOST_TO_FILTER = 120_000  # pairs of cluster and region that the page may hold, to filter by place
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
_NAMED = "node_id", "center", "target", "data_sets", "category"
_MAIN = {"cases", "observed", "rr", "pvalue", "pvalue_adjusted", "alert_gap", *MODEL_HEADINGS}.difference(_NAMED)


class Heading(NamedTuple):
    text: str
    is_name: bool
    is_main: bool  # a phone shows it first


class Cell(NamedTuple):
    text: str
    key: float | None = None  # to sort by, where the text is not
    id: str = ""  # of what the text names


class Row(NamedTuple):
    number: int
    colour: str
    remark: str
    cells: list[Cell]
    region_ids: list[Id]
    branch: int | None  # positions among the table's `branches` and `places`
    places: str


class ClusterTable(NamedTuple):
    headings: list[Heading]
    rows: list[Row]
    branches: list[str]
    places: list[str]


def colours_of(findings: Findings) -> list[str]:
    """For each listed cluster. A fringe has the colour of the cluster that it lies on."""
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
    if column in _NAMED:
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
    if "recurrence_interval" in columns:  # every cluster then ends on the last day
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
    headings = [Heading(titles[name], name in _NAMED, name in _MAIN) for name in columns]
    return ClusterTable(headings, rows, list(map(names.node, branch_of)), list(map(names.region, place_of)))


class Square(NamedTuple):
    """The strongest cluster of a top branch that holds a place."""

    number: int
    is_deficit: bool
    depth: int  # of its colour, from 0 to 3
    about: str


class TopBranch(NamedTuple):
    name: str
    n_clusters: int
    excess: str
    strongest: int
    about: str
    squares: list[Square | None]


class Overview(NamedTuple):
    branches: list[TopBranch]
    places: list[str]
    n_more: int  # branches that are not shown


def _telling_places(main: pd.DataFrame, regions: pd.DataFrame | None) -> list[Id]:
    """Centres, from west to east: of each top branch's strongest cluster, then of strong ones that hold none yet."""
    if regions is None:
        return []
    places: list[Id] = []
    in_turn = pd.concat([main.drop_duplicates("top").head(_MOST_BRANCHES), main])
    for centre, members in zip(in_turn["center"], in_turn["region_ids"], strict=True):
        if len(places) < _MOST_PLACES and set(members).isdisjoint(places):
            places.append(centre)
    places = list(dict.fromkeys([*places, *main["center"]]))[:_MOST_PLACES]
    east = next((regions.set_index("region_id")[name] for name in ("x", "longitude") if name in regions), None)
    return places if east is None else sorted(places, key=east.to_dict().__getitem__)


def overview_of(findings: Findings) -> Overview | None:
    """Fringes are left out. There is none of a few clusters, or with no tree."""
    if not findings.top_branches:
        return None
    names, clusters = findings.names, findings.clusters
    main = clusters.assign(number=range(1, len(clusters) + 1), top=pd.Series(findings.top_branches, dtype=object))
    main = main[~findings.is_fringe & findings.is_significant]
    if len(main) < _FEWEST_TO_SUM_UP:
        return None
    # A centre that is no region has no place of its own, so one of its cluster's regions stands for it.
    is_region = [
        not names.has_own_centres and one in own for one, own in zip(main["center"], main["region_ids"], strict=True)
    ]
    middles = [
        one if is_own or not own else own[0]
        for one, own, is_own in zip(main["center"], main["region_ids"], is_region, strict=True)
    ]
    places, branches = _telling_places(main.assign(center=pd.Series(middles, main.index, object)), findings.regions), []

    def about(cluster: Any) -> str:
        place = (
            ""
            if cluster.center is None
            else f", {zone_title(cluster.center, 2, findings.zone_kind or 'circles', names)}"
        )
        return f"{names.node(cluster.node_id)}{place}: {ratio(cluster.rr)} times the expected"

    def square(cluster: Any) -> Square:
        depth = np.searchsorted([1.25, 1.5, 2], max(cluster.rr, 1 / max(cluster.rr, 1e-9)), "right")
        return Square(cluster.number, cluster.rr < 1, int(depth), about(cluster))

    for top in list(dict.fromkeys(main["top"]))[:_MOST_BRANCHES]:
        own = [cluster for cluster in main.itertuples() if cluster.top == top]
        squares = [next((square(one) for one in own if place in one.region_ids), None) for place in places]
        excess = amount(sum(one.excess_cases for one in own))
        branches.append(TopBranch(names.node(top), len(own), excess, own[0].number, about(own[0]), squares))
    return Overview(branches, list(map(names.place, places)), main["top"].nunique() - len(branches))
