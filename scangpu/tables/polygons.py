"""Users' boundaries as rings, and their centroids."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..typing import PolygonsLike
from .layers import Layer, Projection, is_binary_layer, read_layer, stated_crs, to_degrees
from .rings import LONGEST_EDGE, are_degrees, middle, turns_from, unbroken, wound


@dataclass(frozen=True, eq=False)
class Polygons:
    """Closed rings, stored end to end in `points`. Outlines wind anticlockwise, and each is followed by its holes."""

    properties: pd.DataFrame  # one row for each feature
    points: np.ndarray
    ring_start: np.ndarray  # where each ring starts in `points`, and then where the last one ends
    feature: np.ndarray  # each ring's row in `properties`
    is_hole: np.ndarray
    id_property: str | None = None  # the property that names the regions, if the user chose one
    # If `points` are in degrees for the map alone, this holds the projected rings, which the centroids come from.
    # A result does not save it.
    _projected: "Polygons | None" = None

    @cached_property
    def in_degrees(self) -> bool:
        return are_degrees(self.points)

    @cached_property
    def _jumping(self) -> set[int]:
        """The rings that may jump from one side of the date line to the other."""
        jumps = np.flatnonzero((np.abs(np.diff(self.points[:, 0])) > LONGEST_EDGE) & self.in_degrees)
        return set((np.searchsorted(self.ring_start, jumps, "right") - 1).tolist())

    def _stored_ring(self, index: int) -> np.ndarray:
        return self.points[self.ring_start[index] : self.ring_start[index + 1]]

    def ring(self, index: int) -> np.ndarray:
        """The ring in one piece, with no jump at the date line. Its longitudes may therefore run past 180."""
        ring = self._stored_ring(index)
        return wound(unbroken(ring), self.is_hole[index]) if index in self._jumping else ring

    def centres(self, owner: np.ndarray, n_owners: int, in_degrees: bool) -> np.ndarray:
        """The centre of area of each owner's features, or NaN for an owner with none.

        `owner` says who owns each feature, such as a region. It is -1 for a feature with no owner.
        """
        moments, origin = np.zeros((n_owners, 3)), np.full((n_owners, 2), np.nan)
        first_middle = np.zeros(n_owners)
        for index, row in enumerate(owner[self.feature].tolist()):
            if row < 0:
                continue
            ring = self.ring(index) if in_degrees else self._stored_ring(index)
            if np.isnan(origin[row, 0]):
                origin[row], first_middle[row] = ring[0], middle(ring)
            elif in_degrees:  # Islands may lie on both sides of the date line.
                ring = ring - [turns_from(middle(ring), first_middle[row]), 0]
            x, y = (ring - origin[row]).T
            cross = x[:-1] * y[1:] - x[1:] * y[:-1]
            moments[row] += cross @ (x[:-1] + x[1:]), cross @ (y[:-1] + y[1:]), 3 * cross.sum()
        return origin + moments[:, :2] / np.where(moments[:, 2:] == 0, np.inf, moments[:, 2:])

    def centroids(self, owner: np.ndarray, n_owners: int) -> dict[str, np.ndarray]:
        """The `centres` that a scan uses, as `longitude` and `latitude` or as `x` and `y`."""
        in_degrees = self.in_degrees and self._projected is None
        return named_coordinates((self._projected or self).centres(owner, n_owners, in_degrees), in_degrees)


def named_coordinates(points: np.ndarray, in_degrees: bool) -> dict[str, np.ndarray]:
    x, y = points.T
    return {"longitude": x - turns_from(x, 0), "latitude": y} if in_degrees else {"x": x, "y": y}


def with_coordinates(properties: pd.DataFrame, coordinates: dict[str, np.ndarray]) -> pd.DataFrame:
    return properties.rename(columns={name: f"{name} as given" for name in coordinates}).assign(**coordinates)


def _parts(geometry: dict | None) -> list:
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for member in geometry["geometries"] for part in _parts(member)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"they hold a {geometry['type']}; give polygons and multipolygons only")
    return [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]


def _ring(coordinates: Sequence[Sequence[float]], is_hole: bool, project: Projection | None) -> np.ndarray:
    ring = np.array(coordinates, float)[:, [0, 1]]
    ring = ring if project is None else project(ring)
    if not np.isfinite(ring).all():
        raise ValueError("a coordinate is not a finite number, or lies outside the stated projection")
    if (ring[0] != ring[-1]).any():
        ring = np.vstack([ring, ring[:1]])
    return wound(ring, is_hole)


def polygons_of(properties: pd.DataFrame, shapes: list[dict | None], project: Projection | None) -> Polygons:
    found = [
        (_ring(coordinates, index > 0, project), row, index > 0)
        for row, shape in enumerate(shapes)
        for part in _parts(shape)
        for index, coordinates in enumerate(part)
    ]
    if not found:
        raise ValueError("there is no polygon in them")
    rings, rows, holes = zip(*found, strict=True)
    starts = np.append(0, np.cumsum([len(ring) for ring in rings]))
    return Polygons(properties, np.vstack(rings), starts, np.array(rows), np.array(holes))


def _polygons(layer: Layer, converted: bool) -> Polygons:
    """The layer's polygons, in degrees where its projection is known.

    Unless `converted` is true, the degrees are for the map alone. The centroids then stay in the layer's own units,
    and so does a scan's `max_radius`.
    """
    properties, shapes = layer.properties.reset_index(drop=True), [layer.shapes[at] for at in layer.shape_of_row]
    if converted:
        return polygons_of(properties, shapes, to_degrees(layer.crs))
    given = polygons_of(properties, shapes, None)
    with suppress(ValueError, RuntimeError):  # If pyproj is missing or rejects the CRS, the rings stay as given.
        crs = stated_crs(layer.crs)
        if crs is not None and (crs.is_projected or crs.prime_meridian.longitude):
            in_degrees = polygons_of(properties, shapes, to_degrees(crs))
            return replace(in_degrees, _projected=given if crs.is_projected else None)
    return given


def read_polygons(source: PolygonsLike | Polygons, id_property: str | None = None) -> Polygons:
    try:
        polygons = source if isinstance(source, Polygons) else _polygons(read_layer(source), is_binary_layer(source))
    except (InputError, Warning):
        raise
    except Exception as error:  # Malformed JSON can cause any error, and GDAL has errors of its own.
        path = f" {source}" if isinstance(source, str | os.PathLike) else ""
        cause = f"they lack {error}" if isinstance(error, KeyError) else error
        raise InputError(f"The polygons{path} cannot be read: {cause}") from error
    if id_property is None:
        return polygons
    if id_property not in polygons.properties:
        raise InputError(
            f"The polygons have no property {id_property!r}. They have {first_few(polygons.properties, 20)}."
        )
    return replace(polygons, id_property=id_property)


def chosen_polygons(
    given: PolygonsLike | Polygons | None, kept: Polygons | None, id_property: str | None
) -> Polygons | None:
    """The polygons that this call was `given`, or else those that a result has `kept` from its scan."""
    source = kept if given is None else given
    return None if source is None else read_polygons(source, id_property)


def polygon_centroids(polygons: PolygonsLike) -> pd.DataFrame:
    """Find each feature's centre of area.

    Arguments:
        polygons: GeoJSON, a shapefile, a GeoPackage or a GeoDataFrame

    Returns:
        Each feature's properties, with `longitude` and `latitude`. Projected GeoJSON or frames, and files that do not
        say what their coordinates are, give `x` and `y`.
    """
    shapes = read_polygons(polygons)
    n = len(shapes.properties)
    return with_coordinates(shapes.properties, shapes.centroids(np.arange(n), n))
