"""Geometry of rings on a map where 180 degrees east is also 180 degrees west.

A *ring* is an array of points whose last repeats its first. A *part* is one outline, followed by its holes.
"""

import numpy as np

# An edge that spans more degrees than this goes the short way round. A box over half the world is still read as drawn.
LONGEST_EDGE = 270


def are_degrees(points: np.ndarray) -> bool:
    return not (np.abs(points) > [360, 90]).any()


def turns_from(longitude: np.ndarray | float, centre: np.ndarray | float) -> np.ndarray:
    """The multiple of 360 degrees to subtract from a longitude, to bring it within 180 of `centre`."""
    return 360 * np.round((longitude - centre) / 360)


def middle(ring: np.ndarray) -> float:
    return (ring[:, 0].min() + ring[:, 0].max()) / 2


def narrowest_centre(longitudes: np.ndarray) -> float:
    """The middle of the narrowest map that holds the longitudes. A map of the whole world keeps its given middle."""
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    if 360 - gaps.max() > np.ptp(longitudes) - 30:
        return (longitudes.min() + longitudes.max()) / 2
    centre = around[gaps.argmax()] + gaps.max() / 2 + 180
    return centre - turns_from(centre, 0)


def _twice_the_area(ring: np.ndarray) -> float:
    x, y = (ring - ring[0]).T
    return x[:-1] @ y[1:] - x[1:] @ y[:-1]


def wound(ring: np.ndarray, is_hole: bool) -> np.ndarray:
    """The ring with its points in anticlockwise order, or in clockwise order for a hole."""
    return ring[::-1] if (_twice_the_area(ring) > 0) == is_hole else ring


def unbroken(ring: np.ndarray) -> np.ndarray:
    """The ring with longitudes that run on past 180, in place of a jump to the other side of the date line."""
    steps = np.diff(ring[:, 0], prepend=ring[0, 0])
    turns = np.cumsum(np.where(np.abs(steps) > LONGEST_EDGE, turns_from(steps, 0), 0))
    joined = ring - np.outer(turns, [1, 0])
    if not turns[-1] and _twice_the_area(joined):
        return joined
    if not turns[-1] or np.isclose(np.abs(steps), 360).any():  # It follows the map's edge, as Antarctica does.
        return ring
    pole = np.copysign(90, ring[:, 1].mean())
    return np.vstack([joined, (joined[-1, 0], pole), (joined[0, 0], pole), joined[0]])


def _encloses(ring: np.ndarray, point: np.ndarray) -> bool:
    start, end = ring[:-1] - point, ring[1:] - point
    rising = end[:, 1] > 0
    to_the_east = (start[:, 0] * end[:, 1] > end[:, 0] * start[:, 1]) == rising
    return bool((to_the_east & (rising != (start[:, 1] > 0))).sum() % 2)


def _stretches(ring: np.ndarray, inside: np.ndarray, meridian: float) -> list[np.ndarray]:
    """The runs of a ring's points that are `inside`. Each run begins and ends on the meridian."""

    def crossing(within: np.ndarray, beyond: np.ndarray) -> tuple[float, float]:
        return meridian, beyond[1] + (within[1] - beyond[1]) * (meridian - beyond[0]) / (within[0] - beyond[0])

    order = (np.arange(len(ring)) + inside.argmin()) % (len(ring) - 1)  # This order begins and ends outside.
    ring, changes = ring[order], np.flatnonzero(np.diff(inside[order])) + 1
    return [
        np.vstack([crossing(ring[start], ring[start - 1]), ring[start:end], crossing(ring[end - 1], ring[end])])
        for start, end in changes.reshape(-1, 2)
    ]


def _one_side(part: list[np.ndarray], meridian: float, side: int) -> list[list[np.ndarray]]:
    """The pieces of a part that lie west (`side` is -1) or east (1) of a meridian.

    shapely could cut them, but GeoJSON must work without the `geo` extra.
    """
    insides = [side * (ring[:, 0] - meridian) > 0 for ring in part]
    if insides[0].all() or not insides[0].any():
        return [part] if insides[0].all() else []
    holes = [ring for ring, inside in zip(part, insides, strict=True) if inside.all()]
    stretches = [
        stretch
        for ring, inside in zip(part, insides, strict=True)
        if not inside.all()
        for stretch in _stretches(ring, inside, meridian)
    ]
    # Along the meridian, the nth end from the south joins the nth start.
    ends, starts = (np.argsort([stretch[at, 1] for stretch in stretches]).tolist() for at in (-1, 0))
    following, pieces = dict(zip(ends, starts, strict=True)), []
    while following:
        chain, index = [], next(iter(following))
        while index in following:
            chain.append(stretches[index])
            index = following.pop(index)
        outline = np.vstack([*chain, chain[0][0]])
        pieces.append([outline, *(hole for hole in holes if _encloses(outline, hole[0]))])
    return pieces


def cut_at_antimeridian(part: list[np.ndarray]) -> list[list[np.ndarray]]:
    """Cuts a part into parts that each lie within -180 to 180. Its rings must be `unbroken` and `wound`."""
    centre = middle(part[0]) - turns_from(middle(part[0]), 0)
    part = [ring - [turns_from(middle(ring), centre), 0] for ring in part]
    if np.abs(part[0][:, 0]).max() < 180 + 1e-9:  # A rounding error must not cut off a sliver.
        return [[ring.clip(-180, 180) for ring in part]]
    side = 1 if centre > 0 else -1
    beyond = [[ring - [360 * side, 0] for ring in piece] for piece in _one_side(part, 180 * side, side)]
    return _one_side(part, 180 * side, -side) + beyond
