import gzip
import json
import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.tables import open_table
from scangpu.tables.layers import is_polygon_file

from ..examples import RUN, squares

TABLE = pd.DataFrame({"region_id": list("abc"), "cases": [60, 10, 10], "population": 1000})
PLACES = np.array([(-83.0, 40), (-82, 40), (-80, 41)])
POINTS = gpd.GeoDataFrame(TABLE, geometry=shapely.points(PLACES), crs=4326)
SQUARES = POINTS.set_geometry(shapely.box(*(PLACES - 0.01).T, *(PLACES + 0.01).T), crs=4326)


def stored(frame, form, folder):
    if form == "frame":
        return frame
    if form == "merged":
        return pd.DataFrame(frame)
    if form.endswith("parquet"):
        encoding = "geoarrow" if "arrow" in form else "WKB"
        frame.to_parquet(folder / form, geometry_encoding=encoding, write_covering_bbox=True)
    else:
        frame.to_file(folder / form)
    return folder / form


def coordinates(source, names=("longitude", "latitude")):
    return open_table(source, "regions").frame[list(names)].to_numpy()


@pytest.mark.parametrize("frame", [POINTS, SQUARES])
@pytest.mark.parametrize("form", ["frame", "merged", "a.parquet", "arrow.parquet", "a.shp", "a.gpkg", "a.shp.zip"])
def test_a_projected_layer_is_a_table(tmp_path, monkeypatch, frame, form):
    source = stored(frame.to_crs(32617), form, tmp_path)
    if not isinstance(source, pd.DataFrame):
        monkeypatch.setitem(sys.modules, "geopandas", None)
    result = sg.circular_scan(source, **RUN)
    assert list(result.regions) == ["region_id", "population", "longitude", "latitude"]
    np.testing.assert_allclose(result.regions[["longitude", "latitude"]], PLACES)
    assert result.most_likely_cluster.region_ids == ["a"]


def test_geojson_points(tmp_path):
    np.testing.assert_allclose(coordinates(stored(POINTS.to_crs(32617), "a.geojson", tmp_path)), PLACES)
    np.testing.assert_allclose(coordinates(POINTS.set_geometry(POINTS.translate(360)).__geo_interface__), PLACES)


def test_with_no_projection_large_numbers_are_planar():
    np.testing.assert_allclose(
        coordinates(gpd.GeoDataFrame(TABLE, geometry=shapely.points(PLACES * 9)), "xy"), PLACES * 9
    )


@pytest.mark.parametrize("form", ["frame", "a.parquet"])
@pytest.mark.parametrize("names", [("x", "y"), ("LON", "Lat")])
def test_columns_of_coordinates_come_first(tmp_path, form, names):
    result = sg.circular_scan(stored(POINTS.assign(**dict.fromkeys(names, (1, 2, 4))), form, tmp_path), **RUN)
    assert result.regions.iloc[:, 2:4].to_numpy().tolist() == [[1, 1], [2, 2], [4, 4]]


@pytest.mark.parametrize("form", ["frame", "a.parquet", "a.gpkg", "a.geojson"])
def test_empty_repeated_and_mixed_shapes(tmp_path, form):
    shapes = [None, shapely.Point(), shapely.Polygon(), shapely.MultiPoint([(179, 0), (-177, 2)]), SQUARES.geometry[0]]
    frame = gpd.GeoDataFrame({"row": range(10)}, geometry=shapes * 2, crs=4326)
    expected = ([(np.nan, np.nan)] * 3 + [(-179, 1), PLACES[0]]) * 2
    np.testing.assert_allclose(coordinates(stored(frame, form, tmp_path)), expected)
    assert coordinates(stored(frame[:0], form, tmp_path)).shape == (0, 2)


def test_lines_give_no_coordinates(tmp_path):
    lines = SQUARES.set_geometry(SQUARES.boundary)
    assert sg.circular_scan(lines, regions=POINTS, **RUN).most_likely_cluster.region_ids == ["a"]
    with pytest.raises(sg.InputError, match="LineString; give points or polygons"):
        sg.circular_scan(stored(lines, "a.gpkg", tmp_path))


@pytest.mark.parametrize("form", ["frame", "a.geojson"])
def test_projected_polygons_keep_their_units_and_are_exported_in_degrees(tmp_path, form):
    projected = SQUARES.to_crs(32617)
    result = sg.circular_scan(TABLE, polygons=stored(projected, form, tmp_path), **RUN)
    np.testing.assert_allclose(result.regions[["x", "y"]], shapely.get_coordinates(projected.centroid))
    folder = sg.load_result(result.save(tmp_path / "first")).save(tmp_path / "second")
    (feature,) = json.loads((folder / "clusters.geojson").read_text())["features"]
    assert shapely.geometry.shape(feature["geometry"]).centroid.coords[0] == pytest.approx(PLACES[0])


@pytest.mark.parametrize("form", ["a.parquet", "a.gpkg"])
def test_files_of_polygons_are_saved_with_the_result(tmp_path, form):
    layer = SQUARES.to_crs(32617).assign(small=np.int32(7), day=pd.Timestamp("2020-01-01"), note=[None, "x", "y"])
    result = sg.circular_scan(TABLE, polygons=stored(layer, form, tmp_path), **RUN)
    np.testing.assert_allclose(result.regions[["longitude", "latitude"]], PLACES)
    assert np.nanmin(sg.load_result(result.save(tmp_path / "out")).plot().data[-1].x) == pytest.approx(-83.01)


def test_a_zip_is_a_layer_only_if_it_holds_one(tmp_path, monkeypatch):
    TABLE.to_csv(tmp_path / "table.zip")
    assert not is_polygon_file(tmp_path / "table.zip")
    with zipfile.ZipFile(tmp_path / "map.zip", "w") as archive:
        for name in "towns.shp", "counties.shp":
            for file in tmp_path.glob(f"{stored(SQUARES, name, tmp_path).stem}.*"):
                archive.write(file, f"folder/{file.name}")
    np.testing.assert_allclose(coordinates(tmp_path / "map.zip#towns"), PLACES)
    with pytest.raises(sg.InputError, match="several layers"):
        sg.polygon_centroids(tmp_path / "map.zip")
    monkeypatch.setattr("scangpu.tables.compressed.allowed_bytes", lambda _: 1000)
    with pytest.raises(sg.InputError, match="memory"):
        sg.polygon_centroids(tmp_path / "map.zip#towns")


def test_polygons_and_regions_come_before_a_frames_geometry():
    projected = SQUARES.to_crs(32617)
    result = sg.circular_scan(projected, polygons=projected, **RUN)
    np.testing.assert_allclose(result.regions[["x", "y"]], shapely.get_coordinates(projected.centroid))
    regions = TABLE.assign(longitude=[1, 2, 3], latitude=5)
    assert sg.circular_scan(POINTS, regions=regions, **RUN).regions["longitude"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(("frame", "kind"), [(POINTS, "Point"), (SQUARES, "MultiPolygon")])
def test_the_command_takes_a_layer_as_its_table(tmp_path, frame, kind):
    assert main(["circular", str(stored(frame, "a.shp", tmp_path)), f"--out={tmp_path}/out", "--backend=cpu"]) == 0
    assert json.loads((tmp_path / "out/clusters.geojson").read_text())["features"][0]["geometry"]["type"] == kind


def test_paths_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a.geojson.gz").write_bytes(gzip.compress(json.dumps(squares()).encode()))
    assert len(sg.polygon_centroids("~/a.geojson.gz")) == 9
    for form in "a.shp", "a.parquet", "a.shp.zip":
        stored(SQUARES, form, tmp_path)
        assert len(sg.polygon_centroids(f"~/{form}")) == len(coordinates(f"~/{form}")) == 3
