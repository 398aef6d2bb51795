"""Boundaries from GeoJSON, shapefiles and GeoPackages, and their centroids."""

import gzip
import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, first_few, import_extra
from .encodings import decode_text
from .parts import chosen_part, split_part
from .settings import reading_option

_GEOJSON, _THROUGH_GDAL = (".geojson", ".json", ".geojson.gz", ".json.gz"), (".shp", ".gpkg", ".zip")


@dataclass(frozen=True, eq=False)
class Polygons:
    """Closed rings, end to end. Outlines wind anticlockwise, and each is followed by its holes."""

    properties: pd.DataFrame  # one row for each feature
    points: np.ndarray
    ring_start: np.ndarray  # for each ring, and one more
    feature: np.ndarray  # for each ring
    is_hole: np.ndarray
    id_property: str | None = None  # the property that names the regions, if the user said

    @property
    def in_degrees(self) -> bool:
        return bool((np.abs(self.points) <= [360, 90]).all())

    def ring(self, index: int) -> np.ndarray:
        return self.points[self.ring_start[index] : self.ring_start[index + 1]]

    def centroids(self, owner: np.ndarray, n_owners: int) -> dict[str, np.ndarray]:
        """The centre of area of each owner's features, by coordinate; NaN with none. `owner` is -1 for nobody's."""
        moments, origin = np.zeros((n_owners, 3)), np.full((n_owners, 2), np.nan)
        in_degrees = self.in_degrees
        for index, row in enumerate(owner[self.feature].tolist()):
            if row < 0:
                continue
            if np.isnan(origin[row, 0]):
                origin[row] = self.ring(index)[0]
            x, y = (self.ring(index) - origin[row]).T
            if in_degrees:  # islands may lie on both sides of the date line
                x = np.unwrap(np.append(0, x), period=360)[1:]
            cross = x[:-1] * y[1:] - x[1:] * y[:-1]
            moments[row] += cross @ (x[:-1] + x[1:]), cross @ (y[:-1] + y[1:]), 3 * cross.sum()
        x, y = (origin + moments[:, :2] / np.where(moments[:, 2:] == 0, np.inf, moments[:, 2:])).T
        return {"longitude": x - 360 * np.round(x / 360), "latitude": y} if in_degrees else {"x": x, "y": y}


def is_polygon_file(source: Any) -> bool:
    is_path = isinstance(source, str | os.PathLike)
    return is_path and split_part(Path(source))[0].name.lower().endswith(_GEOJSON + _THROUGH_GDAL)


def _gdal_features(path: Path, part: str | None) -> list[dict]:
    """In longitude and latitude, if the file says what its coordinates are."""
    pyogrio, shapely, pyproj = (
        import_extra(name, "geo", "A shapefile or GeoPackage") for name in ("pyogrio", "shapely", "pyproj")
    )
    path = path.resolve(strict=True)  # GDAL would take some names for addresses
    layer = chosen_part([name for name, shape in pyogrio.list_layers(path) if shape], part, "layer")
    encoding = reading_option("encoding") if path.suffix.lower() != ".gpkg" else None
    meta, _, binary, columns = pyogrio.raw.read(path, layer=layer, force_2d=True, encoding=encoding)
    shapes = shapely.from_wkb(binary)
    if meta["crs"] and (crs := pyproj.CRS(meta["crs"])).geodetic_crs is not None:
        to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
        shapes = shapely.transform(shapes, lambda points: np.column_stack(to_degrees.transform(*points.T)))
    return [
        {
            "properties": {name: column[row] for name, column in zip(meta["fields"], columns, strict=True)},
            "geometry": None if shape is None else shape.__geo_interface__,
        }
        for row, shape in enumerate(shapes)
    ]


def _features(source: Any) -> list[dict]:
    if isinstance(source, str | os.PathLike):
        path, part = split_part(Path(source))
        if path.suffix.lower() in _THROUGH_GDAL:
            return _gdal_features(path, part)
        raw = path.read_bytes()
        source = json.loads(decode_text(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw, path.name))
    collection = getattr(source, "__geo_interface__", source)
    if not isinstance(collection, dict) or collection.get("type") not in ("Feature", "FeatureCollection"):
        raise ValueError("give GeoJSON features, a shapefile, a GeoPackage, or an object with __geo_interface__")
    return [collection] if collection["type"] == "Feature" else collection["features"]


def _parts(geometry: dict | None) -> list:
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [part for member in geometry["geometries"] for part in _parts(member)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"they hold a {geometry['type']}; give polygons and multipolygons only")
    return [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]


def _ring(coordinates: Any, is_hole: bool) -> np.ndarray:
    ring = np.array(coordinates, float)[:, [0, 1]]
    if not np.isfinite(ring).all():
        raise ValueError("a coordinate is not a finite number")
    if (ring[0] != ring[-1]).any():
        ring = np.vstack([ring, ring[:1]])
    x, y = (ring - ring[0]).T
    return ring[::-1] if (x[:-1] @ y[1:] > x[1:] @ y[:-1]) == is_hole else ring


def _polygons(features: list[dict]) -> Polygons:
    found = [
        (_ring(coordinates, index > 0), row, index > 0)
        for row, feature in enumerate(features)
        for part in _parts(feature["geometry"])
        for index, coordinates in enumerate(part)
    ]
    if not found:
        raise ValueError("there is no polygon in them")
    rings, rows, holes = zip(*found, strict=True)
    properties = pd.DataFrame([{"id": item.get("id"), **(item.get("properties") or {})} for item in features])
    if properties["id"].isna().all():
        properties = properties.drop(columns="id")
    starts = np.append(0, np.cumsum([len(ring) for ring in rings]))
    return Polygons(properties, np.vstack(rings), starts, np.array(rows), np.array(holes))


def read_polygons(source: Any, id_property: str | None = None) -> Polygons:
    try:
        polygons = source if isinstance(source, Polygons) else _polygons(_features(source))
    except (InputError, Warning):
        raise
    except Exception as error:  # JSON of any shape, and GDAL's errors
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


def chosen_polygons(given: Any, kept: Polygons | None, id_property: str | None) -> Polygons | None:
    """The polygons given now, or else those that a result was made with."""
    source = kept if given is None else given
    return None if source is None else read_polygons(source, id_property)


def polygon_centroids(polygons: Any) -> pd.DataFrame:
    """Each feature's properties, with its centre of area as `longitude` and `latitude`.

    Coordinates that are not degrees, in a file that does not say what they are, give `x` and `y`.
    """
    shapes = read_polygons(polygons)
    n = len(shapes.properties)
    centroids = shapes.centroids(np.arange(n), n)
    return shapes.properties.rename(columns={name: f"{name} as given" for name in centroids}).assign(**centroids)
