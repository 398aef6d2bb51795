"""Cells, insets, outlines and scale bars, against shapely and pyproj."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.inputs.boundaries.geography import Geography
from scangpu.inputs.names import Names
from scangpu.views.maps.atlas import Atlas
from scangpu.views.maps.cells import cells_around, dissolved

from ..examples import RUN


def atlas_of(regions, names=None, may_bend=True):
    return Atlas(Geography(regions, None), names or Names(), may_bend)


def scattered(n, seed=1):
    east, north = np.random.default_rng(seed).random((2, n))
    return pd.DataFrame({"region_id": range(n), "longitude": 20 * east - 100, "latitude": 10 * north + 35})


@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from(["scattered", "grid", "line", "town"]))
def test_a_cell_is_the_land_nearest_to_its_point(seed, n, layout):
    points = np.random.default_rng(seed).random((n, 2))
    points = {"grid": (points * 4).round(), "line": points[:, [0, 0]], "town": points**5}.get(layout, points)
    cells = [shapely.Polygon(ring) for ring in cells_around(points * 1000 + 5e6, 1)]
    for point, cell in zip(points := points * 1000 + 5e6, cells, strict=True):
        assert cell.exterior.is_ccw and cell.distance(shapely.Point(point)) < 0.01
        distances = np.hypot(*(points[:, None] - np.array(cell.exterior.coords)).transpose(2, 0, 1))
        assert (np.hypot(*(np.array(cell.exterior.coords) - point).T) <= distances.min(axis=0) + 0.01).all()


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), unique=True))
def test_dissolved_squares_keep_their_area_and_lose_their_borders(corners):
    squares = [shapely.box(x, y, x + 1, y + 1) for x, y in corners]
    rings = dissolved([np.array(square.exterior.coords, int) for square in squares])
    assert sum(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1] for ring in rings) == 2 * len(squares)
    assert sum(len(ring) - 1 for ring in rings) == shapely.union_all(squares).length


@pytest.mark.parametrize("may_bend", [True, False])
def test_distant_territories_do_not_shrink_the_mainland(may_bend):
    far = pd.DataFrame(
        {"region_id": range(300, 304), "longitude": [-150, -151, -152, -66], "latitude": [62, 64, 61, 5]}
    )
    names = Names(areas={300: "North", 301: "North", 303: "Isle"})
    alone, whole = (atlas_of(pd.concat(parts), names, may_bend) for parts in ([scattered(300)], [scattered(300), far]))
    assert whole.extent.size[0] == pytest.approx(alone.extent.size[0])
    assert [name for _, name in whole.inset_labels()] == ["North", "Isle"]
    for row, territory in enumerate([0] * 300 + [1, 1, 1, 2]):
        assert whole.frames[territory].holds(whole.rings[row][0]).all()
    assert not any(whole.frames[one].meets(whole.frames[one - 1]) for one in range(3))


def test_the_scale_bar_is_true():
    regions = scattered(50)
    atlas, (one, other) = atlas_of(regions), regions[["longitude", "latitude"]].to_numpy()[:2]
    bar = atlas.scale_bar(330)
    on_the_map = np.hypot(*(atlas.centres[0] - atlas.centres[1])) / bar.length * float(bar.text.removesuffix(" km"))
    assert on_the_map == pytest.approx(pyproj.Geod(ellps="WGS84").inv(*one, *other)[2] / 1000, rel=0.01)


@pytest.mark.parametrize("axes", [("longitude", "latitude"), ("x", "y")])
@pytest.mark.parametrize("shape", ["circle", "ellipse"])
def test_an_outline_holds_the_cluster_and_nothing_else(axes, shape):
    regions = scattered(150).set_axis(["region_id", *axes], axis=1)
    across, along = (regions[axes[0]] + 90 + side * 2 * (regions[axes[1]] - 40) for side in (1, -1))
    result = sg.circular_scan(
        regions, cases=5 + 20 * (np.hypot(across, along / 4) < 2.5), population=1, shape=shape, **RUN
    )
    (cluster,), atlas = result.findings().leading[:1], atlas_of(result.regions)
    assert (cluster.axis_ratio or 1) > 1 or shape == "circle"
    outline = shapely.Polygon(atlas.outline(cluster))
    inside = shapely.dwithin(outline, shapely.points(atlas.centres), outline.length / 2000)
    assert np.flatnonzero(inside).tolist() == cluster.region_ids


def test_a_zone_by_travel_time_has_no_circle():
    regions = scattered(30).assign(population=1, cases=[40, 40] + [2] * 28)
    minutes = pd.DataFrame(np.abs(np.arange(30) - np.arange(30)[:, None]))
    result = sg.circular_scan(regions, distance_matrix=minutes, **RUN)
    assert atlas_of(result.regions).outline(result.findings().leading[0]) is None
