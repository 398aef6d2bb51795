"""Splits places into the mainland and territories. A territory lies so far off that it would shrink the map."""

import numpy as np

_FEWEST = 20  # A map with fewer regions than this has no insets.
_GAP = 0.14  # A gap of this share of the places' spread separates two groups.
_LARGEST_TERRITORY = 0.1  # A group with a larger share of the regions belongs to the mainland.
_MOST_INSETS = 6
_HARMLESS_GROWTH = 1.5  # There are no insets if all places fit in this many times the mainland's width and height.
_MOST_GROWTH = 1.2  # Otherwise, groups join the mainland while it stays within this many times its size.


def _linked(points: np.ndarray, gap: float) -> np.ndarray:
    """Returns each point's group. Points that are within about `gap` of each other are in the same group."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    squares, which = np.unique((points * (4 / gap)).round(), axis=0, return_inverse=True)
    pairs = KDTree(squares).query_pairs(4, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), (len(squares),) * 2)
    return connected_components(links, directed=False)[1][which.ravel()]


def _spread(values: np.ndarray, weight: np.ndarray) -> float:
    """The distance between the weighted 5th and 95th percentiles."""
    order = np.argsort(values)
    low, high = values[order][np.searchsorted(weight[order].cumsum(), weight.sum() * np.array([0.05, 0.95]))]
    return high - low


def territories(points: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Returns each point's territory, where 0 is the mainland. The weights of one region's points add up to 1."""
    gap = _GAP * max(_spread(values, weight) for values in points.T)
    territory = np.zeros(len(points), np.int64)
    if weight.sum() < _FEWEST or not gap:
        return territory
    group = _linked(points, gap)
    share = np.bincount(group, weight) / weight.sum()
    is_main = (share[group] > _LARGEST_TERRITORY) | (group == share.argmax())
    size = np.maximum(np.ptp(points[is_main], axis=0), gap)
    if (np.ptp(points, axis=0) <= _HARMLESS_GROWTH * size).all():
        return territory
    room = _MOST_GROWTH * size
    for other in np.argsort(-share, kind="stable"):
        if (np.ptp(points[joined := is_main | (group == other)], axis=0) <= room).all():
            is_main = joined
    if is_main.all() or weight[is_main].sum() < (1 - 1.5 * _LARGEST_TERRITORY) * weight.sum():
        return territory
    far = _linked(points[~is_main], gap := 3 * gap)
    while far.max() >= _MOST_INSETS:
        far = _linked(points[~is_main], gap := 2 * gap)
    territory[~is_main] = 1 + far  # numbered from west to east
    return territory
