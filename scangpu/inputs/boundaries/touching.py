"""Which regions' polygons touch, along a border or at a corner."""

from itertools import chain

import numpy as np

from ...tables.polygons import Polygons

_GAP = 1e-5  # Rounded coordinates leave gaps along a shared border, of this share of the median ring's width.
_EDGES_AT_ONCE = 100_000


def touching_pairs(polygons: Polygons, region_of_feature: np.ndarray) -> np.ndarray:
    """Returns pairs of regions as `[pair, 2]`. In each, a corner of the first lies on an edge of the second.

    `region_of_feature` is -1 for a feature that matches no region.
    """
    from scipy.spatial import KDTree

    points, starts = polygons.points, polygons.ring_start
    owner = np.repeat(region_of_feature[polygons.feature], np.diff(starts))
    widths = np.maximum.reduceat(points, starts[:-1]) - np.minimum.reduceat(points, starts[:-1])
    gap, corners = _GAP * np.median(widths.max(axis=1)), KDTree(points)
    edges = np.setdiff1d(np.flatnonzero(owner >= 0), starts[1:] - 1)  # An edge is known by its first corner.
    found = [np.empty((0, 2), np.int64)]
    for some in np.array_split(edges, len(edges) // _EDGES_AT_ONCE + 1):
        along = points[some + 1] - points[some]
        near = corners.query_ball_point(points[some] + along / 2, np.hypot(*along.T) / 2 + gap)
        edge, corner = np.repeat(np.arange(len(some)), list(map(len, near))), np.fromiter(chain(*near), np.int64)
        is_another = (owner[corner] >= 0) & (owner[corner] != owner[some[edge]])
        edge, corner = edge[is_another], corner[is_another]
        offset, own = points[corner] - points[some[edge]], along[edge]
        share = np.clip((offset * own).sum(axis=1) / np.maximum((own * own).sum(axis=1), 1e-300), 0, 1)
        touches = np.hypot(*(offset - share[:, None] * own).T) <= gap
        found.append(np.unique(np.column_stack([owner[corner], owner[some[edge]]])[touches], axis=0))
    return np.vstack(found)
