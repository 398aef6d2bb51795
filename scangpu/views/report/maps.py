"""Draws an atlas as SVG. A page holds the base map of all regions once, and each of its maps shows a part of that."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..findings import Finding
from ..maps.atlas import Atlas, Box
from ..maps.cells import dissolved

_ACROSS = 600  # a map's width, in the units of its text and its scale bar
_SMALL_MAP = 240  # the longer side of a small map in the table, in its own units
# More regions than these would make the page slow. Beyond the first they lose their names, and then their borders.
_MOST_NAMED, _MOST_DRAWN = 4000, 12_000
_TEXT = 21  # the height of names on a phone, where they are largest in relation to the map


class Shape(NamedTuple):
    path: str
    name: str = ""


class Text(NamedTuple):
    x: int
    y: int
    text: str


class View(NamedTuple):
    """One map on a page. Its texts and its scale bar lie on a sheet above the map, which has its own coordinates."""

    box: str  # the SVG viewBox, which selects a part of the base map
    size: tuple[int, int]  # the sheet's width and height
    numbers: list[Text]
    names: list[Text]
    bar: tuple[int, str]
    insets: list[Text]


def _path(rings: list[np.ndarray]) -> str:
    pieces = []
    for ring in rings:
        steps = np.diff(ring[:-1], axis=0)
        moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist())).replace(" -", "-")
        pieces.append(f"M{ring[0, 0]} {ring[0, 1]}" + (f"l{moves}z" if moves else "z"))
    return "".join(pieces)


class PageMaps:
    def __init__(self, atlas: Atlas, labels: list[str]) -> None:
        """`labels` has the text that each region shows on hovering."""
        self.atlas, self._labels, self.n_regions = atlas, labels, len(labels)
        # Points are rounded to a grid of integers, which is fine enough for a close-up and short to write.
        self._units = (20_000 if len(labels) <= _MOST_DRAWN else 400_000) / atlas.extent.size.max()
        self._small_rings: dict[int, list[np.ndarray]] = {}

    def _on_grid(self, points: np.ndarray, units: float | None = None) -> np.ndarray:
        corner = np.array([self.atlas.extent.low[0], self.atlas.extent.high[1]])
        return ((points - corner) * [1, -1] * (units or self._units)).round().astype(np.int64)

    def path(self, rings: list[np.ndarray]) -> str:
        return _path(list(map(self._on_grid, rings)))

    def merged(self, rows: list[int]) -> str:
        return _path(dissolved(list(map(self._on_grid, self.atlas.rings_of(rows)))))

    def shapes(self, rows: list[int]) -> list[Shape]:
        """A shape for each region, with its name for hovering. Too many regions become one shape with no name."""
        if len(rows) > _MOST_DRAWN:
            return [Shape(self.merged(rows))]
        if len(rows) > _MOST_NAMED:
            return [Shape(self.path(self.atlas.rings_of(rows)))]
        return [Shape(self.path(rings), self._labels[row]) for row in rows if (rings := self.atlas.rings[row])]

    def borders_within(self, rows: list[int]) -> str:
        """The borders of the regions in a close-up. They are drawn only if the base map is too large to have them."""
        if self.n_regions <= _MOST_DRAWN:
            return ""
        near = np.flatnonzero(self._around(rows).holds(self.atlas.centres)).tolist()
        return self.path(self.atlas.rings_of(near)) if len(near) <= _MOST_NAMED else ""

    def outline(self, cluster: Finding) -> str:
        """The path of a cluster's circle or ellipse, or of its links if it lies on a network."""
        ring, edges = self.atlas.outline(cluster), [self._on_grid(edge).ravel() for edge in self.atlas.edges(cluster)]
        return "".join("M{} {}L{} {}".format(*edge) for edge in edges) if ring is None else self.path([ring])

    @property
    def insets(self) -> str:
        corners = [self._on_grid(np.array(frame)).ravel() for frame in self.atlas.frames[1:]]
        return "".join(f"M{left} {top}H{right}V{bottom}H{left}z" for left, bottom, right, top in corners)

    def small(self, rows: list[int]) -> str:
        """Merges some regions into one coarse path, for a small map of the whole study."""
        units = _SMALL_MAP / self.atlas.extent.size.max()
        for row in set(rows) - self._small_rings.keys():
            self._small_rings[row] = [self._on_grid(ring, units) for ring in self.atlas.rings[row]]
        rings = [ring for row in rows for ring in self._small_rings[row]]
        return _path(dissolved(rings) or rings[:1])

    @cached_property
    def small_box(self) -> str:
        width, height = (self.atlas.extent.size * _SMALL_MAP / self.atlas.extent.size.max()).round()
        return f"-6 -6 {width + 12:.0f} {height + 12:.0f}"

    def _view(self, box: Box, numbered: dict[int, list[int]], first: list[int], territory: int, most: int) -> View:
        unit = box.size[0] / _ACROSS

        def text(at: np.ndarray, words: str) -> Text:
            return Text(round((at[0] - box.low[0]) / unit), round((box.high[1] - at[1]) / unit), words)

        bar = self.atlas.scale_bar(box.size[0] / 5, territory)
        taken, numbers = [Box(box.low, box.low + unit * np.array([_ACROSS / 2.5, 1.5 * _TEXT]))], []
        for number, rows in numbered.items():
            centres = self.atlas.centres[rows]
            if len(centres := centres[~np.isnan(centres[:, 0])]):
                at = centres[np.hypot(*(centres - centres.mean(axis=0)).T).argmin()]
                spot = Box(at, at).resized(_TEXT * unit * np.array([0.3 + 0.7 * len(str(number)), 1.2]))
                if not any(map(spot.meets, taken[1:])):
                    taken.append(spot)
                    numbers.append(text(at, str(number)))
        names = [text(*label) for label in self.atlas.labels(box, _TEXT * unit, first, taken, most)]
        (left, bottom), (right, top) = self._on_grid(np.array(box)).tolist()
        sheet = _ACROSS, round(box.size[1] / unit)
        insets = [text(*label) for label in self.atlas.inset_labels() if box.holds(label[0])]
        view_box = f"{left} {top} {right - left} {bottom - top}"
        return View(view_box, sheet, numbers, names, (round(bar.length / unit), bar.text), insets)

    def overview(self, numbered: dict[int, list[int]]) -> View:
        """The view of the whole study. `numbered` has each cluster's rows, by the cluster's number."""
        (across, down), extent = self.atlas.extent.size, self.atlas.extent
        side = max(across, down)
        box = extent.resized(np.array([max(across, 0.8 * down), max(down, side / 5)]) + side / 20)
        return self._view(Box(box.low - [0, box.size[0] / (13 if self.insets else 20)], box.high), numbered, [], 0, 7)

    def _around(self, rows: list[int]) -> Box:
        """A box that holds some regions, and a few of their neighbours on every side."""
        whole, rings = self.atlas.extent, self.atlas.rings_of(rows)
        own = Box.around(np.vstack(rings)) if rings else whole
        one = np.median([np.ptp(ring, axis=0).max() for ring in rings]) if rings else 0
        wanted = max(1.5 * own.size[0], 2 * own.size[1], 5 * one, 200 / self._units)
        widest = 1.1 * max(whole.size[0], whole.size[1] / 0.75)
        return (own if wanted < widest else whole).resized(min(wanted, widest) * np.array([1, 0.75]))

    def close_up(self, cluster: Finding) -> View:
        rows, centre = self.atlas.rows(cluster.region_ids), self.atlas.rows([cluster.middle])
        return self._view(self._around(rows), {}, centre, self.atlas.territory[rows].min(), 5)
