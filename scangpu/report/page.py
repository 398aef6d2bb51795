"""What the report says and shows, handed to its template."""

from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from .. import text
from ..branches import Branch, branch_of
from ..clusters import Cluster
from ..findings import Findings
from ..plots.drawing import CLUSTER_COLOURS
from ..results import IterativeResult, ScanResult, SpaceTimeResult
from ..selection import distinct_clusters
from ..surveillance.records import AlertResult
from . import wording
from .charts import Chart, daily_chart, null_chart
from .maps import MapShapes

_MOST_CARDS, _MOST_ROWS, _MOST_LISTED = 8, 200, 300
_HEADINGS = {
    "cluster": "#",
    "node_id": "Branch",
    "center": "Centre",
    "target": "Centre",
    "n_regions": "Regions",
    "nr_locs": "Regions",
    "start_date": "From",
    "date": "From",
    "cases": "Cases",
    "observed": "Cases",
    "expected": "Expected",
    "rr": "Ratio",
    "llr": "LLR",
    "pvalue": "p",
    "pvalue_adjusted": "Adjusted p",
    "alert_gap": "Gap",
}
_TEXT_COLUMNS = ("node_id", "center", "target", "start_date", "date")


@dataclass
class Card:
    """One cluster in detail."""

    sentences: list[str]
    region_ids: list
    branch: Branch | None = None
    daily: Chart | None = None


@dataclass
class Story:
    method: str
    headline: str
    verdict: str
    cards: list[Card]
    nulls: list[Chart] = field(default_factory=list)


def _scan_story(result: ScanResult | IterativeResult, label: Any) -> Story:
    pairs: list[tuple[ScanResult, Cluster]]
    if isinstance(result, IterativeResult):
        scans, n_significant = result.iterations or [result._first], int(result.clusters["significant"].sum())
        pairs = [(scan, scan._top[0]) for scan in result.iterations]
    else:
        scans, found = [result], distinct_clusters(result)
        pairs, n_significant = [(result, cluster) for cluster in found or result._top], len(found)
    cards = []
    for rank, (scan, cluster) in enumerate(pairs[:_MOST_CARDS]):
        card = Card(
            [wording.cluster_sentence(cluster, label), wording.chance_sentence(cluster, scan.nsim)], cluster.region_ids
        )
        if isinstance(result, IterativeResult):
            row = result.clusters.iloc[rank]
            card.sentences.append(
                f"Adjusted, p = {row['pvalue_adjusted']:.3g}, which is "
                f"{'' if row['significant'] else 'not '}significant."
            )
            if rank:
                card.sentences.append("These figures leave out what the clusters before it removed.")
        if cluster.node_id is not None:
            card.branch = branch_of(scan._study, cluster)
        if isinstance(scan, SpaceTimeResult):
            card.daily = daily_chart(scan.daily_counts(cluster), cluster["start_date"])
        cards.append(card)
    nulls = [null_chart(scan.simulated_llr, scan._top[0].llr if scan._top else None) for scan in scans[:_MOST_CARDS]]
    method = text.TITLES[result.scan_type] + (", iterative" if isinstance(result, IterativeResult) else "")
    return Story(
        f"{method} \u00b7 {text.sizes(scans[0])}", *wording.headline(result, n_significant, bool(pairs)), cards, nulls
    )


def _alert_story(findings: Findings, result: AlertResult, label: Any) -> Story:
    cards = [
        Card(
            [wording.alert_sentence(alert, label)],
            alert.region_ids,
            daily=daily_chart(result._days.of(alert.region_ids, alert.expected, alert.date), alert.date),
        )
        for alert in findings.clusters.head(_MOST_CARDS).itertuples()
    ]
    n, day = len(findings.clusters), f"{result._days.last_day:%Y-%m-%d}"
    verdict = (
        "An alert is a circle whose recent cases pass a threshold from a table. Nothing is simulated, so there is no "
        "p-value."
    )
    method = f"Threshold alerts \u00b7 {wording.counted(len(result.centroids), 'location')}"
    return Story(method, f"{wording.counted(n, 'alert') if n else 'No alert'} on {day}", verdict, cards)


def _cell(name: str, value: Any, label: Any) -> str:
    if name in ("center", "target"):
        return label(value)
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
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
        layers.append({"shapes": shapes.shapes(own), "middle": shapes.middle(own) if rank < _MOST_CARDS else None})
    return layers


@cache
def _template() -> Any:
    import jinja2

    loader = jinja2.PackageLoader(__package__, "")
    options = {"trim_blocks": True, "lstrip_blocks": True, "undefined": jinja2.StrictUndefined}
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template("page.html")  # type: ignore[arg-type]


def report_page(findings: Findings, summary: dict[str, Any]) -> str:
    """`summary` is what `result.json` says of the run."""
    result, geography, names = findings.result, findings.geography, findings.region_names()

    def label(region: Any) -> str:
        return short_label(region) if region in names else f"region {region}"

    def short_label(region: Any) -> str:
        return f"{names[region]} ({region})" if region in names else str(region)

    story = _alert_story(findings, result, label) if isinstance(result, AlertResult) else _scan_story(result, label)
    columns = [name for name in _HEADINGS if name in findings.clusters]
    rows = findings.clusters[columns].head(_MOST_ROWS).to_dict("records")
    page: dict[str, Any] = {"shapes": None, "has_regions": geography is not None}
    if geography is not None and geography.can_be_drawn:
        row_of = geography.row_of
        shapes = MapShapes(geography, [short_label(region) for region in row_of])
        members = findings.clusters["region_ids"].tolist() or [card.region_ids for card in story.cards]
        groups = [[row_of[region] for region in ids] for ids in members]
        page |= {
            "shapes": shapes,
            "groups": groups,
            "overview": _overview(groups, shapes),
            "everyone": list(row_of.values()),
        }
    made = result._provenance
    return _template().render(
        **page,
        story=story,
        summary=summary,
        made=made,
        colours=CLUSTER_COLOURS,
        label=short_label,
        most_listed=_MOST_LISTED,
        headings=[(_HEADINGS[name], name in _TEXT_COLUMNS) for name in columns],
        rows=[[_cell(name, row[name], short_label) for name in columns] for row in rows],
        n_clusters=len(findings.clusters),
        command=wording.shell_command(made, summary["seed"]),
        python=wording.python_call(made, summary["seed"]),
    )
