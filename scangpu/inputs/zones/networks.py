"""Reads a table of edges, such as streets, as a network among the regions."""

import numpy as np
import pandas as pd

from ...engine.geometry import EARTH_RADIUS_METERS, arc_lengths, unit_vectors
from ...errors import InputError, first_few, warn
from ...options.units import METERS_PER_UNIT
from ...tables import open_table
from ...typing import TableLike, Unit
from ..distances.pairs import DISTANCES
from ..regions import Regions
from ..zone_layouts import Network
from .ends import end_names, ends_of, regions_named

_UNITS: dict[str, Unit] = {
    **dict.fromkeys(["km", "length_km", "distance_km"], "kilometers"),
    **dict.fromkeys(["miles", "length_miles", "distance_miles"], "miles"),
    **dict.fromkeys(["meters", "metres", "length_m", "distance_m"], "meters"),
}


def straight_distances(regions: Regions, ends: np.ndarray) -> np.ndarray:
    """Returns the distance between each pair of `ends`, in metres on the globe. It is NaN if one has no coordinates."""
    if not regions.has_points:
        return np.full(len(ends), np.nan)
    points = unit_vectors(*regions.points.T[::-1]) if regions.spherical else regions.points
    points = np.vstack([points, np.full(points.shape[1], np.nan)])[np.minimum(ends, len(points))]
    squared = ((points[:, 0] - points[:, 1]) ** 2).sum(axis=1)
    return arc_lengths(squared, EARTH_RADIUS_METERS) if regions.spherical else np.sqrt(squared)


def _unit_that_fits(length: np.ndarray, meters: np.ndarray) -> Unit | None:
    """Returns the unit, if any, in which the lengths typically equal the straight distances, given in `meters`."""
    known = (length > 0) & (meters > 0)
    ratio = np.median(meters[known] / length[known]) if known.any() else np.nan
    return next((unit for unit, size in METERS_PER_UNIT.items() if abs(ratio / size - 1) < 0.01), None)


class OpenNetwork:
    """A network that has been read, but is not yet matched to the regions."""

    def __init__(self, given: TableLike) -> None:
        table = open_table(given, "network")
        if not len(table):
            raise InputError("The network table has no rows. Give one for each edge.")
        names = end_names(table)
        self.ids, self._ends = ends_of(*map(table.column, names))
        others = [str(header) for header in table.frame if header not in table.headers(names)]
        name = next(filter(table.has, ["length", *DISTANCES, *_UNITS]), others[0] if len(others) == 1 else None)
        if name is None and others:
            warn(f"The network has no column 'length', so straight distances are used, and not {first_few(others)}.")
        self._length = np.full(len(table), np.nan) if name is None else table.column(name).numbers(allow_missing=True)
        self._unit, self._rows = _UNITS.get(str(name).lower()), table.positions + 1
        if len(bad := np.flatnonzero(self._length < 0)):
            raise InputError(f"The network has {len(bad):,} negative length(s): {self._edges(bad)}. Correct them.")

    def _edges(self, rows: np.ndarray) -> str:
        shown = (f"{one} to {other}" for one, other in self.ids[self._ends[rows[:9]]])
        return f"{first_few(shown)} (row {first_few(self._rows[rows])})"

    def _unit_of_lengths(self, straight: np.ndarray, is_on_globe: bool, stated: Unit | None, bare: Unit) -> Unit | None:
        is_given = ~np.isnan(self._length)
        if self._unit is not None or not is_given.any():
            return self._unit or (bare if is_on_globe else None)
        if is_on_globe and (fitting := _unit_that_fits(self._length, straight)):
            return fitting
        if stated is None and (is_given.all() or not is_on_globe):
            return None
        warn(
            f"The network's lengths are taken to be in {stated or bare}. To say which unit they have, call their "
            "column km, miles or meters."
        )
        return stated or bare

    def among(self, regions: Regions, stated: Unit | None, bare: Unit) -> Network:
        """Matches the network to the regions. Any other node becomes a junction.

        `stated` is the unit that the radius limit names, if any. `bare` is the unit on the globe of a radius that names
        none.
        """
        n_regions, is_on_globe = len(regions.frame), regions.has_points and regions.spherical
        node = regions_named(self.ids, regions.ids, "network")
        junctions = self.ids[node < 0]
        node[node < 0] = n_regions + np.arange(len(junctions))
        ends = np.sort(node[self._ends], axis=1)
        straight = straight_distances(regions, ends)
        unit = self._unit_of_lengths(straight, is_on_globe, stated, bare)
        straight /= METERS_PER_UNIT[unit] if unit and is_on_globe else 1
        length, is_edge = np.where(np.isnan(self._length), straight, self._length), ends[:, 0] != ends[:, 1]
        if len(bad := np.flatnonzero(np.isnan(length) & is_edge)):
            raise InputError(
                f"The network has {len(bad):,} edge(s) with no length, and an end that has no coordinates: "
                f"{self._edges(bad)}. Give their length, or list both ends among the regions, with coordinates."
            )
        if len(alone := np.setdiff1d(np.arange(n_regions), ends[is_edge])):
            warn(
                f"{len(alone):,} region(s) are on no edge of the network, and are scanned alone: "
                f"{first_few(regions.ids[alone])}."
            )
        edges = pd.DataFrame({"one": ends[:, 0], "other": ends[:, 1], "length": length})[is_edge]
        shortest = edges.groupby(["one", "other"], as_index=False)["length"].min()
        ids = np.concatenate([regions.ids, junctions])
        return Network(
            ids,
            np.where(np.arange(len(ids)) < n_regions, np.arange(len(ids)), -1),
            np.ones(len(ids), bool),
            shortest[["one", "other"]].to_numpy(np.int64),
            shortest["length"].to_numpy(float),
            unit,
            not np.isnan(self._length).all(),
        )
