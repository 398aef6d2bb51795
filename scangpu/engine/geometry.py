"""Distances on the globe, computed from chords between unit vectors, and searches for nearby points."""

from collections.abc import Iterator

import numpy as np

EARTH_RADIUS_METERS = 6_371_008.8
EARTH_RADIUS_KM = EARTH_RADIUS_METERS / 1000
KM_PER_MILE = 1.609344
FEW_POINTS = 1000  # With no more points than this, trying all pairs is quicker than importing a spatial index.
CENTRES_PER_BLOCK = 32
_PAIRS_PER_BLOCK, _SAMPLED_CENTRES, _RINGS = 1 << 17, 64, 1024
_MERGE_CANDIDATES = 7
_COUNTED_CENTRES = 2048  # A few cities can hold most of the pairs, and a small sample would miss them.


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def squared_chords(centres: np.ndarray, points: np.ndarray) -> np.ndarray:
    # Differences, unlike dot products, keep their precision between close points.
    x, y, z = (centres[:, axis, None] - points[:, axis] for axis in range(3))
    return x * x + y * y + z * z


def arc_lengths(squared: np.ndarray, radius: float) -> np.ndarray:
    return 2 * radius * np.arcsin(np.minimum(np.sqrt(squared) / 2, 1))


def compact_sets(members: np.ndarray, points: np.ndarray, size: int) -> list[np.ndarray]:
    """Splits the `members` into sets of at most `size` nearby points, by halving along the longest side."""
    if len(members) <= size:
        return [members]
    members = members[np.argsort(points[members, np.ptp(points[members], axis=0).argmax()], kind="stable")]
    half = -(-len(members) // size) // 2 * size
    return compact_sets(members[:half], points, size) + compact_sets(members[half:], points, size)


def light_cells(points: np.ndarray, mass: np.ndarray, n_cells: int) -> np.ndarray:
    """Merges the points into about `n_cells` cells, and returns each point's cell.

    The neighbours that merge first are those that add least to the sum of mass times width.
    """
    from scipy.spatial import KDTree

    cell_of, centre, width = np.arange(len(points)), points.astype(float), np.zeros(len(points))
    mass = mass + mass.mean() * 1e-6
    while len(mass) > max(n_cells, 1):
        own = np.arange(len(mass))
        apart, near = KDTree(centre).query(centre, min(_MERGE_CANDIDATES, len(mass)))
        merged_width = np.maximum(apart + (width[:, None] + width[near]) / 2, np.maximum(width[:, None], width[near]))
        cost = (mass[:, None] + mass[near]) * merged_width - (mass * width)[:, None] - (mass * width)[near]
        cost[near == own[:, None]] = np.inf
        cheapest = np.argsort(cost, axis=None, kind="stable")[: len(mass) // 2 + 1]
        is_free, into, n_left = [True] * len(mass), own.copy(), len(mass)
        for pair, one, other in zip(cheapest, cheapest // near.shape[1], near.flat[cheapest], strict=True):
            if is_free[one] and is_free[other] and n_left > n_cells:
                is_free[one] = is_free[other] = False
                into[other], width[one], n_left = one, merged_width.flat[pair], n_left - 1
                centre[one] = (centre[one] + centre[other]) / 2
        kept, into = np.unique(into, return_inverse=True)
        cell_of, centre, width, mass = into[cell_of], centre[kept], width[kept], np.bincount(into, mass)
    return cell_of


def in_blocks(centres: np.ndarray, n_points: int) -> list[np.ndarray]:
    return np.array_split(centres, min(len(centres), 1 + len(centres) * n_points // _PAIRS_PER_BLOCK))


def even_sample(n_centres: int) -> np.ndarray:
    """A few evenly spaced centres, from which to estimate sizes."""
    return np.linspace(0, n_centres - 1, min(_SAMPLED_CENTRES, n_centres)).astype(np.int64)


def estimate_pairs(points: np.ndarray, reach: float) -> float:
    """Estimates how many ordered pairs of points lie within a straight `reach`. Each point also pairs with itself."""
    n = len(points)
    if n <= FEW_POINTS:
        blocks = in_blocks(np.arange(n), n)
        return sum(int((squared_chords(points[some], points) <= reach * reach).sum()) for some in blocks)
    from scipy.spatial import KDTree

    index = KDTree(points)
    # Even steps through the k-d tree's order sample each area in proportion to its points, whatever the order of ids.
    sample = index.indices[np.linspace(0, n - 1, min(n // 8, _COUNTED_CENTRES)).astype(np.int64)]
    return n * float(index.query_ball_point(points[sample], reach, return_length=True).mean())


def compact_blocks(
    points: np.ndarray, reach: float | None, middles: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yields blocks of nearby centres, each with the points that may lie within a straight `reach` of its centres.

    Those points are in rising order. The centres lie at the `middles`, which by default are the points themselves.
    """
    everyone, middles = np.arange(len(points)), points if middles is None else middles
    blocks = compact_sets(np.arange(len(middles)), middles, CENTRES_PER_BLOCK)
    if reach is None or reach == np.inf:
        yield from ((centres, everyone) for centres in blocks)
        return
    from scipy.spatial import KDTree

    index = KDTree(points)
    for centres in blocks:
        middle = middles[centres].mean(axis=0)
        radius = (np.linalg.norm(middles[centres] - middle, axis=1).max() + reach) * (1 + 1e-6) + 1e-9
        yield centres, np.array(index.query_ball_point(middle, radius, return_sorted=True), np.int64)


def nearby_blocks(points: np.ndarray, reach: float | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The same as `compact_blocks`, unless the points are few or there is no `reach`.

    Then the blocks are runs of consecutive centres, and each comes with all the points.
    """
    if reach is None or len(points) <= FEW_POINTS:
        everyone = np.arange(len(points))
        return ((centres, everyone) for centres in in_blocks(everyone, len(points)))
    return compact_blocks(points, reach)


def radius_beyond(distance: np.ndarray, weight: np.ndarray, cap: float) -> float:
    """A radius that holds more weight than `cap`, or else all of the weight. It is found without sorting."""
    farthest = float(distance.max())
    held = np.bincount((distance * (_RINGS / (farthest or 1))).astype(np.int64), weight).cumsum()
    return farthest * min((np.searchsorted(held, cap, "right") + 1) / _RINGS, 1)
