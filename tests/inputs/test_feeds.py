"""A message names and counts each fault of a real feed, and its remedy gives the clean table's result."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import scangpu as sg
from scangpu.inputs.over_time.counts import load_daily_counts

from ..examples import CASES, DAILY, PERIOD, PLACES, REGIONS, RUN, TREE

ROWS = CASES.merge(REGIONS).drop(columns="name")
quietly = pytest.mark.filterwarnings("ignore::scangpu.errors.DataWarning")


def outcome(result):
    return result.most_likely_cluster, result.simulated_llr.tolist()


def scan(rows, **options):
    return outcome(sg.treespatial_scan(rows, tree=TREE, **RUN, **options))


def plus(**row):
    return pd.concat([ROWS, ROWS[:1].assign(**row), ROWS[:1].assign(**row)], ignore_index=True)


@pytest.mark.parametrize(
    ("faulty", "named", "remedy"),
    [
        (plus(cases="Suppressed"), "2 suppressed", {"suppressed": 0}),
        (plus(cases="<5"), "2 suppressed", {"suppressed": 0}),
        (plus(cases=-3), "2 negative", {"negative": "zero"}),
        (plus(region_id="TOTAL"), "2 row.* totals", {"totals": "drop"}),
        (plus(node_id="Total"), "2 row.* totals", {"totals": "drop"}),
        (plus(sex="Total"), "2 row.*'sex'.* totals", {"totals": "drop"}),
        (plus(region_id=None), "2 missing", {"unplaced": "drop"}),
        (plus(region_id="99", latitude=None), "missing coordinates for 1 ", {"unplaced": "drop"}),
    ],
)
def test_faults_and_remedies(faulty, named, remedy):
    with pytest.raises(sg.InputError, match=f"{named}.*--{next(iter(remedy))}"):
        scan(faulty)
    with sg.reading_options(**remedy), pytest.warns(sg.DataWarning):
        assert scan(faulty) == scan(ROWS)


def test_regions_at_zero():
    faulty = plus(region_id="99", latitude=0, longitude=0)
    with pytest.warns(sg.DataWarning, match="1 region lies at 0,0.*--unplaced"):
        scan(faulty)
    with sg.reading_options(unplaced="drop"), pytest.warns(sg.DataWarning, match="1 region|8 case"):
        assert scan(faulty) == scan(ROWS)


def test_unknown_regions():
    faulty = plus(region_id="99")[list(CASES)]
    with pytest.raises(sg.InputError, match=r"1 unknown.* 8 case.*unknown_locations"):
        scan(faulty, regions=REGIONS)
    with pytest.warns(sg.DataWarning, match="left out"):
        assert scan(faulty, regions=REGIONS, unknown_locations="drop") == scan(ROWS)


def test_what_only_looks_like_a_total():
    assert scan(ROWS.assign(sex="Total", about="Total knee replacement")) == scan(ROWS)
    with sg.reading_options(totals="keep"):
        assert scan(ROWS.assign(kind=["Total", "Partial", "None"] * 9)) == scan(ROWS)


def test_cases_on_a_root_called_total_warn():
    with pytest.warns(sg.DataWarning, match="added to those"):
        sg.tree_scan(
            cases=[3, 1, 2],
            population=[2, 1, 1],
            node_id=["Total", "a", "b"],
            tree_node_id=["Total", "a", "b"],
            tree_parent_id=[None, "Total", "Total"],
            **RUN,
        )


def test_swapped_coordinates():
    swapped = ROWS.rename(columns={"latitude": "longitude", "longitude": "latitude"})
    with pytest.warns(sg.DataWarning, match="All 9 regions.*swapped"):
        scan(swapped)
    with pytest.warns(sg.DataWarning, match="1 region.*swapped: '09'"):
        scan(pd.concat([ROWS[:-3], swapped[-3:]]))
    with sg.reading_options(columns={"latitude": "longitude", "longitude": "latitude"}):
        mended = scan(swapped)
    assert mended == scan(ROWS)


def test_a_wonder_download(tmp_path):
    lines = ['"Notes"\t"County"\t"County Code"\t"Cause of death Code"\tDeaths\tPopulation\tCrude Rate']
    for region, rows in ROWS.assign(region_id=np.arange(27) // 3 + 1001).groupby("region_id"):
        county = f'"A County, AL"\t"0{region}"'
        lines += [
            f'\t{county}\t"{row.node_id}"\t{row.cases}\t{row.population}\tUnreliable' for row in rows.itertuples()
        ]
        lines += [
            f'\t{county}\t"flu"\tSuppressed\t{rows.population.max()}\tSuppressed',
            f'"Total"\t{county}\t\t99\t99\t1.0',
        ]
    lines += [
        '"---"',
        '"Dataset: Underlying Cause of Death, 1999-2020"',
        '"Query Parameters:"',
        '"---"',
        "Caveats:",
        '"1. Rates are marked."',
    ]
    (tmp_path / "wonder.txt").write_text("\r\n".join(lines))
    names = {"region_id": "County Code", "node_id": "Cause of death Code", "cases": "Deaths"}
    places = {name: np.repeat(REGIONS[name].to_numpy(), 4) for name in ("latitude", "longitude")}
    with sg.reading_options(totals="drop", suppressed=0), pytest.warns(sg.DataWarning) as warned:
        cluster, _ = scan(tmp_path / "wonder.txt", **names, **places)
    assert (cluster.region_ids, cluster.llr) == (["01004", "01005"], scan(ROWS)[0].llr)
    assert len(warned) == 3


@pytest.mark.parametrize("wide", [False, True])
def test_running_totals(wide):
    opening = DAILY[DAILY.date == "2025-01-01"].assign(date=pd.Timestamp("2024-12-31"), count=0)
    feed = pd.concat([opening, DAILY], ignore_index=True)
    feed["count"] = feed.groupby(["location", "node_id"])["count"].cumsum()
    if wide:
        feed = feed.pivot(index=["location", "node_id"], columns="date", values="count")
        feed = feed.rename(columns=lambda day: f"{day.month}/{day.day}/{day:%y}").reset_index()
    with pytest.warns(sg.DataWarning, match="--cumulative"):
        load_daily_counts(feed)
    for tree in None, TREE:
        with sg.reading_options(cumulative=True):
            found = sg.spacetime_scan(feed[::-1], PLACES, tree=tree, **PERIOD, **RUN)
        assert outcome(found) == outcome(sg.spacetime_scan(DAILY, PLACES, tree=tree, **PERIOD, **RUN))


@quietly
@given(st.lists(st.lists(st.integers(-6, 9), min_size=5, max_size=5), min_size=1, max_size=3))
def test_corrections_come_off_the_latest_days(steps):
    expected = np.array(steps)
    for counts in expected:
        for day in reversed(range(1, 5)):
            counts[day - 1] += min(counts[day], 0)
    days = np.arange("2025-01-01", "2025-01-06", dtype="datetime64[D]")
    feed = pd.DataFrame(steps, columns=days.astype(str)).rename_axis("location").reset_index()
    with sg.reading_options(negative="subtract"):
        assert load_daily_counts(feed).grid(days[0], days[-1]).tolist() == np.maximum(expected, 0).tolist()


@quietly
def test_johns_hopkins_as_published(reference):
    path = reference / "data/us/jhu_confirmed_cumulative.csv"
    with sg.reading_options(columns={"location": "UID"}, cumulative=True):
        with pytest.raises(sg.InputError, match="5,837 negative"):
            load_daily_counts(path)
        with pytest.warns(sg.DataWarning, match="106 regions lie at 0,0"):
            sg.create_custom_dist_list(path, "location", "Lat", "Long_", 1)
    clean, period = pd.read_parquet(reference / "data/us/covid_daily.parquet"), {"baseline_length": 23, **RUN}
    counties = pd.read_csv(reference / "data/us/counties.csv", dtype={"region_id": str})
    counties = counties.rename(columns={"region_id": "location", "x": "longitude", "y": "latitude"})
    expected = sg.spacetime_scan(clean, counties, unknown_locations="drop", **period).most_likely_cluster
    with sg.reading_options(columns={"location": "FIPS"}, cumulative=True, negative="zero", unplaced="drop"):
        found = sg.spacetime_scan(path, counties, unknown_locations="drop", **period).most_likely_cluster
        alone = sg.spacetime_scan(path, path, **period)
    assert (found.region_ids, found.cases, found.llr) == (expected.region_ids, expected.cases, expected.llr)
    assert len(alone.regions) == 3147


def test_daily_counts_that_lost_their_column_are_told_from_a_line_list():
    with pytest.warns(sg.DataWarning, match="no location has two rows on a day"):
        load_daily_counts(DAILY[["location", "date"]].drop_duplicates())
    rare_disease = pd.DataFrame({"location": np.arange(60) % 20, "date": pd.date_range("2025-01-01", periods=60)})
    assert load_daily_counts(rare_disease).count.sum() == 60


def test_a_negative_count_is_named_by_its_row_in_the_users_table():
    by_place = pd.DataFrame({"date": pd.date_range("2025-01-01", periods=3), "Athens": [4, 5, 6], "Rome": [7, -2, 8]})
    with pytest.raises(sg.InputError, match="-2 on 2025-01-02 in row 2'"):
        load_daily_counts(by_place)
