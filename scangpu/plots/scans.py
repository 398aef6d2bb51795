"""What `result.plot()` shows: the map, the branch of the tree, the null distribution, the days."""

import textwrap
from typing import Any

import numpy as np

from ..boundaries import Geography
from ..branches import branch_of
from ..clusters import Cluster
from ..errors import InputError
from ..options import one_of
from ..results import IterativeResult, ScanResult, SpaceTimeResult
from ..selection import leading_clusters
from ..tables.polygons import chosen_polygons
from .drawing import CLUSTER_COLOURS, Marks, Panel, draw

_GREY, _PALE, _INK = "#c9ced4", "#eceef0", "#333333"


def _caption(rank: int, cluster: Cluster) -> str:
    node = "" if cluster.node_id is None else f" {cluster.node_id}"
    heading = textwrap.fill(f"#{rank + 1}{node}", 36)
    return f"{heading}\nRR {cluster.rr:.2f}, LLR {cluster.llr:.1f}, p = {cluster.pvalue:.3g}"


def _areas(rings: list[np.ndarray], colour: str, legend: str = "") -> list[Marks]:
    points = [row for ring in rings for row in (ring, np.full((1, 2), np.nan))]
    return [Marks("areas", np.vstack(points)[:, 0], np.vstack(points)[:, 1], colour, legend)] if rings else []


def map_panels(geography: Geography, groups: list[tuple[str, list]], together: bool) -> list[Panel]:
    """`groups` are each cluster's caption and region ids, best first."""
    if not geography.can_be_drawn:
        raise InputError("A map needs coordinates, and these distances carry none. Give polygons=.")
    regions, aspect = geography.regions, geography.aspect

    def marks(chosen: np.ndarray, colour: str, legend: str = "") -> list[Marks]:
        if geography.polygons is not None:
            return _areas(
                [ring for row in np.flatnonzero(chosen).tolist() for ring in geography.rings(row)], colour, legend
            )
        points, texts = geography.points[chosen], [str(region) for region in regions["region_id"][chosen]]
        return [Marks("points", points[:, 0], points[:, 1], colour, legend, texts)]

    base = _areas(geography.rings(-1), _PALE) + marks(np.ones(len(regions), bool), _GREY)
    panels, overlay, taken = [], [], np.zeros(len(regions), bool)
    for rank, (caption, ids) in enumerate(groups):
        inside, colour = regions["region_id"].isin(ids).to_numpy(), CLUSTER_COLOURS[rank % len(CLUSTER_COLOURS)]
        panels.append(Panel(caption, base + marks(inside, colour), aspect=aspect))
        overlay += marks(inside & ~taken, colour, caption.replace("\n", " "))
        taken |= inside
    if together or not groups:
        return [Panel("Clusters" if groups else "No cluster", base + overlay, aspect=aspect)]
    return panels


def _branch(scan: ScanResult, cluster: Cluster, title: str) -> Panel:
    branch = branch_of(scan._study, cluster)
    # Long ids repeat their parent's at the start, so the end is what tells them apart.
    names = [name if len(name) <= 48 else "..." + name[-45:] for name in (str(node.id) for node in branch.nodes)]
    texts = [f"{name}  ({node.total:,} cases in all)" for name, node in zip(names, branch.nodes, strict=True)]
    if branch.n_more:
        texts.append(f"and {branch.n_more} more")
    x, y = np.minimum(np.arange(len(texts)), branch.own + 1).astype(float), -np.arange(len(texts), dtype=float)
    elbows = np.array([[(x[n] - 1, 1 - x[n]), (x[n] - 1, y[n]), (x[n], y[n]), (np.nan,) * 2] for n in range(1, len(x))])
    # Two far points leave room for the labels, which take no part in scaling the axes.
    lines = np.vstack([elbows.reshape(-1, 2), [(x[-1] + 14, 1), (np.nan,) * 2, (0, min(y[-1], -6))]])
    marks = [Marks("line", lines[:, 0], lines[:, 1], _GREY)]
    for part, colour in (slice(branch.own), _INK), (slice(branch.own, None), CLUSTER_COLOURS[0]):
        marks.append(Marks("points", x[part], y[part], colour))
        marks.append(Marks("labels", x[part] + 0.3, y[part], colour, texts=texts[part]))
    return Panel(title, marks)


def _null(scan: ScanResult) -> Panel:
    heights, edges = np.histogram(scan.simulated_llr, 30)
    marks = [Marks("bars", (edges[1:] + edges[:-1]) / 2, heights, _GREY)]
    title = "No cluster"
    if cluster := scan.most_likely_cluster:
        marks.append(Marks("line", [cluster.llr] * 2, [0, heights.max()], CLUSTER_COLOURS[0]))
        title = f"Observed LLR {cluster.llr:.1f} (line), p = {cluster.pvalue:.3g}"
    return Panel(title, marks, ("highest LLR under the null", "replicates"))


def _days(scan: SpaceTimeResult, cluster: Cluster, title: str, with_legend: bool) -> Panel:
    daily = scan.daily_counts(cluster)
    days, observed = daily["date"].to_numpy(), daily["observed"].to_numpy()
    tested = (daily["date"] >= cluster["start_date"]).to_numpy()
    marks = [
        Marks("bars", days, observed, _GREY, "observed" * with_legend),
        Marks("points", days[tested], observed[tested], CLUSTER_COLOURS[0], "the cluster's days" * with_legend),
        Marks("line", days, daily["expected"].to_numpy(), CLUSTER_COLOURS[1], "expected" * with_legend),
    ]
    return Panel(title, marks, ("", "cases a day"))


def plot_result(
    result: ScanResult | IterativeResult,
    kind: str | None = None,
    *,
    n_clusters: int = 1,
    overlap: bool = True,
    polygons: Any = None,
    id_property: str | None = None,
    plot_type: str = "plotly",
) -> Any:
    regions, daily = result.regions, isinstance(result, SpaceTimeResult)
    offered = {"time": daily, "map": regions is not None, "tree": result.tree is not None, "null": True}
    kinds = [name for name, possible in offered.items() if possible]
    kind = one_of("kind", kind or ("map" if polygons is not None else kinds[0]), *kinds)
    clusters = leading_clusters(result, n_clusters)
    titles = [_caption(rank, cluster) for rank, cluster in enumerate(clusters)]
    scans = result.iterations if isinstance(result, IterativeResult) else [result]
    if kind == "map":
        groups = [(title, cluster.region_ids) for title, cluster in zip(titles, clusters, strict=True)]
        panels = map_panels(
            Geography(regions, chosen_polygons(polygons, result._polygons, id_property)), groups, not overlap
        )
    elif kind == "null":
        panels = [_null(scan) for scan in scans]
    elif kind == "time" and isinstance(result, SpaceTimeResult):
        panels = [_days(result, cluster, titles[n], n == 0) for n, cluster in enumerate(clusters)]
    else:
        panels = [_branch(scans[min(n, len(scans) - 1)], cluster, titles[n]) for n, cluster in enumerate(clusters)]
    return draw(panels or [Panel("No cluster", [])], plot_type)
