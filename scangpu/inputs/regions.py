"""The regions of a spatial scan: their population and place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..tables.coordinates import placed
from ..tables.polygons import Polygons
from .distances import Neighbourhoods
from .strata import Strata


@dataclass
class Regions:
    """One row for each region, in the order of their ids."""

    frame: pd.DataFrame  # region_id, population, coordinates, and the user's other per-region columns
    spherical: bool
    polygons: Polygons | None = None
    strata: Strata | None = None  # then `population` is the sum over them
    neighbours: Neighbourhoods | None = None  # then zones grow by these, and coordinates are only for maps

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

    def placed(self) -> np.ndarray:
        """Checks the coordinates, and says which regions to keep."""
        x, y = self.points.T
        return placed(x, y, self.ids, self.spherical)

    def only(self, kept: np.ndarray) -> "Regions":
        return replace(
            self, frame=self.frame[kept].reset_index(drop=True), strata=self.strata and self.strata.only(kept)
        )
