"""Regions that cross the date line: their centroids, maps and GeoJSON."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.inputs.boundaries.geography import Geography
from scangpu.inputs.names import Names
from scangpu.tables.polygons import read_polygons
from scangpu.views.maps.atlas import Atlas

from ..examples import RUN

ATOLL = shapely.box(179, -17, 180.6, -16).difference(shapely.box(179.8, -16.8, 180.4, -16.2))
ISLANDS = [ATOLL, shapely.box(177, -18, 178, -17), shapely.box(181, -19, 182, -18)]
TABLE = pd.DataFrame({"region_id": list("abc"), "cases": [60, 5, 5], "population": 100})


def wrapped(shape):
    return shapely.transform(shape, lambda points: (points + 180) % 360 - 180)


def collection(shapes):
    features = [
        {"properties": {"code": code}, "geometry": shape.__geo_interface__}
        for code, shape in zip("abc", shapes, strict=False)
    ]
    return {"type": "FeatureCollection", "features": features}


def exported(shape):
    geography = Geography(TABLE[["region_id"]][:1], read_polygons(collection([shape])))
    return shapely.geometry.shape(geography.geometry(0))


def eastwards(shape):
    return shapely.union_all([shapely.affinity.translate(part, 360 * (part.bounds[0] < 0)) for part in shape.geoms])


def test_the_centroid_of_a_projected_region_across_the_line(tmp_path):
    project = pyproj.Transformer.from_crs(4326, 3460, always_xy=True).transform
    shape = shapely.MultiPolygon(ISLANDS)
    binary = shapely.to_wkb([shapely.transform(shape, lambda points: np.column_stack(project(*points.T)))])
    pyogrio.raw.write(tmp_path / "a.gpkg", binary, [], [], crs="EPSG:3460", geometry_type="MultiPolygon")
    found = sg.polygon_centroids(tmp_path / "a.gpkg")
    assert (found.longitude[0], found.latitude[0]) == pytest.approx(shape.centroid.coords[0])


@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_shape_is_cut_at_the_line(seed, is_wrapped, is_gridded):
    random = np.random.default_rng(seed)
    if is_gridded:  # These shapes have vertices and edges on the line.
        x, y = random.integers(0, 5, (2, 9)) * 2 + [[174], [0]]
        shape = shapely.union_all(shapely.box(x, y, x + 3, y + 3))
    else:
        discs = shapely.buffer(shapely.points(random.uniform((174, 0), (186, 12), (12, 2))), 2, quad_segs=3)
        shape = shapely.union_all(discs).difference(shapely.union_all(shapely.centroid(discs[:5])).buffer(0.7))
    given = wrapped(shape) if is_wrapped else shape
    cut = exported(given)
    assert np.abs(cut.bounds).max() <= 180
    assert all(part.exterior.is_ccw and not any(hole.is_ccw for hole in part.interiors) for part in cut.geoms)
    assert is_gridded or cut.is_valid
    assert cut.area == pytest.approx(shape.area)
    assert eastwards(shapely.MultiPolygon(shapely.get_parts(cut.buffer(0)))).symmetric_difference(shape).area < 1e-9
    assert sg.polygon_centroids(collection([given])).longitude[0] % 360 == pytest.approx(shape.centroid.x)


@pytest.mark.parametrize("box", [(-180, -90, 180, -70), (-100, 0, 100, 10), (170, 0, 180, 10), (-180, 0, -170, 10)])
def test_wide_shapes_and_those_that_end_at_the_line_stay(box):
    assert exported(shapely.box(*box)).equals(shapely.box(*box))


def test_a_ring_round_the_pole_is_closed_over_it():
    assert exported(shapely.Polygon([(east, -80) for east in range(-170, 180, 20)])).area == pytest.approx(3600)


@pytest.mark.parametrize("shapes", [ISLANDS, list(map(wrapped, ISLANDS))])
def test_maps_are_in_one_piece_and_geojson_is_cut(tmp_path, shapes):
    folder = sg.circular_scan(TABLE, polygons=collection(shapes), **RUN).save(tmp_path)
    (feature,) = json.loads((folder / "clusters.geojson").read_text())["features"]
    cut = shapely.geometry.shape(feature["geometry"])
    assert len(cut.geoms) == 2 and eastwards(cut).symmetric_difference(ATOLL).area < 1e-9
    result = sg.load_result(folder)
    drawn = result.plot().data[0].x
    assert np.nanmax(drawn) - np.nanmin(drawn) == pytest.approx(5)
    atlas = Atlas(Geography(result.regions, read_polygons(collection(shapes))), Names(), may_bend=True)
    assert atlas.centres[1:, 0] == pytest.approx([-212, 211], abs=1)  # Two degrees either way, in km.


def test_points_past_180(tmp_path):
    result = sg.circular_scan(TABLE, longitude=[270, 271, 272], latitude=[40] * 3, **RUN)
    (feature,) = json.loads((result.save(tmp_path) / "clusters.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"] == [-90, 40]
    result = sg.circular_scan(TABLE, longitude=[179, -179, -178], latitude=[40] * 3, **RUN)
    assert np.diff(result.plot().data[1].x).tolist() == [2, 1]
