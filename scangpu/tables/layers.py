"""Reading GeoJSON, shapefiles, GeoPackages, GeoParquet and GeoDataFrames.

A *layer* here is a map layer: a set of shapes with their properties. It has nothing to do with the engine's layers.
"""

import json
import os
import zipfile
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd

from ..errors import import_extra
from .compressed import check_unpacked_fits, read_bytes
from .encodings import decode_text
from .parts import chosen_part, split_part
from .settings import reading_option

_GEOJSON, _THROUGH_GDAL = (".geojson", ".json", ".geojson.gz", ".json.gz"), (".shp", ".gpkg")
_ZIPPED_LAYERS = (".geojson", *_THROUGH_GDAL)
_MEMORY_PER_BYTE = 12  # A vertex takes 16 bytes in a file, and about 190 while it is held in Python's tuples.
_GEOARROW = {name.lower(): name for name in ("Point", "MultiPoint", "Polygon", "MultiPolygon")}

Projection = Callable[[np.ndarray], np.ndarray]


class Layer(NamedTuple):
    properties: pd.DataFrame
    shapes: list[dict | None]  # GeoJSON geometries, which several rows may share
    shape_of_row: np.ndarray
    crs: Any  # whatever pyproj takes, or None if the source does not say


def _zipped_layers(path: Path) -> list[str]:
    with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        return [name for name in names if name.lower().endswith(_ZIPPED_LAYERS)]
    return []


def is_polygon_file(source: object) -> bool:
    """Whether `source` is the path of a file of shapes, other than GeoParquet. The shapes may turn out to be points."""
    if not isinstance(source, str | os.PathLike):
        return False
    path = split_part(Path(source))[0]
    name = path.name.lower()
    return bool(_zipped_layers(path)) if name.endswith(".zip") else name.endswith(_GEOJSON + _THROUGH_GDAL)


def geoparquet_metadata(source: object) -> dict[str, Any] | None:
    """The `geo` metadata of a GeoParquet file, or None if `source` is not the path of one."""
    if not isinstance(source, str | os.PathLike) or not (path := Path(os.path.expanduser(source))).is_file():
        return None
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return None
        import pyarrow.parquet

        described = (pyarrow.parquet.read_metadata(file).metadata or {}).get(b"geo")
    return json.loads(described) if described else None


def geometry_column(source: object) -> Hashable | None:
    """The name of a frame's column of geopandas shapes, or None. A merge can leave one in a plain DataFrame."""
    if not isinstance(source, pd.DataFrame):
        return None
    names = [name for name, dtype in source.dtypes.items() if dtype.name == "geometry"]
    active = getattr(source, "active_geometry_name", None)
    return active if active in names else next(iter(names), None)


def is_geojson(source: object) -> bool:
    kind = source.get("type") if isinstance(source, Mapping) else None
    return isinstance(kind, str) and kind in ("Feature", "FeatureCollection")


def _geo_library(name: str) -> ModuleType:
    return import_extra(name, "geo", "A shapefile, a dBase file, a GeoPackage, GeoParquet or a projection")


def stated_crs(crs: Any) -> Any:
    """`crs` as a `pyproj.CRS`, or None if it is absent or is not tied to the Earth."""
    found = _geo_library("pyproj").CRS(crs) if crs else None
    return None if found is None or found.geodetic_crs is None else found


def to_degrees(crs: Any) -> Projection | None:
    """A function that converts points in `crs` to longitude and latitude, or None if the CRS is not known."""
    if (known := stated_crs(crs)) is None:
        return None
    transformer = _geo_library("pyproj").Transformer.from_crs(known, "EPSG:4326", always_xy=True)
    return lambda points: np.column_stack(transformer.transform(*points.T))


def _wkb_layer(properties: pd.DataFrame, binary: np.ndarray, crs: Any) -> Layer:
    shapely = _geo_library("shapely")
    shape_of_row, distinct = pd.factorize(binary)
    shapes = np.append(shapely.from_wkb(distinct), [None])  # A row with no shape has the index -1.
    shapes[shapely.is_empty(shapes)] = None
    # shapely makes GeoJSON one shape at a time. A line list may have a million points, so points are done together.
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    points = iter(shapely.get_coordinates(shapes[is_point]).tolist())
    described = [
        {"type": "Point", "coordinates": next(points)} if point else getattr(shape, "__geo_interface__", None)
        for shape, point in zip(shapes, is_point.tolist(), strict=True)
    ]
    return Layer(properties, described, shape_of_row, crs)


def frame_layer(frame: pd.DataFrame) -> Layer:
    """The layer of a frame that has a `geometry_column`."""
    shapes = frame[geometry_column(frame)].array
    objects = np.asarray(shapes)
    # A merge repeats the very same shape objects, so each distinct object is converted only once.
    _, first, repeat = np.unique(np.fromiter(map(id, objects), np.uint64), return_index=True, return_inverse=True)
    properties = pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]])
    layer = _wkb_layer(properties, _geo_library("shapely").to_wkb(objects[first]), shapes.crs)
    return layer._replace(shape_of_row=layer.shape_of_row[repeat])


def _geoarrow_coordinates(nested: dict | np.ndarray) -> list:
    return [nested["x"], nested["y"]] if isinstance(nested, dict) else [_geoarrow_coordinates(item) for item in nested]


def parquet_layer(frame: pd.DataFrame, metadata: dict[str, Any]) -> Layer:
    name = metadata["primary_column"]
    column = metadata["columns"][name]
    boxes = [about["covering"]["bbox"]["xmin"][0] for about in metadata["columns"].values() if "covering" in about]
    properties = frame.drop(columns=[*metadata["columns"], *boxes], errors="ignore")
    crs, encoding = column.get("crs", "OGC:CRS84"), column["encoding"]
    if encoding == "WKB":
        return _wkb_layer(properties, frame[name].to_numpy(object), crs)
    shapes = [
        None
        if cell is None
        else {"type": _GEOARROW.get(encoding, encoding), "coordinates": _geoarrow_coordinates(cell)}
        for cell in frame[name]
    ]
    return Layer(properties, shapes, np.arange(len(shapes)), crs)


def _within_zip(path: Path, part: str | None) -> tuple[str, str | None]:
    """GDAL's address of the layer's file, which may be in a folder, and the part that is still to be chosen."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked_fits(_MEMORY_PER_BYTE * sum(member.file_size for member in archive.infolist()))
    members = _zipped_layers(path)
    members = [name for name in members if name.lower().endswith(".shp")] or members
    if len(members) > 1:
        stems = [Path(name).stem for name in members]
        names = stems if len(set(stems)) == len(stems) else members
        members, part = [members[names.index(chosen_part(names, part, "layer"))]], None
    return f"/vsizip/{{{path}}}/{members[0]}" if members else str(path), part


def _gdal_layer(path: Path, part: str | None) -> Layer:
    pyogrio = _geo_library("pyogrio")
    path = path.resolve(strict=True)  # GDAL would read some relative names as addresses.
    address, part = _within_zip(path, part) if path.suffix.lower() == ".zip" else (str(path), part)
    layer = chosen_part([name for name, shape in pyogrio.list_layers(address) if shape], part, "layer")
    encoding = reading_option("encoding") if address.lower().endswith(".shp") else None
    meta, _, binary, columns = pyogrio.raw.read(address, layer=layer, force_2d=True, encoding=encoding)
    properties = pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)), range(len(binary)))
    return _wkb_layer(properties, binary, meta["crs"])


def dbase_frame(path: Path) -> pd.DataFrame:
    meta, _, _, columns = _geo_library("pyogrio").raw.read(str(path.resolve(strict=True)), read_geometry=False)
    return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True)))


def layer_centroids(layer: Layer, in_degrees: bool) -> np.ndarray:
    """Each row's centroid, in the file's own coordinates or, with `in_degrees`, as longitude and latitude."""
    geometry = _geo_library("shapely.geometry")
    centroids = [geometry.shape(shape).centroid.coords[0] if shape else (np.nan, np.nan) for shape in layer.shapes]
    points, project = np.array(centroids)[layer.shape_of_row], to_degrees(layer.crs) if in_degrees else None
    return points if project is None else project(points)


def _geojson_layer(collection: Any, crs: Any) -> Layer:
    if not is_geojson(collection):
        raise ValueError(
            "give GeoJSON features, a shapefile, a GeoPackage, GeoParquet, or an object with __geo_interface__"
        )
    features = [collection] if collection["type"] == "Feature" else collection["features"]
    properties = pd.DataFrame([{"id": item.get("id"), **(item.get("properties") or {})} for item in features])
    if "id" in properties and properties["id"].isna().all():
        properties = properties.drop(columns="id")
    with suppress(KeyError, TypeError):  # Before RFC 7946 a file could name its projection, and GDAL's files do.
        name = collection["crs"]["properties"]["name"]
        crs = None if name.endswith(("CRS84", ":4326")) else name
    return Layer(properties, [item["geometry"] for item in features], np.arange(len(features)), crs)


def is_binary_layer(source: object) -> bool:
    """Whether `source` is the path of a shapefile, a GeoPackage, a zip or GeoParquet."""
    if not isinstance(source, str | os.PathLike):
        return False
    return split_part(Path(source))[0].suffix.lower() in (*_THROUGH_GDAL, ".zip") or bool(geoparquet_metadata(source))


def read_layer(source: object) -> Layer:
    if not isinstance(source, str | os.PathLike):
        name = geometry_column(source)
        if name is not None and not hasattr(source, "__geo_interface__"):
            return frame_layer(source)
        crs = None if name is None else cast(pd.DataFrame, source)[name].array.crs
        return _geojson_layer(getattr(source, "__geo_interface__", source), crs)
    path, part = split_part(Path(source))
    if metadata := geoparquet_metadata(path):
        frame = pd.read_parquet(path)
        return parquet_layer(frame.reset_index(drop=frame.index.names == [None]), metadata)
    if is_binary_layer(source):
        return _gdal_layer(path, part)
    try:
        return _geojson_layer(json.loads(decode_text(read_bytes(path), path.name)), None)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not valid JSON ({error})" if error.doc.strip() else "it is empty") from error
