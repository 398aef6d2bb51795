"""Growing zones around centres by distance, up to their caps. `paths.py` says how the zones are stored."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.host.circles import RADIX
from ..kernels.layout import DISTANCE_TOLERANCE, Paths
from ..typing import ZoneRule
from .geometry import (
    CENTRES_PER_BLOCK,
    EARTH_RADIUS_KM,
    FEW_POINTS,
    arc_lengths,
    compact_blocks,
    even_sample,
    in_blocks,
    radius_beyond,
    squared_chords,
    unit_vectors,
)
from .paths import (
    CAP_SLACK,
    Steps,
    centre_paths,
    room_for_steps,
)

# The position at which each centre's neighbours start, then the neighbours and their distances, nearest first.
Neighbours = tuple[np.ndarray, np.ndarray, np.ndarray]
Block = tuple[np.ndarray, Neighbours]  # some centres, and their neighbours


def _distances(centres: np.ndarray, points: np.ndarray, spherical: bool) -> np.ndarray:
    if not spherical:
        across, up = (centres[:, None, axis] - points[:, axis] for axis in range(2))
        return np.sqrt(across * across + up * up)
    return arc_lengths(squared_chords(on_unit_sphere(centres), on_unit_sphere(points)), EARTH_RADIUS_KM)


def on_unit_sphere(points: np.ndarray) -> np.ndarray:
    return unit_vectors(points[:, 1], points[:, 0])


def by_distance(distance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns each row's order, and the sorted distances.

    Ties are ordered by region, so that every machine adds the weights in the same order.
    """
    index = np.argsort(distance, axis=1)  # This is several times as fast as a stable sort.
    ordered = np.take_along_axis(distance, index, axis=1)
    tied = (ordered[:, 1:] == ordered[:, :-1]).any(axis=1)
    index[tied] = np.argsort(distance[tied], axis=1, kind="stable")
    return index, ordered.ravel()


class Caps(NamedTuple):
    """The most weight and the largest radius that a zone may have, and the rule by which regions enter it."""

    weight: float
    radius: float | None
    rule: ZoneRule

    @property
    def limits(self) -> tuple[float, float]:
        """The most weight and the largest radius, each with its tolerance for rounding."""
        radius = np.inf if self.radius is None else self.radius * (1 + DISTANCE_TOLERANCE)
        return self.weight * CAP_SLACK, radius

    @property
    def weight_to_list(self) -> float:
        """A list of neighbours may end once it holds more than this weight. treeSS's rule goes on past the cap."""
        return np.inf if self.rule == "treess" else self.weight * (1 + 1e-9)


def _cut(neighbours: Neighbours, weight: np.ndarray, caps: Caps, out: Steps) -> int:
    """Cuts each list of neighbours at the caps, writes the steps to `out`, and returns their number.

    `out` must have room for all the neighbours.
    """
    return compiled().cut_paths(*neighbours, weight, caps.limits, caps.rule == "treess", out)


def within(neighbours: Neighbours, weight: np.ndarray, caps: Caps) -> Paths:
    """One path for each centre, from its own list of neighbours. All levels are 0, which is safe for any weights."""
    region, closes, lengths = out = room_for_steps(len(neighbours[1]), len(neighbours[0]) - 1)
    n_steps = _cut(neighbours, weight, caps, out)
    return centre_paths(region[:n_steps].copy(), closes[:n_steps].copy(), lengths)


def _neighbours(points: np.ndarray, spherical: bool, centres: np.ndarray, candidates: np.ndarray) -> Neighbours:
    """Sorts all the `candidates` by their distance from each of the `centres`, which are points.

    It uses NumPy, which for few candidates is quicker than compiling a sort.
    """
    index, distance = by_distance(_distances(centres, points[candidates], spherical))
    return np.arange(len(centres) + 1) * len(candidates), candidates[index.ravel()], distance


def room_to_sort(n_points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays that the compiled sorts of neighbours work in."""
    return np.empty(n_points), np.empty((2, n_points + 1), np.uint64), np.empty(RADIX, np.int64)


class _NearestFirst:
    """Yields blocks of centres with their neighbours. A compiled sort orders only those that the caps can admit."""

    def __init__(
        self, points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray
    ) -> None:
        self._points, self._spherical, self._weight, self._centres = points, spherical, weight, centres
        self._in_space, self._centres_in_space = (
            on_unit_sphere(some) if spherical else np.column_stack([some, np.zeros(len(some))])
            for some in (points, centres)
        )
        self._axes = np.ascontiguousarray(self._in_space.T)
        self._cap = caps.weight_to_list
        # No chord is longer than its arc, so the radius also bounds the straight distance.
        self._radius = None if caps.radius is None else caps.radius / (EARTH_RADIUS_KM if spherical else 1)
        size = len(points)
        self._work = room_to_sort(size)
        self._index, self._distance = np.empty(CENTRES_PER_BLOCK * size, np.int64), np.empty(CENTRES_PER_BLOCK * size)

    def __iter__(self) -> Iterator[Block]:
        for centres, candidates in compact_blocks(self._in_space, self._radius, self._centres_in_space):
            yield centres, self._sorted(centres, candidates)

    def _sorted(self, centres: np.ndarray, candidates: np.ndarray) -> Neighbours:
        if not len(candidates):
            return np.zeros(len(centres) + 1, np.int64), candidates, np.empty(0)
        own, is_all = self._centres_in_space[centres], len(candidates) == len(self._weight)
        axes, weight = (self._axes, self._weight) if is_all else (self._axes[:, candidates], self._weight[candidates])
        middle = own.mean(axis=0)
        from_middle = np.sqrt(sum((axis - at) ** 2 for axis, at in zip(axes, middle, strict=True)))
        off_middle = np.linalg.norm(own - middle, axis=1)
        # This reach of a centre covers a circle around the middle that passes the cap, so it covers the centre's zones.
        reach = np.minimum(radius_beyond(from_middle, weight, self._cap) + off_middle, self._radius or np.inf)
        reach = reach * (1 + 1e-6) + 1e-12 * (np.abs(own).max() + 1e-200)
        near = np.flatnonzero(from_middle <= (reach + off_middle).max() * (1 + 1e-6))
        out = np.empty(len(centres) + 1, np.int64), self._index, self._distance
        nearby = candidates[near], axes.take(near, axis=1), weight[near]
        if compiled().sort_neighbours(
            own, reach, *nearby, self._cap, EARTH_RADIUS_KM * self._spherical, self._work, out
        ):
            return out[0], self._index[: out[0][-1]], self._distance[: out[0][-1]]
        return _neighbours(self._points, self._spherical, self._centres[centres], candidates[near])


def circle_blocks(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray | None = None
) -> Iterable[Block]:
    """`points` are (x, y) or (longitude, latitude). By default, the points are also the `centres`."""
    centres = points if centres is None else centres
    if len(points) > FEW_POINTS:
        return _NearestFirst(points, spherical, weight, caps, centres)
    everyone, blocks = np.arange(len(points)), in_blocks(np.arange(len(centres)), len(points))
    return ((some, _neighbours(points, spherical, centres[some], everyone)) for some in blocks)


def cut_blocks(blocks: Iterable[Block], n_paths: int, weight: np.ndarray, caps: Caps, about_steps: float = 0) -> Paths:
    """One path for each centre, in the order of the centres' numbers. `about_steps` sizes the first allocation."""
    region, closes, lengths = room_for_steps(int(1.2 * about_steps), n_paths)
    order, n_steps, n_centres = [], 0, 0
    for centres, neighbours in blocks:
        if (needed := n_steps + len(neighbours[1])) > len(region):
            room = room_for_steps(max(needed, len(region) * 5 // 4), 0)
            room[0][:n_steps], room[1][:n_steps] = region[:n_steps], closes[:n_steps]
            region, closes = room[:2]
        out = region[n_steps:], closes[n_steps:], lengths[n_centres:]
        n_steps += _cut(neighbours, weight, caps, out)
        n_centres += len(centres)
        order.append(centres)
    paths = centre_paths(region[:n_steps], closes[:n_steps], lengths)
    path_of_centre = np.argsort(np.concatenate(order))
    return paths._replace(begin=paths.begin[path_of_centre], end=paths.end[path_of_centre])


def circles(points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, about_steps: float = 0) -> Paths:
    return cut_blocks(circle_blocks(points, spherical, weight, caps), len(points), weight, caps, about_steps)


def estimate_steps(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, centres: np.ndarray | None = None
) -> float:
    """Estimates, from a sample of centres, how many steps the circles would store."""
    centres, everyone = points if centres is None else centres, np.arange(len(points))
    if len(centres) * len(points) <= FEW_POINTS**2:
        return len(centres) * len(points)
    blocks = in_blocks(even_sample(len(centres)), len(points))
    sampled = ((some, _neighbours(points, spherical, centres[some], everyone)) for some in blocks)
    return len(centres) * steps_a_centre(sampled, weight, caps)


def steps_a_centre(blocks: Iterable[Block], weight: np.ndarray, caps: Caps) -> float:
    """The mean number of steps in the paths of the blocks' centres."""
    n_steps = n_centres = 0
    for some, neighbours in blocks:
        n_steps += _cut(neighbours, weight, caps, room_for_steps(len(neighbours[1]), len(some)))
        n_centres += len(some)
    return n_steps / n_centres
