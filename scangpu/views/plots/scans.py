"""What `result.plot()` shows: a map, the tree's branch, cases over time, a timeline, a comparison or the null."""

import math
import textwrap

import numpy as np
import pandas as pd

from ...inputs.over_time.timeline import Time
from ...models.base import Comparison
from ...options import TimeStep, one_of
from ...typing import Figure, Id, PlotKind, PlotType
from ..colours import GREY, INK, PALE, cluster_colour
from ..findings import Branch, Finding, Findings, Null, contributing_sets
from ..words import clipped, low_remark, when, zone_title
from .drawing import Marks, Panel, draw
from .maps import map_panels

DETAILED_KINDS = "tree", "time"  # These plots need detailed findings.
_MOST_PERIODS, _MOST_TICKS = 40, 8
_CAPTION_WIDTH = 44  # characters


def _caption(cluster: Finding, findings: Findings, data_set: object = None) -> str:
    """A panel's title. `data_set` is given if the panel shows only that data set."""
    names = findings.names
    node = "" if cluster.node_id is None else f" {names.node(cluster.node_id)}"
    n_regions = 2 if cluster.is_round else len(cluster.region_ids)
    is_named = cluster.center in names.regions or not cluster.is_round
    place = f" {zone_title(cluster.center, n_regions, cluster.zone_kind, names)}" if is_named else ""
    heading = textwrap.fill(
        f"#{cluster.number}{node}{place}{low_remark(cluster.is_deficit, findings.words)}", _CAPTION_WIDTH
    )
    if cluster.start_date is not None:
        heading += f"\n{when(cluster.start_date)} to {when(cluster.end_date)}"
    if data_set is not None:
        heading += "\n" + clipped(f"data set {data_set}", _CAPTION_WIDTH)
    elif cluster.has_data_sets:
        sets = ", ".join(map(str, contributing_sets(cluster.figures["by_data_set"])))
        heading += "\n" + clipped(f"made by {sets}", _CAPTION_WIDTH)
    tested = "" if np.isnan(cluster.pvalue) else f", p = {cluster.pvalue:.3g}"
    ratio = f"O/E {cluster.rr:.2f}, " * findings.words.has_expected
    return f"{heading}\n{ratio}LLR {cluster.llr:.1f}{tested}"


def _branch(branch: Branch, title: str, own_colour: str, titles: dict[Id, str]) -> Panel:
    # Long ids repeat their parent's at the start, so the end is what tells them apart.
    names = [name if len(name) <= 48 else "..." + name[-45:] for name in (str(node.id) for node in branch.nodes)]
    names = [
        f"{name} {clipped(titles.get(node.id, ''), 40)}".strip() for name, node in zip(names, branch.nodes, strict=True)
    ]
    texts = [f"{name}  ({node.total:,} cases in all)" for name, node in zip(names, branch.nodes, strict=True)]
    if branch.n_more:
        texts.append(f"and {branch.n_more} more")
    x, y = np.minimum(np.arange(len(texts)), branch.own + 1).astype(float), -np.arange(len(texts), dtype=float)
    elbows = np.array([[(x[n] - 1, 1 - x[n]), (x[n] - 1, y[n]), (x[n], y[n]), (np.nan,) * 2] for n in range(1, len(x))])
    # Two far points leave room for the labels, which take no part in scaling the axes.
    lines = np.vstack([elbows.reshape(-1, 2), [(x[-1] + 14, 1), (np.nan,) * 2, (0, min(y[-1], -6))]])
    marks = [Marks("line", lines[:, 0], lines[:, 1], GREY)]
    for part, colour in (slice(branch.own), INK), (slice(branch.own, None), own_colour):
        marks.append(Marks("points", x[part], y[part], colour))
        marks.append(Marks("labels", x[part] + 0.3, y[part], colour, texts=texts[part]))
    return Panel(title, marks)


def _null(null: Null) -> Panel:
    if not len(null.simulated):
        return Panel("No replicates", [])
    heights, edges = np.histogram(null.simulated, 30)
    marks = [Marks("bars", (edges[1:] + edges[:-1]) / 2, heights, GREY)]
    title = "No cluster"
    if null.llr is not None:
        marks.append(Marks("line", [null.llr] * 2, [0, heights.max()], INK))
        title = f"Observed LLR {null.llr:.1f} (line), p = {null.pvalue:.3g}"
    return Panel(title, marks, ("highest LLR under the null", "replicates"))


def _days(cluster: Finding, title: str, step: TimeStep | None, with_legend: bool) -> Panel:
    daily: pd.DataFrame = cluster.daily
    days, observed = daily["date"].to_numpy(), daily["observed"].to_numpy()
    tested = daily["date"].between(cluster.start_date, cluster.end_date).to_numpy()
    marks = [
        Marks("bars", days, observed, GREY, "observed" * with_legend),
        Marks(
            "points",
            days[tested],
            observed[tested],
            cluster_colour(0, cluster.is_deficit),
            f"the {'deficit' if cluster.is_deficit else 'excess'}" * with_legend,
        ),
        Marks("line", days, daily["expected"].to_numpy(), INK, "expected" * with_legend),
    ]
    return Panel(title, marks, ("", f"cases per {step}"))


def _comparison(comparison: Comparison, title: str, colour: str, with_legend: bool) -> Panel:
    x_title, y_title, x, inside, outside, labels = comparison
    sides = (inside, colour, "inside" * with_legend), (outside, GREY if labels else INK, "outside" * with_legend)
    if labels is None:
        return Panel(title, [Marks("line", x, *side) for side in sides], (x_title, y_title))
    spacing = math.ceil(len(labels) / _MOST_TICKS)
    marks = [
        Marks("thin bars", np.arange(len(x)) + shift, *side) for shift, side in zip((-0.2, 0.2), sides, strict=True)
    ]
    return Panel(title, marks, (x_title, y_title), ticks=dict(list(enumerate(labels))[::spacing]))


def _timeline(findings: Findings, period: tuple[Time, Time]) -> Panel:
    clusters, is_low = findings.clusters, findings.is_deficit
    one, marks = 1 if isinstance(period[0], int) else pd.Timedelta(days=1), []

    def bar(rank: int, first: Time, last: Time, colour: str, texts: list[str]) -> Marks:
        return Marks("spans", pd.Series([first, last + one]).to_numpy(), [rank + 1] * 2, colour, texts=texts * 2)

    for rank, cluster in enumerate(clusters.head(_MOST_PERIODS).itertuples()):
        colour = cluster_colour(rank, is_low[rank])
        about = [
            f"#{rank + 1}{low_remark(is_low[rank], findings.words)}: {when(cluster.start_date)} to "
            f"{when(cluster.end_date)}"
        ]
        marks += [bar(rank, *period, PALE, about), bar(rank, cluster.start_date, cluster.end_date, colour, about)]
    first = f", the first {_MOST_PERIODS} of {len(clusters):,}" * (len(clusters) > _MOST_PERIODS)
    return Panel(
        f"Periods of the distinct clusters{first}" if marks else "No significant cluster", marks, ("", "cluster")
    )


def chosen_kind(findings: Findings, kind: PlotKind | None) -> PlotKind:
    """The kind asked for, or else the first that suits the findings."""
    offered: dict[PlotKind, bool] = {
        "time": findings.step is not None and not findings.words.has_marks,
        "map": findings.regions is not None,
        "comparison": findings.words.has_marks,
        "timeline": findings.period is not None,
        "tree": findings.has_tree,
        "null": findings.test is not None,
    }
    kinds = [name for name, possible in offered.items() if possible]
    return one_of("kind", kind or kinds[0], *kinds)


def plot_findings(findings: Findings, kind: PlotKind, overlap: bool, plot_type: PlotType) -> Figure:
    titled = [(_caption(cluster, findings), cluster) for cluster in findings.leading]
    if kind == "map":
        panels = map_panels(findings, titled, together=not overlap)
    elif kind == "null":
        panels = [_null(null) for null in findings.test.nulls[: findings.test.n_iterations]] if findings.test else []
    elif kind == "time":
        panels = [_days(one, title, findings.step, rank == 0) for rank, (title, one) in enumerate(titled)]
    elif kind == "timeline" and findings.period:
        panels = [_timeline(findings, findings.period)]
    elif kind == "comparison":
        shown = [
            (one, own.data_set, own.comparison) for one in findings.leading for own in one.accounts if own.comparison
        ]
        panels = [
            _comparison(chart, _caption(one, findings, data_set), cluster_colour(0, one.is_deficit), at == 0)
            for at, (one, data_set, chart) in enumerate(shown)
        ]
    else:
        panels = [
            _branch(cluster.branch, title, cluster_colour(0, cluster.is_deficit), findings.names.nodes)
            for title, cluster in titled
            if cluster.branch
        ]
    return draw(panels or [Panel("No cluster", [])], plot_type)
