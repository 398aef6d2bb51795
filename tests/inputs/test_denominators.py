"""Populations that are given step by step, and denominators. Counts in proportion to either hold no cluster."""

import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
PLACES = pd.DataFrame({"location": list("abcd"), "x": [0, 10, 23, 40], "y": [0, 1, 5, 2]})
CALENDARS = {
    "days": pd.date_range("2024-03-01", periods=14),
    "weeks": pd.date_range("2024-01-06", periods=14, freq="7D"),
    "ISO weeks": pd.date_range("2024-01-06", periods=14, freq="7D").strftime("%G-W%V"),
    "integers": range(14),
    "months": pd.date_range("2023-01-01", periods=14, freq="MS").strftime("%Y-%m"),
    "years": range(2001, 2015),
}


def positivity(times):
    """A tenth of the tests are positive everywhere. Place b does about ten times as many tests in the tenth step."""
    rows = PLACES[["location"]].merge(pd.DataFrame({"date": times, "step": range(len(times))}), how="cross")
    rows["tests"] = 1000 * (1 + 9 * ((rows.location == "b") & (rows.step == 9))) + 100 * (rows.pop("step") % 3)
    return rows.assign(count=rows.tests // 10)


def spacetime(rows, **options):
    return sg.spacetime_scan(rows, PLACES, analysis="retrospective", **RUN | options)


def temporal(rows, **options):
    return sg.temporal_scan(rows, **RUN | options)


def top_llr(result):
    return result.most_likely_cluster.llr if result.most_likely_cluster else 0


@pytest.mark.parametrize("scan", [spacetime, temporal])
@pytest.mark.parametrize("calendar", CALENDARS)
def test_counts_in_proportion_to_a_denominator_hold_no_cluster(scan, calendar):
    rows = positivity(CALENDARS[calendar])
    own = rows.drop(columns="count").rename(columns={"tests": "denominator"})
    for form in "tests", rows.tests, own:
        assert top_llr(scan(rows, denominator=form)) < 1e-8


@pytest.mark.parametrize("scan", [spacetime, temporal])
@pytest.mark.parametrize("calendar", ["days", "weeks", "ISO weeks", "integers"])
def test_a_population_of_a_day_or_a_week_holds_for_that_step(scan, calendar):
    rows = positivity(CALENDARS[calendar])
    for form in "tests", rows.drop(columns="count").rename(columns={"tests": "population"}):
        assert top_llr(scan(rows, population=form)) < 1e-8


@pytest.mark.parametrize("scan", [spacetime, temporal])
@pytest.mark.parametrize("calendar", ["months", "years"])
def test_a_population_that_moves_as_no_census_would_warns(scan, calendar):
    with pytest.warns(
        sg.DataWarning, match=r"tests changes too fast for a census population at b: .*10,000 .*denominator="
    ):
        scan(positivity(CALENDARS[calendar]), population="tests")


def test_a_population_that_grows_steadily_does_not():
    months = pd.date_range("2020-01-01", periods=36, freq="MS")
    people = (50_000 * 1.02 ** (months.year - 2020)).astype(int)
    cases = np.random.default_rng(1).poisson(people * months.days_in_month / 3000)
    assert temporal(pd.DataFrame({"date": months, "count": cases, "people": people}), population="people").pvalue > 0.05


@pytest.mark.parametrize(("options", "remedy"), [({}, "denominator=1"), ({"population": "people"}, "Check people")])
def test_months_that_count_alike_are_noticed(options, remedy):
    rows = pd.DataFrame({"date": CALENDARS["months"], "count": 10_000, "people": 10**6})
    with pytest.warns(sg.DataWarning, match=f"days in each month.*{remedy}"):
        assert temporal(rows, **options).pvalue == 0.01
    assert top_llr(temporal(rows, denominator=1)) < 1e-8


@pytest.mark.parametrize("role", ["population", "denominator"])
@pytest.mark.parametrize("options", [{"time_step": "week"}, {"time_step": "3 days", "day_of_week": True}])
def test_days_add_up_into_longer_steps(role, options):
    assert top_llr(spacetime(positivity(pd.date_range("2024-03-01", periods=31)), **{role: "tests"}, **options)) < 1e-8


def test_weekly_figures_beside_daily_cases():
    days = pd.date_range("2024-01-01", periods=70)
    level = 700 * (1 + np.arange(10) % 3)
    cases = pd.DataFrame({"date": days, "count": level.repeat(7) // 70})
    weekly = pd.DataFrame({"date": days[6::7], "population": level})
    assert top_llr(temporal(cases, population=weekly.assign(date=weekly.date.dt.strftime("%G-W%V")))) < 1e-8
    for role in "population", "denominator":
        assert top_llr(temporal(cases, time_step="week", **{role: weekly})) < 1e-8
    with pytest.raises(
        sg.InputError,
        match=r"by week, and cannot be divided among shorter steps. Row 1 covers 2024-01-01 to 2024-01-07",
    ):
        temporal(cases, denominator=weekly)


def test_a_cluster_has_the_denominator_of_its_place_and_period(tmp_path):
    rows = positivity(CALENDARS["days"])
    rows.loc[(rows.location == "c") & (rows.date == "2024-03-04"), "count"] = 200
    result = spacetime(rows, denominator="tests")
    cluster = result.most_likely_cluster
    assert (cluster.region_ids, cluster.cases, cluster.population, cluster.rate_per_100k) == (["c"], 200, 1000, 20_000)
    assert cluster.expected == pytest.approx(1000 * rows["count"].sum() / rows.tests.sum())
    assert "Denominator        1,000" in repr(result) == repr(sg.load_result(result.save(tmp_path)))


def test_rows_add_up_but_nodes_and_single_cases_repeat_it():
    rows = positivity(CALENDARS["days"])
    total, tree = rows.tests.sum(), {"node_id": ["all", "x", "y"], "parent_id": [None, "all", "all"]}
    two_laboratories = pd.concat([rows, rows[:5].assign(tests=50, count=5)])
    by_node = pd.concat([rows.assign(node_id="x"), rows.assign(node_id="y")])
    single_cases = rows.loc[rows.index.repeat(rows["count"] // 10)].drop(columns="count")
    assert spacetime(two_laboratories, denominator="tests").total_population == total + 250
    assert spacetime(by_node, denominator="tests", tree=tree).total_population == total
    assert spacetime(single_cases, denominator="tests").total_population == total
    with pytest.raises(sg.InputError, match="differs between the nodes"):
        spacetime(by_node.assign(tests=by_node.tests + (by_node.node_id == "y")), denominator="tests", tree=tree)


def test_doubts_and_refusals():
    rows = positivity(CALENDARS["days"])
    with pytest.warns(sg.DataWarning, match="no row for 1 pair"):
        spacetime(rows.drop(index=3), denominator="tests")
    with pytest.warns(sg.DataWarning, match="same in all rows of a place and time"):
        spacetime(pd.concat([rows, rows[:3]]), denominator="tests")
    with pytest.raises(sg.InputError, match=r"at 'a' have no denominator at their time \(row 4\)"):
        spacetime(rows, denominator=rows.drop(index=3, columns="count"))
    with pytest.raises(sg.InputError, match="population and denominator both"):
        spacetime(rows, denominator="tests", population=5)
    assert spacetime(rows.assign(count=0), denominator="tests").most_likely_cluster is None
    assert temporal(rows[:1], denominator="tests").most_likely_cluster is None


@pytest.mark.parametrize("analysis", [1, 3])
def test_a_parameter_file_with_daily_populations(analysis, tmp_path, capsys):
    rows = positivity(CALENDARS["days"].strftime("%Y/%m/%d"))
    rows.loc[0, ["tests", "count"]] = 50_000, 5000
    files = {
        "a.cas": rows[["location", "count", "date"]],
        "a.pop": rows[["location", "date", "tests"]],
        "a.geo": PLACES,
    }
    for name, table in files.items():
        table.to_csv(tmp_path / name, sep=" ", header=False, index=False)
    settings = (
        "CaseFile=a.cas PopulationFile=a.pop CoordinatesFile=a.geo CoordinatesType=0 PrecisionCaseTimes=3 ModelType=0 "
        f"StartDate=2024/3/1 EndDate=2024/3/14 AnalysisType={analysis} TimeAggregationUnits=3 MonteCarloReps=99"
    )
    (tmp_path / "a.prm").write_text("\n".join(settings.split()))
    assert main(["run", str(tmp_path / "a.prm")]) == 0
    assert "No cluster" in capsys.readouterr().out


@pytest.mark.parametrize("every", [1, 7])
def test_a_dated_population_takes_memory_in_proportion_to_its_dates(every):
    def peak(n_days):
        cases = pd.DataFrame({"date": pd.date_range("2010-01-01", periods=n_days), "count": 5})
        people = cases[::every].assign(population=lambda rows: 1000 + rows.index / 50)[["date", "population"]]
        tracemalloc.start()
        temporal(cases, population=people, day_of_week=True, max_window=7, nsim=0)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(500)
    assert peak(4000) < 6 * peak(1000)


def test_many_censuses_give_the_same_scan_in_either_form(monkeypatch):
    rows = positivity(pd.date_range("2024-03-01", periods=40))
    people = rows[::4].assign(population=lambda table: 5000 + table.index)[["location", "date", "population"]]
    few = spacetime(rows, population=people, day_of_week=True)
    monkeypatch.setattr("scangpu.inputs.over_time.dated._FEW_CENSUSES", 0)
    many = spacetime(rows, population=people, day_of_week=True)
    assert (few.study.data.cells is None, many.study.data.cells is None) == (True, False)
    np.testing.assert_allclose(many.simulated_llr, few.simulated_llr, rtol=1e-10)
    assert many.most_likely_cluster.population == pytest.approx(few.most_likely_cluster.population)


def test_too_many_windows_are_refused_before_they_are_made():
    cases = pd.DataFrame({"date": pd.date_range("2000-01-01", periods=7300), "count": 2})
    tracemalloc.start()
    with pytest.raises(sg.InputError, match=r"windows take .*lower max_window"):
        temporal(cases, max_memory="200MB")
    size = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size < 2e7


def test_a_checkpoint_from_before_daily_populations_held_is_refused(tmp_path):
    """The release that wrote it averaged each day's population with the next, so its replicates have another null."""
    rows = PLACES[["location"]].merge(pd.DataFrame({"date": CALENDARS["days"]}), how="cross")
    rows["tests"] = 100 + 900 * ((rows.location == "b") & (rows.date == "2024-03-10"))
    old = Path(shutil.copy(Path(__file__).parents[1] / "checkpoint_v1_daily_population.json", tmp_path))
    with pytest.raises(sg.InputError, match="by a scangpu that read them otherwise"):
        spacetime(rows.assign(count=rows.tests // 10), population="tests", checkpoint=old)


def test_known_risks_are_read_once_for_all_data_sets():
    rows = positivity(CALENDARS["days"])
    sets = pd.concat([rows.assign(source="clinics"), rows.assign(source="wards")])
    known = {"relative_risk": [2], "start_date": ["2020-01-01"], "end_date": ["2020-01-31"]}
    with pytest.warns(sg.DataWarning, match="No row of known_risks") as warned:
        spacetime(sets, denominator="tests", data_set="source", known_risks=known)
    assert len(warned) == 1 and "data set" not in str(warned[0].message)


@pytest.mark.filterwarnings("ignore::scangpu.DataWarning")
def test_a_refusal_counts_the_rows_that_were_dropped():
    days = pd.date_range("2024-01-01", periods=14)
    single_cases = pd.DataFrame({"date": [None, days[0], days[0], days[1]], "tests": [10, 10, 20, 10]})
    weekly = pd.DataFrame({"date": [None, "2024-W01", "2024-W02"], "tests": 700})
    with sg.reading_options(missing="drop"):
        with pytest.raises(sg.InputError, match="as in row 3"):
            temporal(single_cases, denominator="tests")
        with pytest.raises(sg.InputError, match="Row 2 covers 2024-01-01"):
            temporal(pd.DataFrame({"date": days, "count": 5}), denominator=weekly)
