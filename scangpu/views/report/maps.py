"""Regions as SVG paths. The page holds the base map once, and each map shows a part of it."""

from typing import NamedTuple

import numpy as np

from ...inputs.boundaries.geography import Geography

_SIZE = 20_000  # whole units across the map: fine enough for a close-up, and short to write
_MOST_NAMED, _FEWEST_TO_CROP = 4000, 200


class Shape(NamedTuple):
    path: str
    name: str


class View(NamedTuple):
    box: str  # SVG's viewBox
    unit: float  # about a pixel
    is_cropped: bool


def _view(points: np.ndarray, width: float, height: float, is_cropped: bool) -> View:
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    box = f"{x - width / 2:.0f} {y - height / 2:.0f} {width:.0f} {height:.0f}"
    return View(box, round(max(width, 1.3 * height) / 600, 2), is_cropped)


class MapShapes:
    def __init__(self, geography: Geography, names: list[str]) -> None:
        self._geography, self._names = geography, names
        self.is_dots = geography.polygons is None
        points = geography.points
        self._origin, self._scale = np.zeros(2), np.array([1, -geography.aspect])
        stretched = self._project(points, rounded=False)
        self._origin = stretched.min(axis=0) / self._scale
        self._scale = self._scale * _SIZE / (np.ptp(stretched, axis=0).max() or 1)
        self._all = self._project(points)
        self.dot_size = float(np.clip(70 / np.sqrt(len(names)), 2.5, 12))

    def _project(self, points: np.ndarray, rounded: bool = True) -> np.ndarray:
        placed = (points - self._origin) * self._scale
        return placed.round().astype(np.int64) if rounded else placed

    def _parts(self, rows: list[int]) -> list[np.ndarray]:
        if self.is_dots:
            return [self._project(self._geography.points[[row]]) for row in rows if row >= 0]
        return [self._project(ring) for row in rows for ring in self._geography.rings(row)]

    def path(self, rows: list[int]) -> str:
        """A dot is a stroke of no length, so it keeps its size in a close-up."""
        pieces = []
        for part in self._parts(rows):
            steps = np.diff(part, axis=0)
            moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
            pieces.append(f"M{part[0, 0]} {part[0, 1]}" + (f"l{moves}z" if moves else "h0"))
        return "".join(pieces)

    def shapes(self, rows: list[int]) -> list[Shape]:
        """Each named for hovering, unless there are so many that the page would be slow."""
        if len(rows) > _MOST_NAMED:
            return [Shape(self.path(rows), "")]
        return [Shape(path, self._names[row]) for row in rows if (path := self.path([row]))]

    def middle(self, rows: list[int]) -> tuple[int, int] | None:
        parts = self._parts(rows)
        if not parts:
            return None
        x, y = np.mean([(part.min(axis=0) + part.max(axis=0)) / 2 for part in parts], axis=0)
        return round(x), round(y)

    def overview(self, groups: list[list[int]]) -> View:
        """Of every cluster and nearly every region: a few far islands must not shrink a country to a corner."""
        centres = np.array([part[0] for row in range(len(self._names)) for part in self._parts([row])[:1]])
        low, high = np.quantile(centres, [0.02, 0.98], axis=0)
        near = np.abs(self._all - (low + high) / 2) <= 0.7 * (high - low).max()
        points = np.vstack(
            [self._all[near.all(axis=1)], *self._parts([row for rows in groups for row in rows]), [low, high]]
        )
        is_cropped = len(centres) >= _FEWEST_TO_CROP and 0 < np.ptp(points, axis=0).max() < 0.7 * _SIZE
        points = points if is_cropped else self._all
        across, down = np.ptp(points, axis=0)
        side = max(across, down) or _SIZE
        return _view(points, max(across, side / 2) + side / 12, max(down, side / 5) + side / 12, is_cropped)

    def close_up(self, rows: list[int]) -> View:
        """Of some regions, and a few of their neighbours on every side."""
        points = np.vstack(self._parts(rows) or [self._all])
        across, down = np.ptp(points, axis=0)
        spacing = np.ptp(np.quantile(self._all, [0.1, 0.9], axis=0), axis=0).max() / np.sqrt(len(self._names))
        width = min(max(1.8 * across, 2.4 * down, 6 * spacing, 10), max(1.1 * across, 1.45 * down, 1.1 * _SIZE))
        return _view(points, width, 0.75 * width, True)
