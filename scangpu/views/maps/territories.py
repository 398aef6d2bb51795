"""Which places are the mainland, and which lie so far off that they would shrink it."""

import numpy as np

_FEWEST = 20  # places. With fewer, none is an exception
_GAP, _LARGEST_TERRITORY, _MOST_INSETS = 0.14, 0.1, 6
# Of the mainland's width or height: what all others may add with no inset, and what one may add and stay out of them.
_HARMLESS_GROWTH, _MOST_GROWTH = 1.5, 1.2


def _linked(points: np.ndarray, gap: float) -> np.ndarray:
    """A number for each set of points that no wider gap parts."""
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
    """For each point, 0 on the mainland, or else its territory's number. A region's points weigh 1 together."""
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
