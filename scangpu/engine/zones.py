"""Circles around each centroid, and the groups of centres that bound them."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import ABOVE_EVERY_LEVEL, LEVEL_SCALE, Paths
from ..kernels.preparation import DISTANCE_TOLERANCE

# Where each centre's neighbours start, then the neighbours and their distances, nearest first.
Neighbours = tuple[np.ndarray, np.ndarray, np.ndarray]

EARTH_RADIUS_KM = 6371.0088
_GROUP_SIZE, _MAX_TIERS, _DISTANCES_PER_BLOCK = 4, 4, 1 << 19


def _distances(centres: np.ndarray, points: np.ndarray, spherical: bool) -> np.ndarray:
    first, second = (centres[:, None, axis] - points[:, axis] for axis in range(2))
    if not spherical:
        return np.sqrt(first * first + second * second)
    cosines = np.cos(np.radians(centres[:, None, 1])) * np.cos(np.radians(points[:, 1]))
    haversine = np.sin(np.radians(second) / 2) ** 2 + cosines * np.sin(np.radians(first) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _by_distance(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's order, ties by region so that every machine adds weights alike, and the sorted distances."""
    index = np.argsort(distance, axis=1)  # several times as fast as a stable sort
    ordered = np.take_along_axis(distance, index, axis=1)
    tied = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    index[tied] = np.argsort(distance[tied], axis=1, kind="stable")
    return index, ordered.ravel()


def _cut(
    neighbours: Neighbours,
    centres: np.ndarray,
    weight: np.ndarray,
    cap: float,
    radius: float | None,
    rule: str,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    caps = cap * (1 + 1e-12), np.inf if radius is None else radius * (1 + DISTANCE_TOLERANCE)
    size = len(neighbours[1])
    region, closes, lengths = (
        np.empty(size, np.uint32),
        np.empty(size, np.uint8),
        np.empty(len(centres), np.int64),
    )
    steps = compiled().cut_paths(*neighbours, centres, weight, caps, rule == "treess", (region, closes, lengths))
    return region[:steps].copy(), closes[:steps].copy(), lengths


def within(neighbours: Neighbours, weight: np.ndarray, cap: float, rule: str) -> Paths:
    """One path for each region, from its own list of neighbours."""
    return _centre_paths(*_cut(neighbours, np.arange(len(weight)), weight, cap, None, rule), weight)


def circles(
    points: np.ndarray, spherical: bool, weight: np.ndarray, cap: float, radius: float | None, rule: str
) -> Paths:
    """One path for each region, in their order. `points` are (x, y) or (longitude, latitude)."""
    n, parts = len(points), []
    for centres in np.array_split(np.arange(n), min(n, 1 + n * n // _DISTANCES_PER_BLOCK)):
        index, distance = _by_distance(_distances(points[centres], points, spherical))
        neighbours = np.arange(len(centres) + 1) * n, index.ravel(), distance
        parts.append(_cut(neighbours, centres, weight, cap, radius, rule))
    region, closes, lengths = (np.concatenate(part) for part in zip(*parts, strict=True))
    return _centre_paths(region, closes, lengths, weight)


def _centre_paths(region: np.ndarray, closes: np.ndarray, lengths: np.ndarray, weight: np.ndarray) -> Paths:
    n, start = len(lengths), np.append(0, np.cumsum(lengths))
    level = np.empty(len(region), np.uint16)
    compiled().fill_levels(start, region, closes, weight / weight.sum(), level)
    tier, looseness = np.zeros(n, np.int64), np.zeros(n, np.float32)
    return Paths(start[:-1], start[1:], tier, np.arange(1, n + 1), looseness, region, level, closes)


def _split(members: np.ndarray, points: np.ndarray, size: int) -> list[np.ndarray]:
    """Compact sets of at most `size`, by halving along the longer side."""
    if len(members) <= size:
        return [members]
    members = members[np.argsort(points[members, np.ptp(points[members], axis=0).argmax()], kind="stable")]
    half = -(-len(members) // size) // 2 * size
    return _split(members[:half], points, size) + _split(members[half:], points, size)


def grouped(paths: Paths, points: np.ndarray, weight: np.ndarray) -> tuple[Paths, np.ndarray]:
    """The same zones under nested groups of nearby centres, and each path's centre (-1 for a group)."""
    rows: list[list] = []
    regions, levels, n_steps = [paths.region], [paths.level], len(paths.region)
    lowest, seen = np.full(len(points), ABOVE_EVERY_LEVEL, np.uint16), np.empty(len(points), np.uint32)

    def add(members: np.ndarray, tier: int) -> tuple[np.ndarray, np.ndarray]:
        nonlocal n_steps
        if tier == 0:
            begin, end = paths.begin[members[0]], paths.end[members[0]]
            rows.append([begin, end, 0, len(rows) + 1, 0.0, members[0]])
            return paths.region[begin:end], paths.level[begin:end]
        row: list = []
        rows.append(row)
        parts = [add(part, tier - 1) for part in _split(members, points, _GROUP_SIZE ** (tier - 1))]
        steps = (np.concatenate(part) for part in zip(*parts, strict=True))
        region = seen[: compiled().lowest_levels(*steps, lowest, seen)]
        region = region[np.argsort(lowest[region], kind="stable")]
        level = lowest[region]
        lowest[region] = ABOVE_EVERY_LEVEL
        share = (level / LEVEL_SCALE) ** 4
        overshoot = (np.cumsum(weight[region]) / weight.sum() - share) / np.sqrt(share + 1e-12)
        looseness = overshoot[len(region) // 2] if len(region) else 0.0
        row.extend([n_steps, n_steps + len(region), tier, len(rows), looseness, -1])
        regions.append(region)
        levels.append(level)
        n_steps += len(region)
        return region, level

    top = sum(_GROUP_SIZE**tier < len(points) for tier in range(1, _MAX_TIERS + 1))
    for members in _split(np.arange(len(points)), points, _GROUP_SIZE**top):
        add(members, top)
    begin, end, tier, after, looseness, centre = (np.array(column) for column in zip(*rows, strict=True))
    region, level = np.concatenate(regions), np.concatenate(levels)
    return Paths(begin, end, tier, after, looseness.astype(np.float32), region, level, paths.closes), centre


def chains(sets: list[list[list[int]]], weight: np.ndarray) -> Paths:
    """Paths from nested sets: each path lists the regions that each of its zones adds."""
    region = np.array([member for path in sets for zone in path for member in zone], np.uint32)
    closes = np.zeros(len(region), np.uint8)
    closes[np.cumsum([len(zone) for path in sets for zone in path if zone]) - 1] = 1
    return _centre_paths(region, closes, np.array([sum(map(len, path)) for path in sets]), weight)
