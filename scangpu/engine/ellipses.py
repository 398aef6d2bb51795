"""Ellipses around each centroid, as further paths beside the circles."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple, Self

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import Paths
from .geometry import EARTH_RADIUS_KM, FEW_POINTS, compact_blocks, radius_beyond
from .zones import Block, Caps, by_distance, circle_blocks, cut_blocks, on_unit_sphere, room_to_sort


class Shapes(NamedTuple):
    """The shapes of a scan's zones, with the circle first.

    The centre of shape `s` at region `r` has the number `s * n_regions + r`.
    """

    ratio: np.ndarray  # the long axis divided by the short one
    angle: np.ndarray  # the direction of the long axis, in degrees clockwise from north

    @classmethod
    def of(cls, ratios: Sequence[float], n_angles: Sequence[int], first_angle: float = 0) -> Self:
        angles = [0.0, *((first_angle + 180 * turn / count) % 180 for count in n_angles for turn in range(count))]
        return cls(np.append(1.0, np.repeat(ratios, np.array(n_angles, np.int64))), np.array(angles))

    def penalties(self, power: float) -> np.ndarray:
        return (4 * self.ratio / (self.ratio + 1) ** 2) ** power

    def squeezes(self) -> np.ndarray:
        """One matrix for each shape, which squeezes its ellipses into circles.

        It maps an offset east and north to a vector as long as the short semi-axis of the ellipse through that offset.
        """
        sine, cosine = np.sin(np.radians(self.angle)), np.cos(np.radians(self.angle))
        return np.stack([sine / self.ratio, cosine / self.ratio, cosine, -sine], axis=1).reshape(-1, 2, 2)


def offsets_from(centre: np.ndarray, points: np.ndarray, spherical: bool) -> np.ndarray:
    """The points' offsets from the `centre`, as `[east or north, point]`.

    On the globe they are in km, in the azimuthal equidistant projection about the centre.
    """
    if not spherical:
        return np.ascontiguousarray((points - centre).T)
    across = np.radians(points[:, 0] - centre[0])
    latitude, own = np.radians(points[:, 1]), np.radians(centre[1])
    # Half angles keep their precision between close points.
    turned = 2 * np.cos(latitude) * np.sin(across / 2) ** 2
    east, north = np.cos(latitude) * np.sin(across), np.sin(latitude - own) + np.sin(own) * turned
    sine, cosine = np.hypot(east, north), np.cos(latitude - own) - np.cos(own) * turned
    arc = EARTH_RADIUS_KM * np.arctan2(sine, cosine)
    return np.where(sine > 0, [east, north], [0 * arc, 0 * arc + 1]) * (arc / np.where(sine > 0, sine, 1))


def _ellipse_blocks(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, shapes: Shapes
) -> Iterator[Block]:
    squeezes, longest, n = shapes.squeezes()[1:], shapes.ratio.max(), len(points)
    in_space = on_unit_sphere(points) if spherical else points
    widest = None if caps.radius is None else caps.radius * longest / (EARTH_RADIUS_KM if spherical else 1)
    cap = caps.weight_to_list
    work = room_to_sort(n)
    out = np.empty(len(squeezes) + 1, np.int64), np.empty(len(squeezes) * n, np.int64), np.empty(len(squeezes) * n)
    for centres, candidates in compact_blocks(in_space, widest):
        theirs, their_weight = points[candidates], weight[candidates]
        for centre in centres.tolist():
            offsets = offsets_from(points[centre], theirs, spherical)
            numbers = centre + n * np.arange(1, len(shapes.ratio))
            distance = np.hypot(*offsets)
            # An ellipse contains the circle of its short axis, so it passes the cap no later than that circle does.
            reach = min(radius_beyond(distance, their_weight, cap), np.inf if caps.radius is None else caps.radius)
            reach = reach * (1 + 1e-6) + 1e-200
            near = np.flatnonzero(distance <= reach * longest)
            index, offsets = candidates[near], offsets.take(near, axis=1)
            if n > FEW_POINTS and compiled().sort_in_ellipses(
                squeezes, reach, index, offsets, their_weight[near], cap, work, out
            ):
                yield numbers, (out[0], out[1][: out[0][-1]], out[2][: out[0][-1]])
            else:
                along, across = (
                    squeezes[:, row, :1] * offsets[0] + squeezes[:, row, 1:] * offsets[1] for row in range(2)
                )
                order, lengths = by_distance(np.sqrt(along * along + across * across))
                yield numbers, (np.arange(len(numbers) + 1) * len(near), index[order.ravel()], lengths)


def ellipses(
    points: np.ndarray, spherical: bool, weight: np.ndarray, caps: Caps, shapes: Shapes, about_steps: float
) -> Paths:
    """One path for each shape and region. `caps.radius` limits the short semi-axis."""
    blocks = chain(
        circle_blocks(points, spherical, weight, caps), _ellipse_blocks(points, spherical, weight, caps, shapes)
    )
    return cut_blocks(blocks, len(points) * len(shapes.ratio), weight, caps, about_steps)
