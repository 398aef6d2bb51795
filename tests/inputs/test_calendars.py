"""What span of time each date stands for, and the warnings about a series' first and last dates."""

import json

import numpy as np
import pandas as pd
import pytest

import scangpu as sg
from scangpu.cli.entry import main
from scangpu.tables import Column

RUN = {"nsim": 99, "seed": 1, "backend": "cpu"}
SATURDAYS = pd.date_range("2024-01-06", periods=12, freq="7D")
PLACES = pd.DataFrame({"location": list("abc"), "x": [0, 10, 20], "y": 0})


def series(times, header="date", raised=-2):
    counts = np.full(len(times), 100)
    counts[raised] = 200
    return pd.DataFrame({header: times, "count": counts})


def scan(rows, reading=None, **options):
    with sg.reading_options(**reading or {}):
        return sg.temporal_scan(rows, **RUN | options)


def found(result):
    cluster = result.most_likely_cluster
    return result.time_step, *(f"{time:%F}" for time in (cluster.start_date, cluster.end_date)), cluster.cases


QUARTERS = pd.date_range("2022-01-01", periods=4, freq="QS")
MMWR = [202551, 202552, 202553, 202601, 202602]


@pytest.mark.parametrize(
    ("times", "reading", "expected"),
    [
        (QUARTERS, {}, ("3 months", "2022-07-01", "2022-09-30")),
        (QUARTERS[1:], {}, ("3 months", "2022-07-01", "2022-09-30")),
        (QUARTERS.to_period("Q")[2:], {}, ("3 months", "2022-07-01", "2022-09-30")),
        *(
            ([form.format(n) for n in (2, 3, 4)], {}, ("3 months", "2022-07-01", "2022-09-30"))
            for form in ("2022-Q{}", "Q{} 2022", "2022Q{}", "{}T2022")
        ),
        (["2022-03", "2022-06", "2022-09"], {"dates_mark": "end"}, ("3 months", "2022-04-01", "2022-06-30")),
        (["2024-01-28", "2024-02-25", "2024-03-24"], {}, ("4 weeks", "2024-01-29", "2024-02-25")),
        ([2000, 2005, 2010], {}, ("5 years", "2005-01-01", "2009-12-31")),
        ([2000, 2005, 2010], {"dates_mark": "end"}, ("5 years", "2001-01-01", "2005-12-31")),
        (["2004-12-31", "2009-12-31", "2014-12-31"], {}, ("5 years", "2005-01-01", "2009-12-31")),
        (["2000-2004", "2005-2009"], {}, ("5 years", "2000-01-01", "2004-12-31")),
        (["2020-07-01", "2021-07-01", "2022-07-01"], {"dates_mark": "start"}, ("year", "2021-07-01", "2022-06-30")),
        (["2024-01-15", "2024-02-15", "2024-03-15"], {"dates_mark": "start"}, ("month", "2024-02-15", "2024-03-14")),
        (pd.date_range("2024-01", periods=7, freq="BME"), {}, ("month", "2024-06-01", "2024-06-30")),
        (pd.date_range("2024-01", periods=7, freq="WOM-1MON"), {}, ("month", "2024-06-01", "2024-06-30")),
        (["Jan-24", "Feb-24", "Mar-24"], {}, ("month", "2024-02-01", "2024-02-29")),
        (SATURDAYS, {"dates_mark": "start"}, ("week", "2024-03-16", "2024-03-22")),
        (MMWR, {"week_calendar": "mmwr"}, ("week", "2026-01-04", "2026-01-10")),
        (MMWR, {"week_calendar": "mmwr", "date_format": "%G%V"}, ("week", "2026-01-04", "2026-01-10")),
        (["2025-W52", "2025-W53", "2026-W01"], {"week_calendar": "mmwr"}, ("week", "2025-12-28", "2026-01-03")),
        (["2020-52", "2020-53", "2021-01"], {"week_calendar": "iso"}, ("week", "2020-12-28", "2021-01-03")),
        (["01122016", "02122016", "03122016"], {"date_format": "%d%m%Y"}, ("day", "2016-12-02", "2016-12-02")),
        ([1122016, 2122016, 3122016], {"date_format": "%d%m%Y"}, ("day", "2016-12-02", "2016-12-02")),
        (["2016-01-12", "2016-02-12", "2016-03-12"], {"date_format": "%Y-%d-%m"}, ("day", "2016-12-02", "2016-12-02")),
    ],
)
def test_the_raised_step_is_found_with_its_true_dates(times, reading, expected):
    assert found(scan(series(times), reading)) == (*expected, 200)


def test_every_numbered_week_has_the_dates_of_its_calendar():
    days = pd.date_range("2013-12-01", "2028-02-01")
    wednesdays = days + pd.to_timedelta(3 - (days.day_of_week + 1) % 7, "D")
    for labels, reading, first_weekday in (
        (days.strftime("%G-W%V"), {}, 0),
        (days.strftime("%Y-%W"), {"date_format": "%Y-%W"}, 0),
        (days.strftime("%Y-%U"), {"date_format": "%Y-%U"}, 6),
        (wednesdays.year * 100 + (wednesdays.day_of_year + 6) // 7, {"week_calendar": "mmwr"}, 6),
    ):
        with sg.reading_options(**reading):
            read = Column("date", list(labels)).dates()
        assert (read == days - pd.to_timedelta((days.day_of_week - first_weekday) % 7, "D")).all()


@pytest.mark.parametrize(
    ("header", "first"), [("week_start", "03-16"), ("Week Ending", "03-10"), ("WeekCommencing", "03-16")]
)
def test_a_header_says_which_end_of_the_week_a_date_is(header, first):
    rows, reading = series(SATURDAYS, header), {"columns": {"date": header}}
    assert found(scan(rows, reading))[1] == f"2024-{first}"
    assert found(scan(rows, reading | {"dates_mark": "end"}))[1] == "2024-03-10"


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"year": [2024, 2025, 2025], "week": [52, 1, 2]}, ("week", "2024-12-30", "2025-01-05")),
        ({"MMWR Year": [2025, 2025, 2026], "MMWR Week": [52, 53, 1]}, ("week", "2025-12-28", "2026-01-03")),
        ({"year": [2024, 2025, 2025], "month": ["Dec", "Jan", "Feb"]}, ("month", "2025-01-01", "2025-01-31")),
        ({"year": [2024, 2025, 2025], "quarter": ["Q4", "Q1", "Q2"]}, ("3 months", "2025-01-01", "2025-03-31")),
    ],
)
def test_a_year_and_its_part_in_two_columns(columns, expected):
    assert found(scan(pd.DataFrame(columns | {"count": [100, 200, 100]}))) == (*expected, 200)


@pytest.mark.parametrize(
    ("times", "step", "expected"),
    [
        (["2022-01-01", "2022-04-01"], "3 months", ("2022-01-01", "2022-03-31")),
        (["2022-01", "2022-04"], "3 months", ("2022-01-01", "2022-03-31")),
        (["2024-03-10", "2024-03-20", "2024-03-30"], "10 days", ("2024-03-11", "2024-03-20")),
        (["2024-05-31", "2024-06-28"], "month", ("2024-05-01", "2024-05-31")),
        (SATURDAYS[:3], "day", ("2024-01-13", "2024-01-13")),
    ],
)
def test_a_time_step_is_believed(times, step, expected):
    assert found(scan(series(times), time_step=step, max_window=1)) == (step, *expected, 200)


def flat(times, count=100):
    return pd.DataFrame({"date": times, "count": count})


def moved(times, at, days):
    return times.where(np.arange(len(times)) != at % len(times), times + pd.Timedelta(days=days))


@pytest.mark.parametrize(("at", "days"), [(5, -1), (5, 1), (5, 4), (0, -2), (0, 2), (-1, 1)])
def test_one_date_off_the_grid_is_read_as_its_week(at, days):
    times = moved(SATURDAYS, at, days)
    with pytest.warns(sg.DataWarning, match=rf"off that grid \(row {at % 12 + 1}\).*{times[at]:%F}"):
        result = scan(flat(times))
    assert (result.time_step, result.total_cases, result.most_likely_cluster) == ("week", 1200, None)


def test_a_part_week_at_the_end_is_left_out():
    rows = flat(moved(SATURDAYS, -1, -4), [100] * 11 + [40])
    with pytest.warns(sg.DataWarning, match=r"2024-03-19, ends only a part of one \(row 12\). Its 40 case"):
        result = scan(rows)
    assert (result.total_cases, result.most_likely_cluster) == (1100, None)
    assert scan(rows, detect_date="2024-03-16").total_cases == 1100


DAYS = pd.date_range("2024-01-01", periods=60)


@pytest.mark.filterwarnings("ignore:.*have no rows")
@pytest.mark.parametrize(
    ("rows", "reading", "message"),
    [
        (flat(SATURDAYS.strftime("%G-W%V"), [1000] * 11 + [400]), {}, "last week, from 2024-03-18, has far fewer"),
        (flat(moved(DAYS, 14, -365), 3), {}, r"2023-01-15 \(row 15\).*start_date='2024-01-01'"),
        (flat(moved(DAYS, 14, 31)), {}, r"one too many on 2024-02-15 \(row 15, 46\)"),
        (flat(pd.date_range("2024-01-01", periods=4, freq="10D"), 3), {}, "time_step='10 days'"),
        (flat(range(44927, 44937)), {}, "2023-01-01. If so, give --date-format excel"),
        (flat(["2026-W51", "2026-W52", "2027-W01", "2027-W02"]), {}, "turn of the year.*mmwr"),
        (series(["2026-W02", "2026-W03"], "epiweek"), {"columns": {"date": "epiweek"}}, "called 'epiweek'.*mmwr"),
        (
            flat([11, 12, *range(1, 13)]).assign(year=[2024] * 2 + [2025] * 12),
            {},
            "different years in 'year' are added up",
        ),
    ],
)
def test_doubts_are_named(rows, reading, message):
    with pytest.warns(sg.DataWarning, match=message):
        scan(rows, reading)


@pytest.mark.parametrize(
    ("times", "reading", "message"),
    [
        (MMWR, {"date_format": "%G%V"}, r"'202553' \(row 3\), but 2025 has no ISO week 53.*--week-calendar mmwr"),
        (MMWR, {"date_format": "%Y%U"}, r"'202553' \(row 3\).*--week-calendar mmwr"),
        (["2026-W52", "2026-W53"], {"week_calendar": "mmwr"}, "2026 has no MMWR week 53"),
        (["2024-01", "2024-13", "2024-03"], {}, r"'2024-13' \(row 2\)"),
        (["2024-Q1", "2024-Q2", "2024-Q5"], {}, r"'2024-Q5' \(row 3\)"),
        (["13/01/2024", "14/01/2024", "30/02/2024"], {}, r"'30/02/2024' \(row 3\)"),
        (["2024-01-01", "unknown", "2024-01-03"], {}, r"'unknown' \(row 2\)"),
        (["2019", "2020", "2021*"], {}, r"'2021\*' \(row 3\)"),
        (["2000-2004", "2005-2009", "2010-2012"], {}, r"'2010-2012' \(row 3\).*equally long"),
        (["2019/2020", "2020/2021"], {}, "overlaps another period"),
    ],
)
def test_a_refusal_names_the_cell(times, reading, message):
    with pytest.raises(sg.InputError, match=message):
        scan(flat(times), reading)


def test_a_result_says_what_it_took(tmp_path):
    result = scan(flat(SATURDAYS))
    said = "Each date is read as one week: 2024-03-23 stands for 2024-03-17 to 2024-03-23."
    assert result.calendar == sg.load_result(result.save(tmp_path)).calendar == said
    assert said in repr(result) and said in (tmp_path / "report.html").read_text()
    assert "an ISO week: the last runs from 2024-03-18" in scan(flat(SATURDAYS.strftime("%G-W%V"))).calendar
    assert scan(flat(DAYS)).calendar == "Each date is read as one day."


@pytest.mark.parametrize("rate", [0.05, 0.3, 2, 30])
def test_ordinary_daily_cases_raise_no_doubt(rate):
    for seed in range(30):
        cases = pd.DataFrame({"date": DAYS.repeat(np.random.default_rng(seed).poisson(rate, len(DAYS)))})
        assert cases.empty or scan(cases, nsim=0, detect_date=DAYS[-1]).time_step == "day"


SPARSE = pd.DataFrame({"date": DAYS[[0, 4, 13, 15, 26, 31, 45, 50]], "location": list("abcabcab")})
WATCHES = {
    "temporal": lambda rows, **more: sg.temporal_scan(rows, analysis="prospective", **RUN | more),
    "poisson": lambda rows, **more: sg.spacetime_scan(rows, PLACES, population=9, **RUN | more),
    "permutation": lambda rows, **more: sg.spacetime_scan(rows, PLACES, baseline_length=30, **RUN | more),
    "alerts": lambda rows, **more: sg.find_clusters(
        rows, PLACES.assign(latitude=40, longitude=[5, 5.1, 5.2]), baseline_length=30, **more
    ),
}


@pytest.mark.parametrize("watch", WATCHES.values(), ids=WATCHES)
def test_the_end_of_a_sparse_list_of_cases(watch):
    with pytest.warns(sg.DataWarning, match="2024-02-20, the date of the last case.*Give detect_date"):
        watch(SPARSE)
    assert watch(SPARSE, detect_date="2024-02-29").findings().record["detect_date"] == DAYS[-1]
    with pytest.warns(sg.DataWarning, match="no row after 2024-02-20, which is a far longer gap"):
        watch(SPARSE, detect_date="2025-02-28")
    with pytest.raises(sg.InputError, match="outside the data"):
        watch(PLACES[["location"]].merge(flat(DAYS), how="cross"), detect_date="2024-03-01")


@pytest.mark.filterwarnings("always::scangpu.errors.DataWarning")
@pytest.mark.parametrize(
    ("rows", "flags", "status"),
    [
        (SPARSE, [], 2),
        (SPARSE, ["--detect-date=2024-02-29"], 0),
        (flat(moved(DAYS, 9, 265)), [], 2),
        (flat(moved(SATURDAYS, -1, -4)), [], 2),
        (flat(DAYS), ["--start-date=2024-01-01", "--detect-date=2024-03-02"], 2),
        (series(DAYS, raised=-1), [], 3),
    ],
)
def test_a_doubt_about_the_last_date_is_never_an_all_clear(rows, flags, status, tmp_path, capsys):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    words = ["temporal", str(tmp_path / "rows.csv"), "--analysis=prospective", "--seed=1", "--exit-on-alert", "--json"]
    assert main(words + flags) == status
    said = json.loads(capsys.readouterr().out)
    assert bool(said["warnings"]) == (status == 2)
    assert said["start_date"] < said["detect_date"]
