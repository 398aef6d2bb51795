"""Gathers what the report says and shows, and fills its template."""

import base64
import hashlib
from importlib.resources import files
from typing import Any, NamedTuple

from ...inputs.boundaries.geography import Geography
from ...wording import amount
from ..colours import cluster_colour
from ..findings import Finding, Findings
from ..maps.atlas import Atlas
from ..templates import render
from ..words import adjustment, bias, cautions, when
from . import wording
from .charts import Chart, comparison_chart, daily_chart, null_chart, time_line
from .clusters import MOST_ROWS, colours_of, table_of
from .maps import PageMaps
from .overview import overview_of
from .repeating import python_call, shell_command

MOST_CARDS, _MOST_LISTED, _MOST_ON_THE_MAP = 8, 300, 200


class Card(NamedTuple):
    """One cluster in detail."""

    cluster: Finding
    is_significant: bool  # also True if the cluster was not tested
    colour: str
    title: str
    sentences: list[str]
    figures: dict[str, str]
    regions: list[tuple[str, str, str]]  # each one's name, cases and expected cases
    daily: Chart | None
    comparisons: list[tuple[object, Chart]]  # each with its data set, if there are several


def _card(cluster: Finding, findings: Findings, colours: list[str]) -> Card:
    own = findings.by_region[cluster.number - 1].tolist() if findings.by_region else []
    by_cases = sorted(zip(cluster.region_ids, own, strict=False), key=lambda pair: -pair[1][0])[:_MOST_LISTED]
    daily = cluster.daily
    return Card(
        cluster,
        not findings.is_chance(cluster),
        colours[cluster.number - 1] if colours else cluster_colour(0, cluster.is_deficit),
        wording.title(cluster, findings),
        wording.sentences(cluster, findings),
        wording.figures(cluster, findings),
        [(findings.names.region(region), f"{cases:,.0f}", amount(expected)) for region, (cases, expected) in by_cases],
        None if daily is None else daily_chart(daily, cluster.start_date, cluster.end_date, findings.step),
        [(own.data_set, comparison_chart(own.comparison)) for own in cluster.accounts if own.comparison],
    )


def _side_by_side(findings: Findings, atlas: Atlas) -> dict[int, list[int]]:
    """Chooses the strongest clusters that share no region, for the main map. Returns their rows by cluster number."""
    members = findings.clusters["region_ids"].tolist() or [cluster.region_ids for cluster in findings.leading]
    shown: dict[int, list[int]] = {}
    taken: set[object] = set()
    for number, region_ids in enumerate(members[:MOST_ROWS], 1):
        if len(shown) < _MOST_ON_THE_MAP and taken.isdisjoint(region_ids):
            shown[number] = atlas.rows(region_ids)
            taken.update(region_ids)
    return shown


def _script() -> tuple[str, str]:
    """Returns the table's script and its hash. The page's security policy lets only a script with that hash run."""
    script = files(__package__).joinpath("table.js").read_text("utf-8")
    return script, base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def report_page(findings: Findings, geography: Geography | None, summary: dict[str, Any]) -> bytes:
    """`summary` is what `result.json` says of the run."""
    test, provenance, colours = findings.test, findings.provenance, colours_of(findings)
    cards = [_card(cluster, findings, colours) for cluster in findings.leading[:MOST_CARDS]]
    page: dict[str, Any] = {"maps": None, "timeline": None}
    if geography is not None and geography.can_be_drawn:
        atlas = Atlas(geography, findings.names, may_bend=True, unit=findings.radius_unit)
        page["maps"] = PageMaps(atlas, list(map(findings.names.region, geography.row_of)))
        page["on_the_map"] = _side_by_side(findings, atlas)
    if findings.period is not None and len(findings.clusters):
        bars = time_line(findings.clusters.head(MOST_ROWS), *findings.period)
        page["timeline"] = {"bars": bars, "ends": list(map(when, findings.period))}
    headline, verdict = wording.headline(findings)
    script, script_digest = _script()
    return render(
        "report/page.html",
        **page,
        findings=findings,
        summary=summary,
        provenance=provenance,
        method=wording.method(findings),
        run_at=wording.time_of_run(provenance),
        options=wording.options(summary["options"], provenance),
        headline=headline,
        verdict=verdict,
        cautions=cautions(findings),
        adjustment=adjustment(findings),
        bias=bias(test.direction if test else "high", findings),
        cards=cards,
        colours=colours or [card.colour for card in cards] or [cluster_colour(0)],
        table=table_of(findings),
        overview=overview_of(findings),
        nulls=[null_chart(null.simulated, null.llr) for null in test.nulls[:MOST_CARDS]] if test and test.nsim else [],
        command=shell_command(findings),
        python=python_call(findings),
        script=script,
        script_digest=script_digest,
    )
