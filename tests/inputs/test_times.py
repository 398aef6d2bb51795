"""Times as people write them, the step that counts come in, and the study period."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main

pytestmark = pytest.mark.filterwarnings("error::scangpu.errors.DataWarning")
PLACES = pd.DataFrame({"location": list("abcd"), "latitude": [30, 32, 34, 36], "longitude": 5, "people": 100})
RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
SATURDAYS = pd.date_range("2024-01-06", periods=20, freq="7D")
MONTHS = pd.date_range("2022-01-01", periods=20, freq="MS")
DAYS = pd.date_range("2024-01-01", periods=120)


def counts(times):
    """Counts for each place and time, with an outbreak at `a` in the last three times."""
    rows = PLACES[["location"]].merge(pd.DataFrame({"date": times, "ago": range(len(times), 0, -1)}), how="cross")
    return rows.assign(count=50 + 60 * ((rows.location == "a") & (rows.pop("ago") <= 3)))


def scan(times, **options):
    return sg.spacetime_scan(counts(times), PLACES, **RUN | options)


def period(result):
    options = result.identity()["options"]
    return options["start_date"], options["detect_date"], options["max_window"]


@pytest.mark.parametrize(
    ("times", "step", "start", "end", "days"),
    [
        (SATURDAYS, "week", "2024-04-28", "2024-05-18", 7),
        (SATURDAYS.strftime("%G-W%V"), "week", "2024-04-29", "2024-05-19", 7),
        (SATURDAYS.to_period("W"), "week", "2024-04-29", "2024-05-19", 7),
        (pd.date_range(end="2024-05-18", periods=20, freq="14D"), "2 weeks", "2024-04-07", "2024-05-18", 14),
        (MONTHS, "month", "2023-06-01", "2023-08-31", 365.25 / 12),
        (MONTHS + pd.offsets.MonthEnd(), "month", "2023-06-01", "2023-08-31", 365.25 / 12),
        (MONTHS + pd.Timedelta(days=14), "month", "2023-06-01", "2023-08-31", 365.25 / 12),
        *(
            (MONTHS.strftime(form), "month", "2023-06-01", "2023-08-31", 365.25 / 12)
            for form in ("%Y/%m", "%m/%Y", "%b %Y")
        ),
        (pd.date_range("2019-01-01", periods=20, freq="QS"), "3 months", "2023-04-01", "2023-12-31", 365.25 / 4),
        (pd.date_range("2019-01-01", periods=20, freq="QE"), "3 months", "2023-04-01", "2023-12-31", 365.25 / 4),
        (range(2000, 2020), "year", "2017-01-01", "2019-12-31", 365.25),
        ([f"{year}-07-01" for year in range(2000, 2020)], "year", "2017-01-01", "2019-12-31", 365.25),
        (range(-5, 15), 1, 12, 14, 1),
        (range(10, 110, 5), 5, 91, 105, 5),
    ],
)
def test_counts_are_scanned_in_their_own_step(times, step, start, end, days):
    result = scan(times)
    cluster = result.most_likely_cluster
    assert (result.time_step, cluster.region_ids, cluster.cases) == (step, ["a"], 330)
    assert [cluster.start_date, cluster.end_date] == [
        time if isinstance(step, int) else pd.Timestamp(time) for time in (start, end)
    ]
    assert cluster.recurrence_interval == pytest.approx(days / result.pvalue)
    assert result.daily_counts().observed.tolist() == [50] * 17 + [110] * 3
    np.testing.assert_array_equal(result.simulated_llr, scan(range(20)).simulated_llr)


def test_the_result_says_what_step_it_found():
    assert "prospective over 20 weeks from 2023-12-31 to 2024-05-18" in repr(scan(SATURDAYS))
    assert "once in 100 weeks" in repr(scan(SATURDAYS))
    looking_back = scan(MONTHS, analysis="retrospective")
    assert looking_back.most_likely_cluster.recurrence_interval is None
    assert "ecurrence" not in repr(looking_back)


@pytest.mark.parametrize(
    ("written", "spelling", "step"),
    [("%G-W%V", "%G-W%V", "week"), ("%G%V", "%Y%V", "week"), ("%Y-%U", "%Y-%U", "week"), ("%Y%m", "%Y%m", "month")],
)
def test_a_format_that_names_no_day(written, spelling, step):
    times = (SATURDAYS + pd.Timedelta(days=7) if step == "week" else MONTHS).strftime(written)
    with sg.reading_options(date_format=spelling):
        result = scan(times)
    assert (result.time_step, result.most_likely_cluster.cases) == (step, 330)


def test_a_few_dates_a_week_apart_are_still_days():
    rows = pd.DataFrame({"location": list("abc"), "date": SATURDAYS[:3], "count": 2})
    with pytest.warns(sg.DataWarning, match="The data start"):
        assert sg.spacetime_scan(rows, PLACES, **RUN).time_step == "day"
    assert scan(SATURDAYS, time_step="day").most_likely_cluster.cases == 110


@pytest.mark.parametrize(
    ("times", "options", "expected"),
    [
        (DAYS, {}, ("2024-01-24", "2024-04-29", 7)),
        (DAYS, {"max_window": 14}, ("2024-01-17", "2024-04-29", 14)),
        (DAYS, {"analysis": "retrospective"}, ("2024-01-01", "2024-04-29", 60)),
        (
            DAYS,
            {"analysis": "retrospective", "baseline_length": 90, "max_test_window_days": 7},
            ("2024-01-24", "2024-04-29", 7),
        ),
        (DAYS, {"time_step": "week"}, ("2024-01-01", "2024-04-29", 7)),
        (DAYS, {"time_step": "month"}, ("2024-01-01", "2024-04-29", 2)),
        (
            DAYS,
            {"time_step": "week", "max_test_window_days": 30, "start_date": "2024/02"},
            ("2024-02-01", "2024-04-29", 4),
        ),
        (DAYS[:30], {"population": "people"}, ("2024-01-01", "2024-01-30", 7)),
        (SATURDAYS, {"baseline_length": 70, "max_test_window_days": 28}, ("2024-02-11", "2024-05-18", 4)),
        (
            MONTHS,
            {"start_date": 2023, "detect_date": "2023-06-15", "max_test_window_days": 7},
            ("2023-01-01", "2023-06-30", 1),
        ),
        (range(2000, 2020), {"time_step": 2}, ("2000", "2019", 5)),
    ],
)
def test_the_period_and_the_longest_window(times, options, expected):
    assert period(scan(times, **options)) == expected


@pytest.mark.parametrize(
    ("times", "first", "allowed"),
    [
        (range(1, 7), 1, [(1, 1), (1, 2), (2, 2), (2, 3), (3, 4)]),
        (range(6), 0, [(0, 0), (1, 1), (1, 2), (2, 2), (2, 3), (3, 4)]),
        (range(-4, 3), -4, [(-4, -3), (-3, -2), (-2, -2), (-2, -1), (-1, -1), (-1, 0), (0, 0), (1, 1), (1, 2), (2, 2)]),
        (DAYS[:6], 0, [(0, 0), (1, 1), (1, 2), (2, 2), (2, 3), (3, 4)]),
    ],
)
def test_risk_windows_are_measured_from_exposure_and_do_not_cross_it(times, first, allowed):
    cases = pd.DataFrame({"date": times, "count": 5})
    line = sg.temporal_scan(cases, max_window=2, risk_window_pct=0.5, **RUN).study.timeline
    last = first + len(cases) - 1
    assert sorted((last + 1 - far, last - near) for near, far in zip(*line.windows, strict=True)) == allowed


def test_a_range_of_starts_or_ends_takes_every_step_that_it_touches():
    cases = pd.DataFrame({"date": range(1, 31), "count": 5})
    ranges = {"window_starts": (9, 13), "window_ends": (15, 16)}
    line = sg.temporal_scan(cases, time_step=3, max_window=3, **ranges, **RUN).study.timeline
    assert sorted(map(line.span, *line.windows)) == [(7, 15), (10, 15), (10, 18), (13, 15), (13, 18)]


def test_only_the_first_step_is_short():
    starts = scan(DAYS, time_step="month").daily_counts().date.dt.strftime("%m-%d")
    assert starts.tolist() == ["01-01", "01-30", "03-01", "03-30"]
    result = sg.temporal_scan(counts(DAYS[:10]), time_step="4 days", **RUN)
    assert result.daily_counts().expected.tolist() == pytest.approx(np.array([2, 4, 4]) * result.total_cases / 10)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (SATURDAYS.strftime("%G-W%V"), {"time_step": "day"}, "by week, which cannot be divided"),
        (["2023-W52", "2023-W53"], {}, "no ISO week 53"),
        (MONTHS.strftime("%Y%m"), {}, "year with a month or a week"),
        (SATURDAYS, {"day_of_week": True}, "day_of_week needs daily counts"),
        (DAYS, {"time_step": 7}, '"7 days"'),
        (range(20), {"time_step": "week"}, "number for plain integers"),
        (range(20), {"start_date": "2024-01-01"}, "start_date.*plain integers"),
        (DAYS, {"time_step": "fortnight"}, "time_step must be"),
        (DAYS, {"start_date": "2025-01-01"}, "after the study period's end"),
        (DAYS, {"start_date": "2024-01-01", "baseline_length": 90}, "baseline_length and start_date"),
        (DAYS, {"min_window": 9, "max_window": 8}, "min_window=9"),
        (DAYS, {"risk_window_pct": 0.5}, "no window to test"),
        (DAYS, {"detect_date": "2024-05-01"}, "outside the data"),
        (DAYS, {"skip_levels": [1]}, "need a tree"),
        (DAYS, {"population": "nobody"}, "neither a file nor a column"),
        (DAYS, {"population": {"a": 0, "b": 1, "c": 1, "d": 1}}, r"at 'a' have no population at their time \(row 24"),
        (DAYS, {"population": {"x": 1}}, "No location of the population"),
        (
            DAYS,
            {"population": pd.DataFrame({"location": list("aabcd"), "sex": list("fmfff"), "population": range(1, 6)})},
            "strata='sex'",
        ),
    ],
)
def test_refusals(times, options, message):
    with pytest.raises(sg.InputError, match=message):
        scan(times, **options)


@pytest.mark.parametrize(
    ("times", "step"), [(SATURDAYS, "week"), (MONTHS, "month"), (MONTHS.strftime("%Y-%m"), "month")]
)
@pytest.mark.parametrize(
    "function", [sg.find_clusters, sg.calibrate_thresholds, lambda rows, _: sg.generate_case_grids(rows)]
)
def test_the_alerts_refuse_other_steps(function, times, step):
    with pytest.raises(sg.InputError, match=f"counts are by {step}, but the threshold alerts are daily"):
        function(counts(times), PLACES)


def test_every_form_of_population_gives_the_same_scan(tmp_path):
    people, rows = pd.Series([100, 90, 120, 100], list("abcd")), counts(SATURDAYS)
    table = people.rename_axis("location").reset_index(name="population")
    table.to_csv(tmp_path / "people.csv", index=False)
    rows["residents"], places = rows.location.map(people), PLACES.assign(people=people.to_numpy())
    forms = (
        table,
        tmp_path / "people.csv",
        people,
        people.to_dict(),
        "people",
        "residents",
        rows.residents,
        table.assign(year=2020),
    )
    results = [sg.spacetime_scan(rows, places, population=form, **RUN) for form in forms]
    assert results[0].most_likely_cluster.expected == pytest.approx(rows["count"].sum() * 100 / 410 * 3 / 20)
    assert all(result.most_likely_cluster == results[0].most_likely_cluster for result in results)
    assert "Space-time Poisson scan" in repr(sg.spacetime_scan(rows, places, population=5, **RUN))


def test_each_location_is_interpolated_between_its_own_dates():
    people = pd.DataFrame({"location": list("aabcd"), "date": [0, 20, 7, 7, 7], "population": [0, 200, 100, 100, 100]})
    result = scan(range(20), population=people)
    assert result.regions.population.tolist() == pytest.approx([100] * 4)
    cluster = result.most_likely_cluster
    in_zone = (np.arange(20) + 0.5) * 10 if cluster.region_ids == ["a"] else np.full(20, 100)
    assert result.daily_counts().expected.tolist() == pytest.approx(in_zone / 8000 * result.total_cases)


def test_locations_that_one_table_lacks_are_named():
    rows = counts(SATURDAYS).query("location != 'd'")
    with pytest.warns(sg.DataWarning) as warned:
        sg.spacetime_scan(rows, PLACES, population={"a": 1, "b": 1, "c": 1, "z": 1}, **RUN)
    assert ["'z'" in str(warned[0].message), "'d'" in str(warned[1].message)] == [True, True]


def test_running_totals_are_kept_stratum_by_stratum():
    rows = pd.concat([counts(range(20)).assign(age=age) for age in (0, 1)])
    totals = rows.assign(count=rows.groupby(["location", "age"])["count"].cumsum() - 50)
    with sg.reading_options(cumulative=True):
        from_totals = sg.spacetime_scan(totals, PLACES, strata="age", **RUN)
    direct = sg.spacetime_scan(rows.query("date > 0"), PLACES, strata="age", **RUN)
    assert from_totals.most_likely_cluster == direct.most_likely_cluster


def test_the_commands(tmp_path, monkeypatch, capsys):
    # Each of the two outbreaks at `a` looks like noise to the other.
    warnings.filterwarnings("ignore", "The counts under a vary")
    monkeypatch.chdir(tmp_path)
    rows = counts(range(1, 21))
    rows.loc[(rows.location == "a") & (rows.date == 3), "count"] = 200
    rows.assign(node_id=rows.location).to_csv("cases.csv", index=False)
    PLACES.to_csv("places.csv", index=False)
    pd.DataFrame({"node_id": [*"abcd", "all"], "parent_id": ["all"] * 4 + [None]}).to_csv("tree.csv", index=False)

    def periods(*words):
        assert main([*words, "--analysis=retrospective", "--max-window=4", "--seed=1", "--json", "--out=out"]) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["time_step"], found["analysis"]) == (1, "retrospective")
        return [(cluster["start_date"], cluster["end_date"]) for cluster in found["clusters"]]

    poisson = "spacetime", "cases.csv", "--distance-matrix=places.csv", "--population=people"
    tree = "temporal", "cases.csv", "--tree=tree.csv", "--condition=node", "--skip-nodes", "all", "b"
    for command in poisson, tree:
        assert periods(*command) == [(3, 3)]
        assert periods(*command, "--by-period") == [(3, 3), (18, 20)]
        assert sg.filter_clusters(sg.load_result("out")).start_date.tolist() == [3, 18]
        assert (tmp_path / "out/report.html").read_text().count('class="period"') == 2
