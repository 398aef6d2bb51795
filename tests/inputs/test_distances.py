import math
import pickle

import numpy as np
import pandas as pd
import pytest

from scangpu import InputError
from scangpu.inputs import distances
from scangpu.inputs.distances import (
    as_neighbourhoods,
    create_custom_dist_list,
    custom_distance_matrix,
    get_nearby_locations,
)

COLUMNS = "location", "latitude", "longitude"


def scattered(n, north=(39, 41), east=(-84, -81)):
    random = np.random.default_rng(n)
    names = [f"{number:05}" for number in random.permutation(n)]
    points = {"latitude": random.uniform(*north, n), "longitude": random.uniform(*east, n)}
    return pd.DataFrame({"location": names, **points})


def haversine_miles(places):
    north, east = np.radians(places[["latitude", "longitude"]].to_numpy().T)
    cosines = np.outer(np.cos(north), np.cos(north))
    half = np.sin((north[:, None] - north) / 2) ** 2 + cosines * np.sin((east[:, None] - east) / 2) ** 2
    return 2 * 6371.0088 / 1.609344 * np.arcsin(np.sqrt(half))


def square(values, names="abc"):
    return pd.DataFrame(values, index=list(names), columns=list(names))


@pytest.mark.parametrize(
    ("places", "limit"),
    [
        (scattered(40), 30),
        (scattered(1200), 6),
        (scattered(1100, (80, 90), (-180, 180)), 60),
        (scattered(1100, (-5, 5), (175, 185)), 30),
        (scattered(30, (-90, 90), (-180, 180)), 1e6),
        (scattered(1100, (40, 40), (-80, -80)), 0),
    ],
    ids=["few", "indexed", "pole", "date line", "whole globe", "one spot"],
)
def test_neighbours_equal_brute_force(places, limit):
    near, miles = as_neighbourhoods(places, limit), haversine_miles(places.sort_values("location"))
    assert near.ids.tolist() == sorted(places["location"])
    for centre, row in enumerate(miles):
        expected = np.argsort(row, kind="stable")[: (row <= limit).sum()]
        entries = slice(near.start[centre], near.start[centre + 1])
        assert near.index[entries].tolist() == expected.tolist()
        assert np.allclose(near.distance[entries], row[expected], rtol=1e-9)


def test_every_form_gives_the_same_neighbourhoods(tmp_path):
    places = scattered(30)
    matrix, sparse = custom_distance_matrix(places), create_custom_dist_list(places, *COLUMNS, 60)
    matrix.to_csv(tmp_path / "matrix.csv")
    matrix.to_parquet(tmp_path / "matrix.parquet")
    places.to_csv(tmp_path / "places.csv", index=False)
    with_centroids = [matrix, matrix.iloc[::-1], sparse, pickle.loads(pickle.dumps(sparse)), tmp_path / "places.csv"]
    others = [places.rename(columns=str.title), dict(sparse), {name: row.to_dict() for name, row in sparse.items()}]
    expected = as_neighbourhoods(places, 40)
    for form in [*with_centroids, *others, tmp_path / "matrix.csv", tmp_path / "matrix.parquet"]:
        near = as_neighbourhoods(form, 40)
        assert near.ids.tolist() == expected.ids.tolist()
        assert np.array_equal(near.start, expected.start) and np.array_equal(near.index, expected.index)
        assert np.allclose(near.distance, expected.distance)
    for form in with_centroids:
        pd.testing.assert_frame_equal(as_neighbourhoods(form, 40).coordinates, expected.coordinates)


@pytest.mark.parametrize(("unit", "per_mile"), [("miles", 1), ("kilometers", 1.609344), ("meters", 1609.344)])
def test_units(unit, per_mile):
    places = scattered(12)
    matrix = custom_distance_matrix(places, *COLUMNS, unit)
    assert matrix.index.tolist() == matrix.columns.tolist() == places["location"].tolist()
    assert np.allclose(matrix, haversine_miles(places) * per_mile, rtol=1e-9)
    for name, row in create_custom_dist_list(places, *COLUMNS, 50 * per_mile, unit).items():
        assert row.to_dict() == matrix.loc[name][lambda all_: all_ <= 50 * per_mile].to_dict()


def test_travel_times_are_read_along_the_centres_row():
    times = square([[3, 9, 5], [1, 0, math.inf], [20, 20, 0]])
    assert get_nearby_locations("a", times, 9).to_numpy().tolist() == [["a", 0], ["c", 5], ["b", 9]]
    assert get_nearby_locations("b", times, math.inf)["location"].tolist() == ["b", "a"]


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (square(np.ones((3, 3))).iloc[:2], "not square"),
        (square(np.ones((3, 3))).rename(columns={"c": "z"}), "labels differ: 'z' only in the columns, 'c'"),
        (square(np.ones((3, 3)), "aab"), "repeats 1 location"),
        (square([[0, -1], [1, 0]], "ab"), "negative or missing.*a to b"),
        (square([[0, 1], [None, 0]], "ab"), "negative or missing.*b to a"),
        (square([[0, "far"], [1, 0]], "ab"), "not a number"),
        (np.zeros((2, 2)), "no labels"),
        ({"a": {"b": 1}}, "no entry of their own: 'b'"),
        ({"a": [1, 2]}, "labelled by neighbour"),
        ({"a": pd.Series([1, 2], ["b", "b"]), "b": {}}, "twice for 'a'"),
        ({}, "no location"),
        (scattered(3).drop(columns="longitude"), "longitude"),
        (scattered(3, north=(100, 110)), "latitude is out of range"),
        (create_custom_dist_list(scattered(3), *COLUMNS, 10), "threshold of 10 miles, short of distance_limit=15"),
    ],
)
def test_bad_distances_are_refused(form, message):
    with pytest.raises(InputError, match=message):
        as_neighbourhoods(form, 15)


@pytest.mark.parametrize("limit", [-1, math.nan, "15", True])
def test_bad_limits_are_refused(limit):
    with pytest.raises(InputError, match="distance_limit"):
        as_neighbourhoods(scattered(3), limit)


def test_us_geographies(reference, monkeypatch):
    monkeypatch.setenv("SCANGPU_DATA_MIRROR", str(reference / "data/upstream"))
    ohio = distances.county_distance_matrix("oh")
    assert ohio.shape == (88, 88)
    assert ohio.loc["39015", "39025"] == pytest.approx(17.3211129657, rel=1e-6)  # gsClusterDetect's
    assert distances.create_dist_list("county", 25, "OH")["39015"]["39025"] == ohio.loc["39015", "39025"]
    assert len(distances.us_distance_matrix()) == 3144
    assert "20001" in distances.zip_distance_matrix("DC").index
    states = distances.state_distance_matrix("kilometers")
    assert len(states) == 52 and states.loc["RI"].nsmallest(2).index.tolist() == ["RI", "MA"]
    howard = distances.tract_distance_matrix("MD", "027")
    assert howard.index.str.fullmatch(r"24027\d{6}").all()
    assert list(distances.create_dist_list("tract", 3, "MD", ["Howard County"])) == howard.index.tolist()
    with pytest.raises(InputError, match="no centroids for 'XX'"):
        distances.county_distance_matrix("XX")
    with pytest.raises(InputError, match="has no '999'"):
        distances.tract_distance_matrix("MD", "999")


def test_a_matrix_with_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text(";a;b;c\na;0;1,5;Inf\nb;1,5;0;1.002,25\nc;Inf;1.002,25;0\n")
    assert get_nearby_locations("b", tmp_path / "a.csv", 2000).distance.tolist() == [0, 1.5, 1002.25]
