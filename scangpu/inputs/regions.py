"""The regions of a spatial scan, with their populations and positions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..engine.ellipses import offsets_from
from ..errors import InputError, first_few
from ..options.units import METERS_PER_SYMBOL, SYMBOLS
from ..tables import match_ids
from ..tables.coordinates import placed
from ..tables.polygons import Polygons
from .distances import Neighbourhoods
from .distances.sphere import Centroids
from .strata import Strata
from .zone_layouts import Layout, Network


@dataclass
class Regions:
    """One row for each region, in the order of their ids."""

    frame: pd.DataFrame  # region_id, population, coordinates, and the user's other per-region columns
    spherical: bool
    polygons: Polygons | None = None
    strata: Strata | None = None  # With strata, `population` is the sum over them.
    neighbours: Neighbourhoods | None = None  # If given, zones grow by these, and coordinates are only for maps.
    emptied: np.ndarray | None = None  # a mask of the regions that an iterative scan has left only as centres
    layout: Layout | None = None

    @classmethod
    def of_places(cls, places: Neighbourhoods | Centroids) -> "Regions":
        """Makes the regions of a scan over time. They have no population yet."""
        frame = pd.DataFrame({"region_id": places.ids.tolist(), "population": 0.0})
        spherical = places.coordinates is None or "x" not in places.coordinates
        if places.coordinates is not None:
            axes = ["latitude", "longitude"] if spherical else ["x", "y"]
            frame[axes] = places.coordinates[axes].to_numpy()
        return cls(frame, spherical, neighbours=places if isinstance(places, Neighbourhoods) else None)

    @property
    def ids(self) -> np.ndarray:
        return self.frame["region_id"].to_numpy(object)

    @property
    def population(self) -> np.ndarray:
        return np.array(self.frame["population"], float)

    @cached_property
    def points(self) -> np.ndarray:
        return self.frame[["longitude", "latitude"] if self.spherical else ["x", "y"]].to_numpy(float)

    @property
    def has_points(self) -> bool:
        return ("longitude" if self.spherical else "x") in self.frame

    def distance(self, centre: int, other: int, squeeze: np.ndarray) -> float:
        """Returns the distance as zones measure it. `squeeze` is the matrix that turns their shape into a circle."""
        if (near := self.neighbours) is not None:
            entries = slice(near.start[centre], near.start[centre + 1])
            return float(near.distance[entries][near.index[entries] == other][0])
        return float(np.hypot(*squeeze @ offsets_from(self.points[centre], self.points[[other]], self.spherical)[:, 0]))

    @cached_property
    def distance_unit(self) -> str | None:
        """The unit of distances, if it is known.

        The unit of the user's own distances is found by comparing the longest with the coordinates of its two ends.
        """
        if isinstance(self.layout, Network):
            return self.layout.unit and SYMBOLS[self.layout.unit]
        if not (self.spherical and self.has_points):
            return None
        if (near := self.neighbours) is None:
            return "km"
        longest = near.distance.argmax()
        centre = np.searchsorted(near.start, longest, "right") - 1
        meters = 1000 * np.hypot(*offsets_from(self.points[centre], self.points[[near.index[longest]]], True)[:, 0])
        for symbol, size in METERS_PER_SYMBOL.items():
            if meters and abs(near.distance[longest] * size / meters - 1) < 0.01:
                return symbol
        return None

    def placed(self) -> np.ndarray:
        """Checks the coordinates, and returns a mask of the regions to keep."""
        if not self.has_points:
            return np.ones(len(self.frame), bool)
        x, y = self.points.T
        return placed(x, y, self.ids, self.spherical)

    def with_neighbours(self, near: Neighbourhoods) -> "Regions":
        """Returns the regions with these distances. Locations of `near` that are not regions are left out.

        If the regions have no coordinates, they take those of `near`.
        """
        position = match_ids(self.ids, near.ids, "region_id")
        if (position < 0).any():
            raise InputError(
                f"{(position < 0).sum():,} region(s) have no distances in distance_matrix: "
                f"{first_few(self.ids[position < 0])}. It has {first_few(near.ids, 3)}. Add them to it."
            )
        regions = replace(self, neighbours=near.among(position))
        if self.has_points or near.coordinates is None:
            return regions
        frame = self.frame.assign(**{name: cells.to_numpy()[position] for name, cells in near.coordinates.items()})
        return replace(regions, frame=frame, spherical=True)

    def with_nobody_in(self, these: np.ndarray) -> "Regions":
        frame = self.frame.assign(population=self.population * ~these)
        strata = self.strata and replace(self.strata, population=self.strata.population * ~these)
        return replace(
            self, frame=frame, strata=strata, emptied=these if self.emptied is None else these | self.emptied
        )

    def only(self, kept: np.ndarray) -> "Regions":
        return replace(
            self,
            frame=self.frame[kept].reset_index(drop=True),
            strata=self.strata and self.strata.only(kept),
            neighbours=self.neighbours and self.neighbours.among(np.flatnonzero(kept)),
            layout=self.layout and self.layout.only(kept),
        )
