"""Shapes for regions that have only a point. A region's cell is the land nearest to it, out to the study's edge."""

import numpy as np

_NEIGHBOURS, _REACH, _DIRECTIONS = 5, 1.25, 10
_FINEST = 1e-6  # Points that are closer than this share of the map's extent get the same cell.


def _reaches(points: np.ndarray, alone: float) -> np.ndarray:
    """Twice the distance that each cell may extend. It is capped, or a remote point would look like a large region."""
    from scipy.spatial import KDTree

    if len(points) == 1:
        return np.array([alone])
    apart = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(points)))[0][:, 1:].mean(axis=1)
    return _REACH * np.minimum(apart, max(1.8 * np.quantile(apart, 0.9), np.ptp(points, axis=0).max() / 40))


def _sea(points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Extra points around the study, which bound the cells at its edge. None lies in a gap that the study encloses."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import Delaunay, KDTree

    turns = np.linspace(0, 2 * np.pi, _DIRECTIONS, endpoint=False)
    around = np.column_stack([np.cos(turns), np.sin(turns)])
    offshore = (points[:, None] + reach[:, None, None] * around).reshape(-1, 2)
    is_free = np.ones(len(offshore), bool)
    for covered in KDTree(offshore).query_ball_point(points, 0.97 * reach, return_sorted=False):
        is_free[covered] = False
    far = points.mean(axis=0) + 4 * (np.ptp(points, axis=0).max() + reach.max()) * around
    sea = np.vstack([far, offshore[is_free]])
    edges = Delaunay(np.vstack([sea, points])).simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    edges = edges[(edges < len(sea)).all(axis=1)]
    water = connected_components(coo_array((np.ones(len(edges)), edges.T), (len(sea),) * 2), directed=False)[1]
    return sea[np.isin(water, water[:_DIRECTIONS])]


def cells_around(points: np.ndarray, alone: float) -> list[np.ndarray]:
    """A closed, anticlockwise ring for each point. `alone` is the cell's width if there is only one point."""
    from scipy.spatial import Voronoi

    origin, size = points.mean(axis=0), np.ptp(points, axis=0).max() or alone
    distinct, which = np.unique(((points - origin) / size / _FINEST).round() * _FINEST, axis=0, return_inverse=True)
    diagram = Voronoi(np.vstack([distinct, _sea(distinct, _reaches(distinct, alone / size))]))
    rings = []
    for point, region in zip(distinct, diagram.point_region, strict=False):
        corners = diagram.vertices[diagram.regions[region]]
        order = np.argsort(np.arctan2(*(corners - point).T[::-1]))
        rings.append(corners[np.append(order, order[0])] * size + origin)
    return [rings[cell] for cell in which.ravel().tolist()]


def dissolved(rings: list[np.ndarray]) -> list[np.ndarray]:
    """The outlines of the union of closed rings, whose coordinates are integers. An edge that two share cancels."""
    if not rings:
        return []
    corners = np.vstack(rings)
    distinct, number = np.unique(corners[:, 0] + 1j * corners[:, 1], return_inverse=True)
    edges = np.delete(np.column_stack([number[:-1], number[1:]]), np.cumsum(list(map(len, rings)))[:-1] - 1, axis=0)
    keys, same = np.unique(edges.min(axis=1) * len(distinct) + edges.max(axis=1), return_inverse=True)
    net = np.bincount(same, np.sign(edges[:, 1] - edges[:, 0]), len(keys)).astype(np.int64)
    following: dict[int, list[int]] = {}
    for key, times in zip(keys[net != 0].tolist(), net[net != 0].tolist(), strict=True):
        start, end = divmod(key, len(distinct))[:: 1 if times > 0 else -1]
        following.setdefault(start, []).extend([end] * abs(times))
    outlines = []
    for start in following:
        while following[start]:
            way = [start, following[start].pop()]
            while way[-1] != start:
                way.append(following[way[-1]].pop())
            outlines.append(np.column_stack([distinct[way].real, distinct[way].imag]).astype(np.int64))
    return outlines
