"""Warnings about input that is legal but surely not meant. Any unexpected warning fails a test."""

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

from ..examples import CASES, DAILY, PERIOD, PLACES, REGIONS, RUN, TREE

WIDER = pd.DataFrame({"region_id": range(200), "population": 1000, "x": np.arange(200.0), "y": 0.0})


def test_regions_far_wider_than_the_study():
    with pytest.warns(sg.DataWarning, match="180 of 200 regions, with 90% of the population, have no case"):
        sg.circular_scan({"region_id": range(20), "cases": 9}, regions=WIDER, **RUN)


@pytest.mark.parametrize("n_cases", [1, 5, 40, 150])
def test_sparse_cases_leave_most_regions_empty_without_a_warning(n_cases):
    for seed in range(5):
        cases = np.random.default_rng(seed).multinomial(n_cases, np.full(200, 1 / 200))
        assert sg.circular_scan(WIDER, cases=cases, **RUN).total_cases == n_cases


@pytest.mark.parametrize("region", ["region_id", "county"])
def test_a_regions_population_summed_over_leaves(region):
    data = CASES.merge(REGIONS[["region_id", "population"]]).rename(columns={"region_id": region})[1:]
    with pytest.warns(sg.DataWarning, match=f"population is the same for every leaf of one {region}.*summed"):
        sg.tree_scan(data, tree=TREE, **RUN)
    person_time = data.assign(population=data.population + data.index)
    assert sg.tree_scan(person_time, tree=TREE, **RUN).total_population == person_time.population.sum()


def test_a_radius_in_degrees():
    planar = REGIONS.rename(columns={"longitude": "x", "latitude": "y"})
    for call in (
        lambda **more: sg.circular_scan(CASES, regions=planar, **RUN | more),
        lambda **more: sg.build_zones(planar, **more),
    ):
        with pytest.warns(sg.DataWarning, match=r"look like degrees.*30 degrees.*longitude='x'"):
            call(max_radius=30)
        call()
    for x, y, radius in (planar.x + 84, planar.y - 39, 30), (planar.x * 1e4, planar.y * 1e4, 3000):
        sg.circular_scan(CASES, regions=planar.assign(x=x, y=y), max_radius=radius, **RUN)


@pytest.mark.filterwarnings("error:Too few replicates")
def test_too_few_replicates():
    def scan(function=sg.treespatial_scan, **options):
        return function(CASES, regions=REGIONS, tree=TREE, **RUN | options)

    with pytest.warns(sg.DataWarning, match=r"nsim=19.*alpha=0.05. Raise nsim to 20"):
        assert sg.filter_clusters(scan(nsim=19)).empty
    assert len(sg.filter_clusters(scan(nsim=20)))
    with pytest.warns(sg.DataWarning, match=r"nsim=99.*alpha=0.01. Raise nsim to 100"):
        sg.filter_clusters(scan(), 0.01)
    with pytest.warns(sg.DataWarning, match=r"adjusted for 2 iterations.*Raise nsim to 40"):
        assert not scan(sg.iterative_scan, nsim=39, max_iter=2, remove="regions").clusters.significant.any()


def test_a_job_that_could_never_alert_is_refused(capsys):
    assert main(["spacetime", "unread.csv", "--distance-matrix=unread.csv", "--nsim=19", "--exit-on-alert"]) == 2
    assert "would never report an alert" in capsys.readouterr().err


DAILY_CALLS = {
    "spacetime": lambda cases, **more: sg.spacetime_scan(cases, PLACES, **PERIOD | RUN | more),
    "alerts": lambda cases, **more: sg.find_clusters(cases, PLACES, **PERIOD | more),
}


@pytest.mark.filterwarnings("ignore:.*(have no rows|baseline holds no case)")
@pytest.mark.parametrize("call", DAILY_CALLS.values(), ids=DAILY_CALLS)
@pytest.mark.parametrize("typo", ["2025-01-21", "2025-03-05", "2205-01-05"])
def test_a_stray_late_date(call, typo):
    cases = DAILY.assign(date=DAILY.date.mask(DAILY.index == 4, pd.Timestamp(typo)))
    with pytest.warns(sg.DataWarning, match=f"taken as {typo}.*row 5.*detect_date='2025-01-20'"):
        call(cases)
    call(cases, detect_date="2025-01-20")


@pytest.mark.filterwarnings("ignore:The data start")
def test_the_gaps_of_a_sparse_series_are_no_stray_dates():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        dates = np.datetime64("2025-01-01") + rng.integers(0, 200, rng.choice([8, 30, 300]))
        assert sg.generate_time_series_data({"location": "a", "date": dates, "count": 1}).date.max() == dates.max()


def running_totals(dip=0, outbreak=0):
    totals = 3 * np.arange(21) * np.ones((9, 1), int)
    totals[6, -3] -= dip
    totals[0, -1] += outbreak
    return pd.DataFrame(totals, PLACES.location, pd.date_range("2025-01-01", periods=21).strftime("%F")).reset_index()


@pytest.mark.parametrize("call", DAILY_CALLS.values(), ids=DAILY_CALLS)
@pytest.mark.parametrize("remedy", ["subtract", "zero"])
def test_the_rebound_from_a_dip(call, remedy):
    with sg.reading_options(cumulative=True, negative=remedy):
        with pytest.warns(sg.DataWarning) as caught:
            call(running_totals(dip=40, outbreak=60))
        (said,) = [str(warning.message) for warning in caught if "rebound" in str(warning.message)]
        assert said.startswith("1 cluster(s)")
        assert "37 case(s) only make up for the fall at 07 on 2025-01-19" in said
        with pytest.warns(sg.DataWarning) as caught:
            call(running_totals(dip=4, outbreak=60))
        assert not any("rebound" in str(warning.message) for warning in caught)


def test_a_name_in_columns_that_had_no_effect_is_in_the_report(tmp_path):
    with sg.reading_options(columns={"populaton": "Pop"}), pytest.warns(sg.DataWarning, match="'population'"):
        result = sg.circular_scan(CASES, regions=REGIONS, **RUN)
    assert "populaton=Pop has no effect" in (result.save(tmp_path) / "report.html").read_text()


@pytest.mark.filterwarnings("ignore:.*are left out")
def test_warnings_count_the_rows_that_were_left_out():
    data = CASES.merge(REGIONS[["region_id", "population"]])
    data = data.assign(cases=data.cases.mask(data.index == 0))
    with sg.reading_options(missing="drop"):
        with pytest.warns(sg.DataWarning, match=r"same for every leaf.*as in row 2, 3\)"):
            sg.tree_scan(data, tree=TREE, **RUN)
        with pytest.warns(sg.DataWarning, match=r"population differs.*in the data \(row 2\)"):
            sg.circular_scan(data, regions=REGIONS.assign(population=2000), **RUN)
