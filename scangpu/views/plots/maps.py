"""The plots' maps of clusters. The mainland keeps its own coordinates, so that users can draw on the figure."""

import numpy as np

from ...errors import InputError
from ...inputs.boundaries.geography import Geography
from ..colours import GREY, INK, PALE, cluster_colour
from ..findings import Finding, Findings
from ..maps.atlas import Atlas
from .drawing import Marks, Panel

_MOST_NAMES, _MANY_REGIONS, _MOST_HOVERED = 6, 500, 10_000


def _marks(atlas: Atlas, kind: str, parts: list[np.ndarray], colour: str, legend: str = "") -> list[Marks]:
    """Joins rings or lines into one `Marks`, with NaN after each."""
    if not parts:
        return []
    x, y = np.vstack([row for part in parts for row in (part, np.full((1, 2), np.nan))]).T
    return [Marks(kind, x, y / atlas.aspect, colour, legend, edge=0.5 if len(atlas.rings) < _MANY_REGIONS else 0.1)]


def _texts(atlas: Atlas, kind: str, placed: list[tuple[np.ndarray, str]]) -> list[Marks]:
    if not placed:
        return []
    x, y = np.array([point for point, _ in placed]).T
    return [Marks(kind, x, y / atlas.aspect, INK, texts=[text for _, text in placed])]


def _areas(atlas: Atlas, rows: list[int], colour: str, legend: str = "") -> list[Marks]:
    return _marks(atlas, "areas", atlas.rings_of(rows), colour, legend)


def _base(atlas: Atlas, hovered: list[str]) -> list[Marks]:
    """The marks that every panel shares: all the regions, the insets' frames and the scale bar."""
    extent = atlas.extent
    bar, start = atlas.scale_bar(extent.size.max() / 5), extent.low - [0, extent.size.max() / 25]
    end = start + np.array([bar.length, 0])
    frames = [np.array([low, (high[0], low[1]), high, (low[0], high[1]), low]) for low, high in atlas.frames[1:]]
    return [
        *_marks(atlas, "areas", atlas.surroundings, PALE),
        *_areas(atlas, list(range(len(atlas.rings))), GREY),
        *_texts(
            atlas, "hover", list(zip(atlas.centres, hovered, strict=True)) if len(hovered) <= _MOST_HOVERED else []
        ),
        *_marks(atlas, "line", frames, GREY),
        *_texts(atlas, "names", atlas.inset_labels()),
        *_marks(atlas, "line", [np.array([start, end])], INK),
        *_texts(atlas, "labels", [(end, f" {bar.text}")]),
    ]


def map_panels(findings: Findings, groups: list[tuple[str, Finding]], together: bool) -> list[Panel]:
    """`groups` are captions with their clusters, strongest first. Each has its own panel, unless `together`."""
    geography = Geography(findings.regions, findings.polygons)
    if not geography.can_be_drawn:
        raise InputError(
            "A map needs coordinates, and this scan's regions have none. Give their boundaries as polygons=."
        )
    atlas = Atlas(geography, findings.names, may_bend=False, unit=findings.radius_unit)
    base = _base(atlas, list(map(findings.names.region, geography.row_of)))

    def panel(title: str, areas: list[Marks], clusters: list[Finding]) -> Panel:
        outlines = [ring for cluster in clusters if (ring := atlas.outline(cluster)) is not None]
        edges = [edge for cluster in clusters for edge in atlas.edges(cluster)]
        centres = atlas.rows(cluster.middle for cluster in clusters)
        names = atlas.labels(atlas.extent, atlas.extent.size.max() / 28, centres, [], _MOST_NAMES)
        on_top = (
            _marks(atlas, "outline", outlines, INK) + _marks(atlas, "line", edges, INK) + _texts(atlas, "names", names)
        )
        return Panel(title, base + areas + on_top, aspect=atlas.aspect)

    panels, overlay, taken = [], [], set[int]()
    for rank, (caption, cluster) in enumerate(groups):
        rows, colour = atlas.rows(cluster.region_ids), cluster_colour(rank, cluster.is_deficit)
        if together:
            overlay += _areas(atlas, [row for row in rows if row not in taken], colour, caption.replace("\n", " "))
            taken.update(rows)
        else:
            panels.append(panel(caption, _areas(atlas, rows, colour), [cluster]))
    return panels or [panel("Clusters" if groups else "No cluster", overlay, [cluster for _, cluster in groups])]
