"""Checks whether the regions' own coordinates lie at the features that the regions are joined to."""

from functools import cached_property

import numpy as np
import pandas as pd

from ...tables.polygons import Polygons
from ...tables.rings import turns_from

# A county seat or a centre of population may lie just off its feature, by up to this share of the feature's size.
_MARGIN = 0.25
_SAMPLE = 200  # At most this many points are tried, to tell whether the units agree.
_FEWEST_TO_FIT = 5  # Fewer regions are not checked by `_smooth_image`.


def own_coordinates(regions: pd.DataFrame) -> tuple[np.ndarray | None, bool]:
    """Returns the coordinates that the scan used, if any, and whether they are longitude and latitude.

    The frame may hold both pairs. The scan's pair then comes first.
    """
    first = next((name for name in regions if name in ("x", "longitude")), None)
    names = ["x", "y"] if first == "x" else ["longitude", "latitude"]
    return regions[names].to_numpy(float) if set(names) <= set(regions) else None, first == "longitude"


def _boxes(polygons: Polygons) -> tuple[np.ndarray, np.ndarray]:
    """Returns the centre of each feature's box, and half its width and height. Both are NaN if it has no rings."""
    drawn, first_ring = np.unique(polygons.feature, return_index=True)
    starts, points = polygons.ring_start[first_ring], polygons.points.copy()
    if polygons.in_degrees:
        points[:, 0] -= turns_from(points[:, 0], np.repeat(points[starts, 0], np.diff(starts, append=len(points))))
    low, high = np.full((2, len(polygons.properties), 2), np.nan)
    low[drawn], high[drawn] = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
    return (low + high) / 2, (high - low) / 2


def _smooth_image(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Returns the points as moved by the polynomial map that brings them nearest to the targets.

    More points allow a higher degree, so that the map can bend as a projection does.
    """
    x, y = ((points - points.mean(axis=0)) / (points.std() or 1)).T
    degree = 1 + (len(points) >= 20) + (len(points) >= 50)
    terms = np.column_stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
    return terms @ np.linalg.lstsq(terms, targets)[0]


class Positions:
    """Compares the regions' points with the features' bounding boxes. `x` and `y` may be in any units."""

    def __init__(self, polygons: Polygons, regions: pd.DataFrame) -> None:
        points, self.are_degrees = own_coordinates(regions)
        self._points = np.full((len(regions), 2), np.nan) if points is None else points
        self._known = np.isfinite(self._points).all(axis=1)
        if self.are_degrees:
            self._known &= self._points.any(axis=1)  # 0,0 stands for an unknown position.
        self.are_known, self._wraps = bool(self._known.any()), polygons.in_degrees
        self._centres, self._halves = _boxes(polygons)

    def _offsets(self, points: np.ndarray, origins: np.ndarray) -> np.ndarray:
        offsets = points - origins
        offsets[..., 0] -= self._wraps * turns_from(offsets[..., 0], 0)
        return offsets

    def _is_near(self, points: np.ndarray, features: np.ndarray | slice) -> np.ndarray:
        halves = self._halves[features]
        reach = halves + 2 * _MARGIN * halves.min(axis=1, keepdims=True)
        return (np.abs(self._offsets(points, self._centres[features])) <= reach).all(axis=1)

    @cached_property
    def share_units(self) -> bool:
        """Whether the points are in the features' units. They then lie among the features, whatever the join."""
        points = self._points[self._known]
        points = points[:: 1 + len(points) // _SAMPLE]
        if self.are_degrees:
            return self._wraps and any(self._is_near(point, slice(None)).any() for point in points)
        among = [point for point in points if self._is_near(point, slice(None)).any()]
        nearest = {np.nanargmin(np.hypot(*self._offsets(point, self._centres).T)) for point in among}
        # A grid of small numbers may lie within one feature.
        return len(among) > 0.8 * len(points) and 2 * len(nearest) >= len(points)

    def holds(self, features: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Returns, for each pair of a feature and a region, whether the region is known to lie at that feature."""
        return self._is_near(self._points[rows], features) & self.share_units

    def are_scattered(self, features: np.ndarray) -> bool:
        """Whether most of these features lie farther from the nearest of the others than they are wide."""
        from scipy.spatial import KDTree

        features = features[~np.isnan(self._centres[features, 0])]
        if len(features) < 2:
            return False
        centres = self._offsets(self._centres[features], self._centres[features[0]])
        to_the_next = KDTree(centres).query(centres, 2)[0][:, 1]
        return bool(np.median(to_the_next) > 3 * np.median(np.hypot(*self._halves[features].T)))

    def compare(self, region: np.ndarray) -> tuple[int, np.ndarray]:
        """Returns how many regions lie at their features, and the rows of those that lie elsewhere.

        `region` is each feature's row among the regions, or -1. A region that cannot be judged is in neither result.
        """
        features = np.flatnonzero((region >= 0) & self._known[region] & ~np.isnan(self._centres[:, 0]))
        rows, nowhere = region[features], np.empty(0, int)
        joined = np.unique(rows)
        if self.share_units:
            near = np.unique(rows[self._is_near(self._points[rows], features)])
            # The centre of a group of islands may lie on none of them.
            strays = [row for row in np.setdiff1d(joined, near) if not self._lies_between(row, features[rows == row])]
            return len(joined) - len(strays), np.array(strays, int)
        if len(joined) < _FEWEST_TO_FIT:
            return 0, nowhere
        # The units differ. If the join is right, a smooth map takes the points to their features.
        given = self._points[rows] - self._points[rows[0]]
        given[:, 0] -= self.are_degrees * turns_from(given[:, 0], 0)
        centres = self._offsets(self._centres[features], self._centres[features[0]])
        fitted = _smooth_image(given, centres)
        if np.square(centres - fitted).sum() > 0.5 * np.square(centres - centres.mean(axis=0)).sum():
            return 0, joined
        near = np.unique(rows[self._is_near(fitted + self._centres[features[0]], features)])
        return len(near) if len(near) > 0.8 * len(joined) else 0, nowhere

    def _lies_between(self, row: int, features: np.ndarray) -> bool:
        offsets, halves = self._offsets(self._centres[features], self._points[row]), self._halves[features]
        return bool(((offsets - halves).min(axis=0) <= 0).all() and ((offsets + halves).max(axis=0) >= 0).all())
