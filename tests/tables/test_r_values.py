"""R's values as reticulate hands them over, and as `scangpu.R` does. None of these tests needs R."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.tables import Column, match_ids, parse_date
from scangpu.tables import r_parcels as parcels
from scangpu.tables.polygons import read_polygons

NA_INTEGER = -(2**31)
REGIONS = pd.DataFrame(
    {"region_id": 99_998.0 + np.arange(6), "cases": [30.0, 28, 35, 6, 4, 7], "population": 1e3, "x": range(6), "y": 0}
)
NULL = {"kind": "null"}


def scan(table=REGIONS, **options):
    return sg.circular_scan(table, nsim=99.0, seed=1.0, **options)


@pytest.mark.parametrize("dtype", ["int32", "int64", "Int32"])
@pytest.mark.parametrize("name", ["region_id", "cases", "population", "age"])
def test_a_missing_integer_is_missing(name, dtype):
    table = REGIONS.assign(age=1).assign(**{name: pd.array([1, 2, 3, NA_INTEGER, 5, 6], dtype)})
    with pytest.raises(sg.InputError, match=r"1 missing value.*row 4"):
        scan(table, strata="age")


def test_a_missing_integer_is_no_coordinate():
    assert np.isnan(Column("x", [1, NA_INTEGER]).numbers(allow_missing=True)).tolist() == [False, True]


@pytest.mark.parametrize(
    "parents", [[NA_INTEGER, 1, 1], [np.nan, 1.0, 1.0], ["NA", "1", "1"], pd.Categorical([None, "1", "1"])]
)
def test_each_missing_parent_is_a_root(parents):
    sums = sg.aggregate_tree([4.0, 5.0], ["a", "a"], [2.0, 3.0], tree_node_id=[1.0, 2.0, 3.0], tree_parent_id=parents)
    assert sums["a"].to_dict() == {1: 9, 2: 4, 3: 5}


@pytest.mark.parametrize("logical_na", [True, False])
def test_a_column_of_logical_na_makes_every_node_a_root(logical_na):
    tree = pd.DataFrame({"node_id": [2.0, 3.0], "parent_id": logical_na})
    assert sg.aggregate_tree([4, 5], ["a", "a"], [2, 3], tree)["a"].to_dict() == {2: 4, 3: 5}


def test_a_logical_column_with_a_real_blank_is_missing_only_there():
    people = REGIONS[["region_id", "x", "y"]].assign(flag=pd.array([False] * 5 + [None], "boolean"))
    survival = {"model": "exponential", "value": [1, 2, 3, 4, 5, 6], "censored": "flag"}
    for options in survival, {"model": "multinomial", "value": "flag"}:
        with pytest.raises(sg.InputError, match=r"flag .*\b1 .*\(row 6\)"):
            scan(people, **options)


def test_a_scalar_is_a_vector_of_one_value():
    for tree in {"tree": {"node_id": 2.0, "parent_id": np.nan}}, {"tree_node_id": 2.0, "tree_parent_id": np.nan}:
        assert sg.aggregate_tree(cases=3.0, region_id=1e5, node_id=2.0, **tree).to_dict() == {100_000: {2: 3}}
    assert sg.tree_from_codes(101.0, prefix_lengths=1.0).equals(sg.tree_from_codes([101], prefix_lengths=[1]))
    days = pd.DataFrame({"location": "a", "date": ["2025-03-01", "2025-03-02"], "count": 1})
    summary = sg.generate_summary_table(days, baseline_length=1, test_length=1, cut_vec=[0, np.inf], cut_labels="all")
    assert summary.iloc[-1].tolist() == ["all", 1, 1]


def test_whole_doubles_serve_as_integers():
    result = scan()
    assert result.describe(2.0) == result.describe(2) != result.describe()
    tree = pd.DataFrame({"node_id": [1, 2, 3], "parent_id": [None, 1, 1]})
    cuts = sg.tree_scan(tree, [40.0, 5.0], population=100.0, nsim=99.0, seed=1.0)
    assert cuts.describe(1.0) == cuts.describe(1)
    line_list = REGIONS.loc[REGIONS.index.repeat(REGIONS["cases"])]
    assert scan(line_list, cases=1.0).most_likely_cluster == result.most_likely_cluster
    assert match_ids([1e5], [7, 100_000], "target_loc").tolist() == [1]  # It must not warn.


@pytest.mark.usefixtures("upstream")
def test_a_county_may_be_a_double():
    assert {tract[:5] for tract in sg.tract_distance_matrix("OH", 9.0).index} == {"39009"}


def test_a_factor_of_doubles_matches_them():
    counts = REGIONS[["cases"]].assign(region_id=pd.Categorical(["99998", "99999", "1e+05", *range(100_001, 100_004)]))
    with pytest.warns(sg.DataWarning, match=r"1e\+05 as 100000"):
        cluster = scan(counts, regions=REGIONS.drop(columns="cases")).most_likely_cluster
    assert (cluster.cases, cluster.n_regions) == (93, 3)


def test_an_exponent_that_r_would_not_write_matches_nothing():
    wanted = ["1.2e+07", "1.0e+05", "1E+05", "1.001e+06"]
    assert match_ids(wanted, [12_000_000, 100_000, 1_001_000], None).tolist() == [0, -1, -1, -1]


def test_dates_as_doubles_and_as_an_array_of_one():
    day = np.datetime64("2025-03-04")
    assert Column("date", [20250304.0]).dates() == [day]
    assert parse_date(20250304.0, "detect_date") == day
    assert parse_date(np.array(["2025-03-04T10:00"], "datetime64[ns]"), "detect_date") == day


def vector(kind, numbers, levels=None, names=None):
    packed = bytearray(np.array(numbers, float).tobytes())
    return {"kind": "vector", "type": kind, "bytes": packed, "levels": levels, "names": names}


def frame(**columns):
    return {"kind": "frame", "items": list(columns.values()), "names": list(columns), "rows": None, "attrs": NULL}


def in_r(parcel):
    """A vector's type, and its values with None for NA."""
    numbers = np.frombuffer(parcel["bytes"]).tolist()
    levels = parcel["levels"]
    return parcel["type"], [None if np.isnan(one) else levels[int(one) - 1] if levels else one for one in numbers]


@pytest.mark.parametrize(
    ("kind", "first"),
    [
        *{"logical": True, "integer": 1, "double": 1.0, "date": pd.Timestamp("1970-01-02")}.items(),
        *dict.fromkeys(["character", "factor", "ordered"], "NA").items(),
    ],
)
def test_na_of_every_type_crosses_both_ways(kind, first):
    given = vector(kind, [1, np.nan], ["NA"] if first == "NA" else None)
    column = parcels.from_r(frame(a=given))["a"]
    assert (column[0], column.isna().tolist()) == (first, [False, True])
    assert Column("a", parcels.from_r(given, True)).blanks(is_text=True).tolist() == [False, True]
    assert in_r(parcels.to_r(column)) == in_r(given)


def test_an_ordered_factor_keeps_its_order():
    grades = parcels.from_r(vector("ordered", [2, 1], ["mild", "grave"]), True)
    assert (grades.tolist(), grades.max()) == (["grave", "mild"], "grave")


def test_a_vector_of_one_value_is_a_scalar_unless_it_is_labelled_in_a_list():
    assert repr(parcels.from_r(vector("double", [1e5], names=["n"]), True)) == "100000"
    assert parcels.from_r(vector("date", [1.9]), True) == datetime.date(1970, 1, 2)
    lone = {"kind": "list", "items": [vector("double", [0], names=["a"])], "names": ["a"]}
    assert parcels.from_r(lone, True)["a"].to_dict() == {"a": 0}


def test_a_named_vector_renames_columns():
    renaming = vector("character", [1], ["deaths"], names=["cases"])
    with parcels.call(parcels.Held(sg.reading_options), [renaming], ["columns"])["value"]["value"].value:
        assert scan(REGIONS.rename(columns={"cases": "deaths"})).most_likely_cluster.cases == 93


def test_a_missing_option_is_refused_and_is_not_its_default():
    arguments = [parcels.to_r(REGIONS), vector("logical", [np.nan])]
    assert "seed must be" in parcels.call(parcels.Held(sg.circular_scan), arguments, ["", "seed"])["error"]


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (2**31 - 1, ("integer", [2**31 - 1])),
        (NA_INTEGER, ("double", [NA_INTEGER])),
        ([39_049_000_100, None], ("double", [39_049_000_100, None])),
        (2**53 + 1, ("character", ["9007199254740993"])),
        ([7, "a", None], ("character", ["7", "a", None])),
        ([None, None], ("logical", [None, None])),
        ([], ("logical", [])),
        (pd.Timestamp("1970-01-03"), ("date", [2])),
        (pd.Timestamp("1970-01-01 01:00"), ("time", [3600])),
    ],
)
def test_a_value_takes_a_type_of_rs_that_holds_it(value, expected):
    assert in_r(parcels.to_r(value)) == expected


def test_a_table_of_clusters_has_list_columns_and_na():
    parcel = parcels.to_r(sg.filter_clusters(scan(), spatial_overlap="any"))
    columns = dict(zip(parcel["names"], parcel["items"], strict=True))
    assert in_r(columns["node_id"]) == ("logical", [None])
    (members,) = columns["region_ids"]["items"]
    assert (members["type"], sorted(in_r(members)[1])) == ("integer", [99_998, 99_999, 100_000])


def test_a_matrix_keeps_its_labels_direction_and_unit():
    matrix = pd.DataFrame([[0, 1.5], [2.5, 0]], ["a", "b"], ["a", "b"])
    matrix.attrs["scangpu_unit"] = "miles"
    parcel = parcels.to_r(matrix)
    assert in_r(parcel["values"]) == ("double", [0, 2.5, 1.5, 0])
    assert parcels.from_r(parcel).equals(matrix)
    assert parcels.from_r(parcel).attrs == matrix.attrs


def test_an_sf_table_keeps_its_shapes():
    square = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}
    shapes = json.dumps({"features": [{"geometry": square}]})
    table = parcels.from_r(frame(region_id=vector("integer", [7])) | {"geojson": shapes})
    assert read_polygons(table).properties.to_dict("list") == {"region_id": [7]}
    assert sg.polygon_centroids(table).loc[0, "latitude"] == 1
    back = parcels.to_r(table)
    assert (back["names"], json.loads(back["geojson"])["features"][0]["geometry"]) == (["region_id"], square)


def test_a_reply_carries_the_printout_and_the_warnings():
    assert "Most likely cluster" in parcels.call(parcels.Held(scan().print), [], None)["printed"]
    arguments = [vector("character", [1, 2], ["01", "02"]), vector("integer", [1, 2]), vector("character", [1], ["id"])]
    (warning,) = parcels.call(parcels.Held(match_ids), arguments, None)["warnings"]
    assert "01 as 1" in warning
