"""What the report says and shows, handed to its template."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...inputs.boundaries.geography import Geography
from ...typing import Id
from ..colours import N_COLOURS, cluster_colour
from ..findings import Branch, Findings
from ..text import when
from . import wording
from .charts import Chart, daily_chart, null_chart, time_line
from .maps import MapShapes
from .wording import Label

if TYPE_CHECKING:
    import jinja2

MOST_CARDS, _MOST_ROWS, _MOST_LISTED = 8, 200, 300
_HEADINGS = {
    "cluster": "#",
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
    "expected": "Expected",
    "rr": "Ratio",
    "llr": "LLR",
    "pvalue": "p",
    "pvalue_adjusted": "Adjusted p",
    "alert_gap": "Gap",
}
_TEXT_COLUMNS = ("node_id", "center", "target", "start_date", "date", "end_date")


@dataclass
class Card:
    """One cluster in detail."""

    sentences: list[str]
    region_ids: list[Id]
    branch: Branch | None
    daily: Chart | None


@dataclass
class Story:
    method: str
    headline: str
    verdict: str
    cards: list[Card]
    nulls: list[Chart]


def _story(findings: Findings, label: Label) -> Story:
    cards = [
        Card(
            wording.sentences(cluster, rank, findings.test, label),
            cluster.region_ids,
            cluster.branch,
            None
            if cluster.daily is None
            else daily_chart(cluster.daily, cluster.start_date, cluster.end_date, findings.step),
        )
        for rank, cluster in enumerate(findings.leading[:MOST_CARDS])
    ]
    nulls = (
        [null_chart(null.simulated, null.llr) for null in findings.test.nulls[:MOST_CARDS]]
        if findings.test and findings.test.nsim
        else []
    )
    return Story(wording.method(findings), *wording.headline(findings), cards, nulls)


def _cell(name: str, value: Any, label: Label) -> str:
    if name in ("center", "target"):
        return label(value)
    if name.endswith("date"):
        return when(value)
    if name.startswith("pvalue") and pd.isna(value):
        return ""
    if name == "node_id":
        return str(value)
    if name == "expected":
        return wording.amount(value)
    return format(value, ".3g" if name.startswith("pvalue") else ",.2f" if isinstance(value, float) else ",")


def _overview(groups: list[list[int]], shapes: MapShapes) -> list[dict[str, Any]]:
    """Each region in its best cluster."""
    taken: set[int] = set()
    layers = []
    for rank, rows in enumerate(groups):
        own = [row for row in rows if row not in taken]
        taken.update(own)
        layers.append({"shapes": shapes.shapes(own), "middle": shapes.middle(own) if rank < MOST_CARDS else None})
    return layers


@cache
def _template() -> "jinja2.Template":
    import jinja2

    loader = jinja2.PackageLoader(__package__, "")
    options = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template("page.html")  # type: ignore[arg-type]


def report_page(
    findings: Findings, clusters: pd.DataFrame, geography: Geography | None, summary: dict[str, Any]
) -> str:
    """`clusters` are the numbered ones, and `summary` is what `result.json` says of the run."""
    names = findings.region_names()

    def label(region: Id) -> str:
        return short_label(region) if region in names else f"region {region}"

    def short_label(region: Id) -> str:
        return f"{names[region]} ({region})" if region in names else str(region)

    story = _story(findings, label)
    columns = [name for name in _HEADINGS if name in clusters]
    rows = clusters[columns].head(_MOST_ROWS).to_dict("records")
    page: dict[str, Any] = {"shapes": None, "has_regions": geography is not None}
    if geography is not None and geography.can_be_drawn:
        row_of = geography.row_of
        shapes = MapShapes(geography, [short_label(region) for region in row_of])
        members = clusters["region_ids"].tolist() or [card.region_ids for card in story.cards]
        groups = [[row_of[region] for region in ids] for ids in members]
        page |= {
            "shapes": shapes,
            "groups": groups,
            "overview": _overview(groups, shapes),
            "everyone": list(row_of.values()),
        }
    page["timeline"] = None
    if findings.period is not None and rows:
        page["timeline"] = {
            "bars": time_line(clusters.head(_MOST_ROWS), *findings.period),
            "ends": list(map(when, findings.period)),
        }
    made = findings.provenance
    are_deficits = (clusters["rr"] < 1).tolist() if "rr" in clusters else []
    are_deficits = are_deficits or [cluster.is_deficit for cluster in findings.leading]
    return _template().render(
        **page,
        story=story,
        summary=summary,
        made=made,
        step=findings.step,
        colour=lambda rank: cluster_colour(rank, rank < len(are_deficits) and are_deficits[rank]),
        n_colours=N_COLOURS,
        has_deficits=any(are_deficits),
        label=short_label,
        most_listed=_MOST_LISTED,
        headings=[(_HEADINGS[name], name in _TEXT_COLUMNS) for name in columns],
        rows=[[_cell(name, row[name], short_label) for name in columns] for row in rows],
        n_clusters=len(clusters),
        command=wording.shell_command(made, summary["seed"]),
        python=wording.python_call(made, summary["seed"]),
    )
