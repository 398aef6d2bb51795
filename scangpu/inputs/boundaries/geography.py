"""Where each region lies, for maps and for GeoJSON."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import first_few, warn
from ...tables.polygons import Polygons
from ...tables.rings import cut_at_antimeridian, middle, narrowest_centre, turns_from
from ...typing import Id
from .join import match_features
from .places import own_coordinates


class Geography:
    """Each region's centroid, if it is known, and its rings, if there are polygons."""

    def __init__(self, regions: pd.DataFrame, polygons: Polygons | None) -> None:
        self.regions, self.polygons = regions, polygons
        self.centroids, are_degrees = own_coordinates(regions)
        self.in_degrees = are_degrees if polygons is None else polygons.in_degrees
        # The extra list at the end holds the rings of the features that match no region.
        self._rings: list[list[int]] = [[] for _ in range(len(regions) + 1)]
        if polygons is not None:
            for ring, region in enumerate(match_features(polygons, regions).region[polygons.feature].tolist()):
                self._rings[region].append(ring)
            if lacking := [region for region, own in zip(regions["region_id"], self._rings, strict=False) if not own]:
                warn(
                    f"{len(lacking)} region(s) have no polygon and are not drawn: {first_few(lacking)}. Add them to "
                    "the polygons to see them on the map."
                )

    @cached_property
    def _drawn(self) -> list[np.ndarray]:
        """Every ring as it is drawn. Longitudes may run past 180, so that Fiji and Alaska stay in one piece."""
        assert self.polygons is not None
        rings = [self.polygons.ring(index) for index in range(len(self.polygons.feature))]
        if not self.in_degrees:
            return rings
        middles = np.array([middle(ring) for ring in rings])
        turns = turns_from(middles, narrowest_centre(np.delete(middles, self._rings[-1])))
        return [ring - [turn, 0] if turn else ring for ring, turn in zip(rings, turns.tolist(), strict=True)]

    @cached_property
    def row_of(self) -> dict[Id, int]:
        return {region: row for row, region in enumerate(self.regions["region_id"])}

    @property
    def can_be_drawn(self) -> bool:
        return self.centroids is not None if self.polygons is None else any(self._rings[:-1])

    @cached_property
    def points(self) -> np.ndarray:
        """All the points that a map of the regions must hold."""
        if self.polygons is not None:
            return np.vstack([ring for row in range(len(self.regions)) for ring in self.rings(row)])
        assert self.centroids is not None
        if not self.in_degrees:
            return self.centroids
        east, north = self.centroids.T
        return np.column_stack([east - turns_from(east, narrowest_centre(east)), north])

    @property
    def aspect(self) -> float:
        """The length of a unit of y, in units of x."""
        return 1 / max(np.cos(np.radians(np.median(self.points[:, 1]))), 0.1) if self.in_degrees else 1.0

    def rings(self, row: int) -> list[np.ndarray]:
        """Returns a region's rings. For the row -1, it returns those of the features that match no region."""
        return [self._drawn[ring] for ring in self._rings[row]]

    def geometry(self, row: int) -> dict[str, Any] | None:
        """Returns a region's shape as GeoJSON, whose longitudes run from -180 to 180."""
        if self.polygons is None:
            if self.centroids is None:
                return None
            x, y = self.centroids[row].tolist()
            return {"type": "Point", "coordinates": [x - 360 if self.in_degrees and x > 180 else x, y]}
        parts: list[list[np.ndarray]] = []
        for ring in self._rings[row]:
            if not self.polygons.is_hole[ring]:
                parts.append([])
            parts[-1].append(self.polygons.ring(ring))
        if self.in_degrees:
            parts = [piece for part in parts for piece in cut_at_antimeridian(part)]
        coordinates = [[ring.tolist() for ring in part] for part in parts]
        return {"type": "MultiPolygon", "coordinates": coordinates} if parts else None
