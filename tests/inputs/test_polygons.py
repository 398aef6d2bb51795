import json
import sys

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.cli.entry import main

from ..examples import CASES, DAILY, IDS, REGIONS, RUN, squares


def write(path, crs="EPSG:4326", layer=None):
    shapes = np.array([shapely.geometry.shape(feature["geometry"]) for feature in squares()["features"]])
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    shapes = shapely.transform(shapes, lambda points: np.column_stack(project(*points.T)))
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [np.array(IDS, object)], ["code"], crs=crs, geometry_type="Polygon", layer=layer
    )
    return path


def collection(*geometries):
    return {"type": "FeatureCollection", "features": [{"geometry": shape.__geo_interface__} for shape in geometries]}


@pytest.mark.parametrize(
    ("name", "crs"),
    [("a.geojson", "EPSG:4326"), ("a.shp", "EPSG:3734"), ("a.gpkg", "EPSG:32617"), ("a.shp.zip", "EPSG:4269")],
)
def test_polygons_give_the_coordinates(tmp_path, name, crs):
    result = sg.circular_scan(
        CASES, regions=REGIONS[["region_id", "population"]], polygons=write(tmp_path / name, crs), **RUN
    )
    expected = sg.circular_scan(CASES, regions=REGIONS, **RUN)
    np.testing.assert_allclose(result.regions[["latitude", "longitude"]], expected.regions[["latitude", "longitude"]])
    assert result.most_likely_cluster.region_ids == expected.most_likely_cluster.region_ids
    assert result.plot().data[0].fill == "toself"


def test_polygons_serve_as_a_table_of_places(tmp_path):
    DAILY.to_csv(tmp_path / "daily.csv", index=False)
    flags = [f"--distance-matrix={write(tmp_path / 'a.shp')}", "--baseline-length=13", "--columns=location=code"]
    assert main(["alerts", str(tmp_path / "daily.csv"), *flags, f"--out={tmp_path}/out"]) == 0
    assert (
        json.loads((tmp_path / "out/clusters.geojson").read_text())["features"][0]["geometry"]["type"] == "MultiPolygon"
    )


def test_layers(tmp_path):
    for layer in "towns", "counties":
        write(tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(sg.InputError, match=r"several layers.*'counties'"):
        sg.polygon_centroids(tmp_path / "a.gpkg")
    assert sg.polygon_centroids(tmp_path / "a.gpkg#towns").code.tolist() == IDS


def test_without_the_extra(tmp_path, monkeypatch):
    path = write(tmp_path / "a.shp")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(sg.InputError, match=r"\[geo\]"):
        sg.polygon_centroids(path)


@given(st.integers(0, 10**6), st.booleans())
def test_centroids_equal_shapelys(seed, reverse):
    discs = shapely.buffer(shapely.points(np.random.default_rng(seed).uniform(0, 20, (9, 2)) + 5e5), 3)
    shape = shapely.union_all(discs).difference(discs[0].centroid.buffer(1))
    found = sg.polygon_centroids(collection(shape.reverse() if reverse else shape))
    assert (found.x[0], found.y[0]) == pytest.approx((shape.centroid.x, shape.centroid.y), abs=1e-6)


def test_islands_on_both_sides_of_the_date_line():
    islands = shapely.MultiPolygon([shapely.box(178, 50, 179, 51), shapely.box(-177, 50, -176, 51)])
    assert sg.polygon_centroids(collection(islands)).longitude[0] == pytest.approx(-179)


def test_a_region_with_no_polygon_is_named():
    with pytest.raises(sg.InputError, match=r"polygons, matched by code = region_id, leave missing coordinates.*'09'"):
        sg.circular_scan(REGIONS[["region_id", "population"]], cases=[1] * 9, polygons=squares(REGIONS[:8]))


def test_names_match_whatever_their_spaces_and_accents():
    names = [f"São Paulo {letter}" for letter in "abcdefghi"]
    theirs = squares(REGIONS.assign(region_id=[f"SA\u0303O\u00a0PAULO  {name[-1]}" for name in names]))
    ours = {"region_id": names, "population": [9] * 9, "cases": [1] * 9}
    assert sg.circular_scan(ours, polygons=theirs, **RUN).regions["region_id"].tolist() == names


def test_coordinates_by_two_numberings_warn():
    numbered = REGIONS.assign(region_id=range(1, 10))
    scan = {"data": numbered[["region_id", "population"]], "cases": [1] * 9, "polygons": squares(numbered), **RUN}
    with pytest.warns(sg.DataWarning, match="unrelated numberings"):
        sg.circular_scan(**scan)
    assert len(sg.circular_scan(**scan, id_property="code").regions) == 9


JSON = st.recursive(
    st.none() | st.floats() | st.integers(-3, 3) | st.sampled_from(["Polygon", "MultiPolygon", "Point"]),
    lambda inner: st.lists(inner, max_size=4) | st.fixed_dictionaries({"type": inner, "coordinates": inner}),
)


@given(JSON, JSON)
def test_any_json_gives_polygons_or_an_input_error(geometry, properties):
    try:
        assert len(sg.polygon_centroids({"type": "Feature", "geometry": geometry, "properties": properties})) == 1
    except sg.InputError as error:
        assert "polygons" in str(error)


def test_ids_of_code_and_name_find_their_polygons():
    coded = REGIONS.assign(region_id=range(330010, 330019))
    ours = {"region_id": [f"{code} VILA {code % 7}" for code in coded.region_id], "population": 9, "cases": 1}
    regions = sg.circular_scan(ours, polygons=squares(coded), **RUN).regions
    np.testing.assert_allclose(regions[["longitude", "latitude"]], coded[["longitude", "latitude"]])
