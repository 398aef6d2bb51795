"""Circles around each centroid, and the groups of centres that bound them."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import ABOVE_EVERY_LEVEL, DISTANCE_TOLERANCE, LEVEL_SCALE, Paths
from .geometry import (
    EARTH_RADIUS_METERS,
    FEW_POINTS,
    arc_lengths,
    compact_sets,
    nearby_blocks,
    sampled_blocks,
    squared_chords,
    unit_vectors,
)

# Where each centre's neighbours start, then the neighbours and their distances, nearest first.
Neighbours = tuple[np.ndarray, np.ndarray, np.ndarray]

EARTH_RADIUS_KM = EARTH_RADIUS_METERS / 1000
_GROUP_SIZE, _MAX_TIERS = 4, 4


def _distances(centres: np.ndarray, points: np.ndarray, spherical: bool) -> np.ndarray:
    if not spherical:
        across, up = (centres[:, None, axis] - points[:, axis] for axis in range(2))
        return np.sqrt(across * across + up * up)
    return arc_lengths(squared_chords(_on_unit_sphere(centres), _on_unit_sphere(points)), EARTH_RADIUS_KM)


def _on_unit_sphere(points: np.ndarray) -> np.ndarray:
    return unit_vectors(points[:, 1], points[:, 0])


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
    order, parts = [], []
    in_space = EARTH_RADIUS_KM * _on_unit_sphere(points) if spherical else points  # no chord is longer than its arc
    for centres, candidates in nearby_blocks(in_space, radius):
        order.append(centres)
        parts.append(_cut(_neighbours(points, spherical, centres, candidates), centres, weight, cap, radius, rule))
    region, closes, lengths = (np.concatenate(part) for part in zip(*parts, strict=True))
    paths, path_of_region = _centre_paths(region, closes, lengths, weight), np.argsort(np.concatenate(order))
    return paths._replace(begin=paths.begin[path_of_region], end=paths.end[path_of_region])


def estimate_steps(
    points: np.ndarray, spherical: bool, weight: np.ndarray, cap: float, radius: float | None, rule: str
) -> float:
    """About how many steps `circles` would store, from a sample of centres."""
    n = len(points)
    if n <= FEW_POINTS:
        return n * n
    blocks = sampled_blocks(n)
    cuts = (
        _cut(_neighbours(points, spherical, some, np.arange(n)), some, weight, cap, radius, rule) for some in blocks
    )
    return n * sum(len(cut[0]) for cut in cuts) / sum(map(len, blocks))


def _neighbours(points: np.ndarray, spherical: bool, centres: np.ndarray, candidates: np.ndarray) -> Neighbours:
    index, distance = _by_distance(_distances(points[centres], points[candidates], spherical))
    return np.arange(len(centres) + 1) * len(candidates), candidates[index.ravel()], distance


def _centre_paths(region: np.ndarray, closes: np.ndarray, lengths: np.ndarray, weight: np.ndarray) -> Paths:
    n, start = len(lengths), np.append(0, np.cumsum(lengths))
    level = np.empty(len(region), np.uint16)
    compiled().fill_levels(start, region, closes, weight / weight.sum(), level)
    tier, looseness = np.zeros(n, np.int64), np.zeros(n, np.float32)
    return Paths(start[:-1], start[1:], tier, np.arange(1, n + 1), looseness, region, level, closes)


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
        parts = [add(part, tier - 1) for part in compact_sets(members, points, _GROUP_SIZE ** (tier - 1))]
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
    for members in compact_sets(np.arange(len(points)), points, _GROUP_SIZE**top):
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
