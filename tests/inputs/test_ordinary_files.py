"""Layouts that people keep their data in, and settings that would otherwise do nothing."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

RUN = {"nsim": 39, "seed": 1, "backend": "cpu"}
DAYS = pd.date_range("2025-01-01", periods=10).strftime("%F")
PERIOD = {"baseline_length": 7, "max_test_window_days": 3}
PLACES = pd.DataFrame({"location": list("abc"), "latitude": [40, 40.1, 40.3], "longitude": -83.0})
ROWS = PLACES[["location"]].merge(pd.DataFrame({"date": DAYS}), how="cross").assign(count=[2] * 29 + [14])
REGIONS = pd.DataFrame({"region_id": list("abcd"), "cases": [40, 38, 10, 12], "population": [1000, 1000, 2000, 2100]})
MATRIX = pd.DataFrame(np.abs(np.subtract.outer(*[[0, 1.5, 9, 20]] * 2)), list("abcd"), list("abcd"))


def top(rows, places=PLACES, **options):
    cluster = sg.spacetime_scan(rows, places, **PERIOD | RUN | options).most_likely_cluster
    return cluster.region_ids, cluster.cases, round(cluster.llr, 4)


def test_a_column_for_each_place():
    wide = ROWS.pivot(index="date", columns="location", values="count").reset_index()
    assert top(wide) == top(ROWS) == (["c"], 14, 2.1251)
    assert len(sg.find_clusters(wide, PLACES, **PERIOD).cluster_alert_table) == len(
        sg.find_clusters(ROWS, PLACES, **PERIOD).cluster_alert_table
    )
    assert top(ROWS, denominator=wide.assign(a=10, b=10, c=20)) == top(ROWS, denominator={"a": 10, "b": 10, "c": 20})
    with pytest.raises(sg.InputError, match=r"b has 1 non-numeric.*'two' \(row 4\)"):
        top(wide.astype(object).assign(b=[2, 2, 2, "two", *[2] * 6]))
    with pytest.warns(sg.DataWarning, match="column for each place"):
        sg.temporal_scan(wide, **RUN)


def test_a_population_with_a_column_for_each_year():
    people = pd.DataFrame({"location": list("abc"), "2024": [100, 200, 300], "2025": [110, 190, 300]})
    assert top(ROWS, population=people) == top(ROWS, population=people.melt("location", None, "year", "population"))


def test_points_with_no_ids():
    cases = ROWS.loc[ROWS.index.repeat(ROWS["count"])].merge(PLACES)[["date", "latitude", "longitude"]]
    assert top(cases, cases) == (["40.3, -83"], 14, 2.1251)
    described = cases.assign(Location=np.where(cases.latitude < 40.2, "On or near Car Park", "High Street"))
    with pytest.warns(sg.DataWarning, match="taken for a description.*Each distinct point"):
        assert top(described, described) == (["40.3, -83"], 14, 2.1251)
    assert sg.circular_scan(cases, population=1, **RUN).most_likely_cluster.region_ids == ["40.3, -83"]


def test_cases_and_controls_at_one_point_each_keep_their_trial():
    people = pd.DataFrame({"x": [0, 0, 0, 5, 5, 9, 9, 9], "y": 0, "cases": [1, 1, 1, 0, 0, 0, 1, 0], "population": 1})
    result = sg.circular_scan(people, model="binomial", **RUN)
    assert (result.total_population, result.most_likely_cluster.cases, result.most_likely_cluster.population) == (
        8,
        3,
        3,
    )


@pytest.mark.parametrize(
    ("names", "state"),
    [
        (["MD_Howard", "MD_St. Mary's", "MD_Baltimore City"], "MD"),
        (["Howard County, Maryland", "Saint Marys County, MD", "Baltimore city, Maryland"], None),
        (["HOWARD", "st marys", "City of Baltimore"], "MD"),
    ],
)
def test_counties_by_name(upstream, names, state):
    rows = ROWS.assign(location=np.repeat(names, 10))
    assert top(rows, "us-counties", state=state, distance_limit=0) == (["24510"], 14, 2.1251)


def test_a_county_name_that_is_ambiguous(upstream):
    with pytest.raises(sg.InputError, match="'Howard', which names a county in several states"):
        top(ROWS.assign(location="Howard"), "us-counties")
    with pytest.warns(sg.DataWarning, match="'Baltimore' is taken for the county, 24005"):
        top(ROWS.assign(location=np.repeat(["Howard", "Kent", "Baltimore"], 10)), "us-counties", state="MD")


def test_a_named_population_beats_the_built_in_one(upstream):
    rows = pd.DataFrame(
        {"region_id": ["Kent", "New Castle", "Sussex"], "cases": [60, 100, 41], "population": [175, 555, 220]}
    )
    options = {"regions": "us-counties", "state": "DE", **RUN}
    assert sg.circular_scan(rows, population="population", **options).total_population == 950
    with pytest.warns(sg.DataWarning, match="name your own column with --population"):
        assert sg.circular_scan(rows, **options).total_population > 900_000
    daily = rows.rename(columns={"region_id": "location", "cases": "count"}).assign(date=DAYS[0])
    over_time = sg.spacetime_scan(daily, "us-counties", state="DE", population="population", **RUN)
    assert over_time.total_population == 950


@pytest.mark.parametrize("cases_have_six", [True, False])
def test_brazils_municipalities(cases_have_six):
    seven = np.array([1200104, 1200203, 1200302, 1200401])
    own, theirs = (seven // 10, seven) if cases_have_six else (seven, seven // 10)
    regions = pd.DataFrame({"region_id": theirs, "population": 1000, "x": range(4), "y": 0})
    with pytest.warns(sg.DataWarning, match="4 id.* as Brazil's municipality codes"):
        cluster = sg.circular_scan(
            {"region_id": own, "cases": [7, 30, 7, 6]}, regions=regions, **RUN
        ).most_likely_cluster
    assert (cluster.region_ids, round(cluster.llr, 4)) == ([theirs[1]], 13.6919)


def by_distances(matrix):
    result = sg.circular_scan(REGIONS, distance_matrix=matrix, **RUN)
    return result.most_likely_cluster, result.simulated_llr.tolist()


PAIRS = MATRIX.stack().rename_axis(["origin", "destination"]).reset_index(name="distance")


@pytest.mark.parametrize(
    "form",
    [
        MATRIX.mask(np.eye(4) > 0),
        MATRIX.astype(object).mask(np.eye(4) > 0, "-"),
        MATRIX.where(np.tri(4, k=-1) > 0),
        MATRIX.where(np.tri(4).T > 0),
        PAIRS,
        PAIRS.query("origin < destination"),
        PAIRS.query("origin != destination").set_axis(["From", "To", "Drive time"], axis=1),
    ],
)
def test_forms_of_distances(form, tmp_path):
    form.to_csv(tmp_path / "distances.csv", index=len(form) == 4)
    assert by_distances(form) == by_distances(tmp_path / "distances.csv") == by_distances(MATRIX)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (MATRIX.reset_index().assign(name="Town").iloc[:, ::-1], "have no row, and are left out: 'name'"),
        (MATRIX.rename(columns=str.upper).reset_index(), "differ only in case"),
        (pd.concat([PAIRS, PAIRS[1:2].assign(origin="A.")]), "spelled almost alike: 'A.', 'a'"),
    ],
)
def test_distances_that_are_read_with_a_warning(form, message):
    with pytest.warns(sg.DataWarning, match=message):
        assert by_distances(form) == by_distances(MATRIX)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (MATRIX.astype(object).mask(MATRIX == 9, "9 km"), "'9 km' from a to c"),
        (MATRIX.mask(MATRIX == 9), "'a to c', 'c to a'"),
        (PAIRS.assign(distance=PAIRS.distance.mask(PAIRS.index == 2)), r"1 missing value\(s\) \(row 3\)"),
        (PAIRS.assign(distance=PAIRS.distance.mask(PAIRS.index == 2, -1)), r"negative: 'a to c' \(row 3\)"),
        (pd.concat([PAIRS, PAIRS[1:2].assign(distance=7)]), r"differs.*'a to b' \(row 17\)"),
        (PAIRS[:0], "no rows"),
    ],
)
def test_a_bad_distance_is_named(form, message):
    with pytest.raises(sg.InputError, match=message):
        by_distances(form)


@pytest.mark.parametrize(("column", "blank"), [("date", None), ("date", "NA"), ("age", " "), ("count", None)])
def test_rows_with_a_blank(column, blank):
    rows = ROWS.assign(age=np.arange(30) // 5 % 2).astype(object)
    faulty = pd.concat([rows[:2].assign(**{column: blank}), rows], ignore_index=True)
    with pytest.raises(sg.InputError, match=r"2 missing value\(s\) \(row 1, 2\).*--missing drop"):
        top(faulty, strata="age")
    with (
        sg.reading_options(missing="drop"),
        pytest.warns(sg.DataWarning, match=f"2 row.* no {column}, and are left out"),
    ):
        assert top(faulty, strata="age") == top(rows, strata="age")
        with pytest.raises(sg.InputError, match=r"-0.5 \(row 32\)"):
            top(faulty.assign(count=[*faulty["count"][:-1], -0.5]), strata="age")


def test_rows_with_a_blank_in_a_spatial_scan():
    faulty = REGIONS.assign(cases=[40, None, 10, 12])
    with sg.reading_options(missing="drop"), pytest.warns(sg.DataWarning, match="no cases, and are left out"):
        result = sg.circular_scan(faulty, x=[0, 1, 2, 3], y=[0] * 4, **RUN)
    assert (result.total_cases, result.total_population) == (62, 5100)


def test_finer_strata_over_time():
    people = pd.DataFrame({"location": np.repeat(list("abc"), 4), "age": [0, 0, 1, 1] * 3, "sex": ["f", "m"] * 6})
    rows = ROWS.assign(age=np.arange(30) % 2)
    for population in np.arange(12) * 7 + 50, np.full(12, 50):
        finer = people.assign(population=population)
        summed = finer.groupby(["location", "age"], as_index=False)["population"].sum()
        one, other = (
            sg.spacetime_scan(rows, PLACES, population=table, strata="age", **RUN) for table in (finer, summed)
        )
        assert one.most_likely_cluster == other.most_likely_cluster


def test_running_totals_of_strata_that_the_scan_adds_up():
    totals = ROWS.assign(count=ROWS.groupby("location")["count"].cumsum() - 2)
    with sg.reading_options(cumulative=True):
        result = sg.temporal_scan(pd.concat([totals.assign(sex="f"), totals.assign(sex="m")]), **RUN)
    assert result.total_cases == 2 * (ROWS["count"].sum() - 6)


def test_an_unnamed_last_column(tmp_path):
    noted = ROWS.assign(note=["checked", *[None] * 29]).rename(columns={"note": ""})
    noted.to_excel(tmp_path / "cases.xlsx", index=False)
    noted.to_csv(tmp_path / "cases.csv", index=False)
    assert top(tmp_path / "cases.xlsx") == top(tmp_path / "cases.csv") == top(ROWS)
    (tmp_path / "shifted.csv").write_text(ROWS.to_csv(index=False).replace(",14", ",1,400"))
    with pytest.raises(sg.InputError, match="line 31 has more fields"):
        top(tmp_path / "shifted.csv")


LINEAGES = ["BA.2.1", "BA.2.12", "BA.2.13", "BA.5.1"]


def parents(codes, **reading):
    with sg.reading_options(**reading):
        tree = sg.tree_scan({"node_id": codes, "cases": 5, "population": 9}, tree="prefixes", **RUN).tree
    return dict(zip(tree.node_id, tree.parent_id, strict=True))


def test_codes_in_dotted_levels():
    assert [parents(LINEAGES)[code] for code in LINEAGES] == ["BA.2"] * 3 + ["BA.5"]
    assert parents(LINEAGES, code_separator="")["BA.2.12"] == "BA.2.1"
    assert parents(["A41.5", "A41.51", "C15.9"])["A41.51"] == "A41.5"
    for codes, mark in (["BA.1", "BA.12", "BA.2"], "."), (["x-10", "x-11", "x-2"], "-"):
        with pytest.warns(sg.DataWarning, match=f"lies under.*--code-separator \\{mark}"):
            parents(codes)
        assert len({parents(codes, code_separator=mark)[code] for code in codes}) == 1


FAR_APART = pd.DataFrame({"location": range(6), "latitude": np.arange(6.0) + 30, "longitude": -90.0})
COUNTS = FAR_APART[["location"]].merge(pd.DataFrame({"date": DAYS, "count": 3}), how="cross")
AS_REGIONS = FAR_APART.rename(columns={"location": "region_id"}).assign(cases=3, population=100)
WITH_A_RADIUS = {
    "permutation": lambda radius: sg.spacetime_scan(COUNTS, FAR_APART, distance_limit=radius, **PERIOD | RUN),
    "poisson": lambda radius: sg.spacetime_scan(COUNTS, FAR_APART, population=9, distance_limit=radius, **RUN),
    "matrix": lambda radius: sg.spacetime_scan(
        COUNTS, sg.custom_distance_matrix(FAR_APART), distance_limit=radius, **PERIOD | RUN
    ),
    "alerts": lambda radius: sg.find_clusters(COUNTS, FAR_APART, distance_limit=radius, **PERIOD),
    "circular": lambda radius: sg.circular_scan(AS_REGIONS, max_radius=radius, **RUN),
    "zones": lambda radius: sg.build_zones(AS_REGIONS, max_radius=radius),
}


@pytest.mark.parametrize("scan", WITH_A_RADIUS.values(), ids=WITH_A_RADIUS)
def test_a_radius_that_leaves_single_places_warns(scan):
    with pytest.warns(sg.DataWarning, match="=15 leaves 6 of 6 circles with one place alone"):
        scan(15)
    scan(0)
    scan(120)


@pytest.mark.filterwarnings("always::scangpu.errors.DataWarning")
@pytest.mark.parametrize(("ours", "remedy"), [("population", "--population population"), ("node_id", "--tree")])
def test_a_mapped_column_that_is_ignored_warns(ours, remedy, tmp_path, capsys):
    ROWS.assign(extra=5).to_csv(tmp_path / "rows.csv", index=False)
    assert main(["temporal", str(tmp_path / "rows.csv"), "--columns", f"{ours}=extra", "--json"]) == 0
    (said,) = json.loads(capsys.readouterr().out)["warnings"]
    assert f"{ours}=extra has no effect" in said and remedy in said
