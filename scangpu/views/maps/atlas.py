"""An atlas lays out every region's shape on one plane, with north up. Distant territories go in insets below the rest.

A shape is a list of closed rings. Without polygons, a region's shape is a cell around its point (`cells.py`).
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...engine.ellipses import Shapes, offsets_from
from ...engine.geometry import EARTH_RADIUS_KM
from ...inputs.boundaries.geography import Geography
from ...inputs.names import Names
from ...options.units import METERS_PER_SYMBOL
from ..findings import Finding
from ..words import clipped
from .cells import cells_around
from .territories import territories

_KM_A_DEGREE = EARTH_RADIUS_KM * np.pi / 180
_WIDEST_PROJECTED = 90  # degrees of longitude. A projection would bend a wider map too much.
_MOST_ENLARGED = 3  # An inset's scale is at most this many times the mainland's.
_MOST_STRAYS = 0.1  # A cluster's outline may enclose this many other regions for each region of its own.
_LONGEST_NAME, _LONGEST_INSET_NAME, _MOST_TRIED = 22, 14, 300


class Box(NamedTuple):
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, points: np.ndarray) -> Self:
        return cls(points.min(axis=0), points.max(axis=0))

    @property
    def size(self) -> np.ndarray:
        return self.high - self.low

    @property
    def middle(self) -> np.ndarray:
        return (self.low + self.high) / 2

    def resized(self, size: np.ndarray) -> "Box":
        return Box(self.middle - size / 2, self.middle + size / 2)

    def holds(self, points: np.ndarray) -> np.ndarray:
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=-1))

    def meets(self, other: "Box") -> bool:
        return bool(((self.low < other.high) & (other.low < self.high)).all())


class ScaleBar(NamedTuple):
    length: float  # in the plane's units
    text: str


@dataclass(frozen=True)
class _Projection:
    """Maps the regions' own coordinates to the plane."""

    centre: np.ndarray | None  # the centre of an azimuthal equidistant projection; with None, y is only stretched
    aspect: float  # the factor that stretches y
    unit: float | None  # the km in one unit before `scale`; None unless the coordinates are degrees
    scale: float = 1
    shift: np.ndarray | float = 0

    def __call__(self, points: np.ndarray) -> np.ndarray:
        flat = points * [1, self.aspect] if self.centre is None else offsets_from(self.centre, points, True).T
        return flat * self.scale + self.shift


def _projection(points: np.ndarray, in_degrees: bool, may_bend: bool) -> _Projection:
    box = Box.around(points)
    if in_degrees and may_bend and box.size[0] <= _WIDEST_PROJECTED:
        return _Projection(box.middle, 1, 1)
    aspect = 1 / max(np.cos(np.radians(box.middle[1])), 0.1) if in_degrees else 1
    return _Projection(None, aspect, _KM_A_DEGREE / aspect if in_degrees else None)


def _on_the_globe(centre: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The longitudes and latitudes of the points at `offsets` from a centre, in km east and north."""
    arc, bearing, own = np.hypot(*offsets) / EARTH_RADIUS_KM, np.arctan2(*offsets), np.radians(centre[1])
    sine = np.clip(np.sin(own) * np.cos(arc) + np.cos(own) * np.sin(arc) * np.cos(bearing), -1, 1)
    east = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(own), np.cos(arc) - np.sin(own) * sine)
    return np.column_stack([centre[0] + np.degrees(east), np.degrees(np.arcsin(sine))])


class Atlas:
    """With `may_bend`, degrees are projected. Otherwise the mainland keeps them, with y stretched by `aspect`."""

    def __init__(self, geography: Geography, names: Names, may_bend: bool, unit: str | None = None) -> None:
        """`unit` is the scale bar's unit, where the coordinates are degrees."""
        self._unit = unit or "km"
        self._geography, self._names, n = geography, names, len(geography.regions)
        self.has_cells = geography.polygons is None
        if self.has_cells:
            owner, pieces = np.arange(n), list(geography.points[:, None])
        else:
            owner = np.repeat(np.arange(n), [len(geography.rings(row)) for row in range(n)])
            pieces = [ring for row in range(n) for ring in geography.rings(row)]
        spots = np.array([Box.around(piece).middle for piece in pieces]) if not self.has_cells else geography.points
        part = territories(spots * [1, geography.aspect], 1 / np.bincount(owner)[owner])
        self._projections: list[_Projection] = []
        self.frames: list[Box] = []  # the mainland's frame, and then each inset's
        for number in range(part.max() + 1):
            own = np.flatnonzero(part == number).tolist()
            placed = self._add_territory([pieces[piece] for piece in own], part.max(), may_bend or number > 0)
            for piece, ring in zip(own, placed, strict=True):
                pieces[piece] = ring
        self.rings: list[list[np.ndarray]] = [[] for _ in range(n)]
        self.centres, self.territory = np.full((n, 2), np.nan), np.zeros(n, np.int64)
        for piece, row in enumerate(owner.tolist()):
            self.rings[row].append(pieces[piece])
        # A region is where its largest piece is.
        order = np.arange(n) if self.has_cells else np.argsort([np.ptp(ring, axis=0).prod() for ring in pieces])
        placed_spots = np.empty_like(spots)
        for number, project in enumerate(self._projections):
            placed_spots[part == number] = project(spots[part == number])
        self.centres[owner[order]], self.territory[owner[order]] = placed_spots[order], part[order]
        self.extent, self.aspect = Box.around(np.vstack(self.frames)), self._projections[0].aspect
        self.surroundings = [] if part.any() or self.has_cells else list(map(self._projections[0], geography.rings(-1)))

    def _add_territory(self, pieces: list[np.ndarray], n_insets: int, may_bend: bool) -> list[np.ndarray]:
        """Lays out a territory, and returns its rings on the plane. The mainland must be added first."""
        points = np.vstack(pieces)
        project = _projection(points, self._geography.in_degrees, may_bend)
        main = self.frames[0] if self.frames else None
        # One unit of this territory's projection is this many units of the mainland's.
        alike = (project.unit or 1) / (self._projections[0].unit or 1) if main else 1
        if self.has_cells:
            rings = cells_around(project(points), main.size.max() / 40 / alike if main else 1)
        else:
            rings = np.split(project(points), np.cumsum(list(map(len, pieces)))[:-1])
        frame = Box.around(np.vstack(rings))
        frame = frame if frame.size.any() else frame.resized(np.ones(2))
        if main:
            side = main.size.max() / 7
            step = min(1.5 * side, max(main.size[0], 4 * side) / n_insets)
            corner = main.low + np.array([(len(self.frames) - 1) * step, -1.1 * side])
            own, frame = frame, Box(corner, corner + np.array([0.94 * step, side]))
            scale = min((0.86 * frame.size / np.maximum(own.size, 1e-12)).min(), _MOST_ENLARGED * alike)
            project = replace(project, scale=scale, shift=frame.middle - scale * own.middle)
            rings = [ring * scale + project.shift for ring in rings]
        self._projections.append(project)
        self.frames.append(frame)
        return rings

    def rows(self, region_ids: Iterable[object]) -> list[int]:
        return [self._geography.row_of[region] for region in region_ids]

    def rings_of(self, rows: Iterable[int]) -> list[np.ndarray]:
        return [ring for row in rows for ring in self.rings[row]]

    def outline(self, cluster: Finding) -> np.ndarray | None:
        """A cluster's circle or ellipse, on a map of cells. Returns None if it would enclose many other regions."""
        rows, (centre,) = self.rows(cluster.region_ids), self.rows([cluster.middle])
        if not cluster.is_round or not self.has_cells or len(set(self.territory[[centre, *rows]])) > 1:
            return None
        points, in_degrees = self._geography.points, self._geography.in_degrees
        (squeeze,) = Shapes(np.array([cluster.axis_ratio or 1.0]), np.array([cluster.angle or 0.0])).squeezes()
        distance = np.hypot(*squeeze @ offsets_from(points[centre], points, in_degrees))
        radius = distance[rows].max()
        if not radius or np.count_nonzero(np.delete(distance, rows) < radius * (1 - 1e-6)) > _MOST_STRAYS * len(rows):
            return None
        turns = np.linspace(0, 2 * np.pi, 97)
        offsets = np.linalg.solve(squeeze, radius * np.array([np.cos(turns), np.sin(turns)]))
        ring = _on_the_globe(points[centre], offsets) if in_degrees else points[centre] + offsets.T
        return self._projections[self.territory[centre]](ring)

    def edges(self, cluster: Finding) -> list[np.ndarray]:
        """A cluster's links along a network, each as the centres of the two regions that it joins."""
        ends = [self.rows(edge) for edge in cluster.edges]
        drawn = (self.centres[rows] for rows in ends if len(set(self.territory[rows])) == 1)
        return [line for line in drawn if not np.isnan(line).any()]

    def scale_bar(self, about: float, territory: int = 0) -> ScaleBar:
        """A scale bar for a round distance. Its length on the plane is at most `about`."""
        project = self._projections[territory]
        true = about / project.scale * (project.unit * 1000 / METERS_PER_SYMBOL[self._unit] if project.unit else 1)
        power = 10 ** np.floor(np.log10(true))
        round_length = max(power * factor for factor in (1, 2, 5) if power * factor <= true * (1 + 1e-9))
        unit = self._unit if project.unit else "units"
        text = f"{round_length:,.10g} {unit.removesuffix('s') if round_length == 1 else unit}"
        if project.unit and project.centre is None and self.frames[territory].size[1] > 10 * project.aspect:
            text += " at the middle latitude"
        return ScaleBar(about * round_length / true, text)

    def inset_labels(self) -> list[tuple[np.ndarray, str]]:
        """The label under each inset: the state that most of its regions are in, or else one region's name."""
        ids, names, found = self._geography.regions["region_id"], self._names, []
        for number, frame in enumerate(self.frames[1:], 1):
            own = ids[self.territory == number].tolist()
            known = filter(None, (names.areas.get(one) or names.regions.get(one) for one in own))
            for name, _ in Counter(known).most_common(1):
                found.append((np.array([frame.middle[0], frame.low[1]]), clipped(name, _LONGEST_INSET_NAME)))
        return found

    def labels(
        self, view: Box, height: float, first: list[int], taken: list[Box], most: int
    ) -> list[tuple[np.ndarray, str]]:
        """Up to `most` names of regions, which fit in the view and keep clear of each other and of the `taken` boxes.

        The `first` rows are tried first, and then the most populous regions. `height` is the height of the text.
        """
        regions, names = self._geography.regions, self._names
        size = regions["population"].to_numpy(float) if "population" in regions else np.zeros(len(regions))
        inside = np.flatnonzero(view.holds(self.centres) & ((self.territory == 0) | bool(first)))
        found: list[tuple[np.ndarray, str]] = []
        for row in dict.fromkeys([*first, *inside[np.argsort(-size[inside], kind="stable")][:_MOST_TRIED].tolist()]):
            if len(found) < most and (name := names.regions.get(regions["region_id"].iat[row])):
                name, at = clipped(name.split(", ")[0], _LONGEST_NAME), self.centres[row]
                box = Box(at, at).resized(height * np.array([0.6 * len(name), 1.2]))
                if view.holds(np.array(box)).all() and not any(map(box.meets, taken)):
                    found.append((at, name))
                    taken = [*taken, box.resized(box.size + height)]
        return found
