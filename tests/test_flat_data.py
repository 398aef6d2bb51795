"""Counts that are exactly flat, or exactly in proportion to their denominator, never alarm in silence.

Each example draws a calendar, a spelling, a layout, a scan and at most one flaw, and goes through a CSV file.
"""

import re
import tempfile
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scangpu as sg

RUN = {"nsim": 39, "seed": 1, "backend": "cpu", "n_cores": 1}
PLACES = pd.DataFrame({"location": ["a", "b", "c", "Zed"], "x": [0, 10, 23, 12], "y": [0, 1, 5, 2]})
SHARES = {"a": 1, "b": 2, "c": 4}


def mmwr(sundays):
    wednesdays = sundays + pd.Timedelta(days=3)
    return [f"{day.year}{(day.dayofyear - 1) // 7 + 1:02}" for day in wednesdays]


def written(form):
    return lambda dates: dates.strftime(form)


def day_numbers(dates):
    return (dates - pd.Timestamp("1899-12-30")).days


DAYS = {
    "ISO": (written("%Y-%m-%d"), {}),
    "compact": (written("%Y%m%d"), {}),
    "named month": (written("%d %b %Y"), {}),
    "day first": (written("%d/%m/%Y"), {"date_format": "%d/%m/%Y"}),
    "DATASUS": (written("%d%m%Y"), {"date_format": "%d%m%Y"}),
    "spreadsheet": (day_numbers, {"date_format": "excel"}),
}
QUARTERS = {"2022-Q1": (lambda dates: [f"{day.year}-Q{day.quarter}" for day in dates], {})}
MONTHS = {form: (written(form), {}) for form in ("%Y-%m", "%b %Y", "%m/%Y", "%b-%y")}
# Each has pandas' name for its dates, and its spellings with the reading options that they need.
CALENDARS = {
    "days": ("D", DAYS),
    "Saturdays": ("W-SAT", DAYS),
    "Mondays": (
        "W-MON",
        DAYS | {"ISO week": (written("%G-W%V"), {}), "%G%V": (written("%G%V"), {"date_format": "%G%V"})},
    ),
    "MMWR weeks": ("W-SUN", {"MMWR": (mmwr, {"week_calendar": "mmwr"})}),
    "fortnights": ("2W-SAT", DAYS),
    "four weeks": ("4W-SUN", DAYS),
    "first of the month": ("MS", DAYS | MONTHS | {"%Y%m": (written("%Y%m"), {"date_format": "%Y%m"})}),
    "end of the month": ("ME", DAYS),
    "last working day": ("BME", DAYS),
    "first working day": ("BMS", DAYS),
    "last Friday": ("LWOM-FRI", DAYS),
    "quarters": ("QS", DAYS | QUARTERS),
    "quarters' ends": ("BQE", DAYS),
    "years": ("YS", DAYS | {"year": (written("%Y"), {})}),
    "five years": ("5YS", {"year": (written("%Y"), {}), "run": (lambda d: [f"{y}-{y + 4}" for y in d.year], {})}),
}
# Each flaw comes with some words. A warning or a refusal names the flaw if it has one of them.
FLAWS = {
    None: None,
    "a date off the grid": "off that grid|no rows",
    "a part step at the end": "part of one|far fewer cases",
    "a mistyped year": "mistyped|no rows|off that grid|no (denominator|population) at",
    "a stratum of totals": "row of totals",
    "a place of totals": "row of totals",
    "a population of totals": "row of totals|have no case",
    "day numbers": "excel",
    "MMWR weeks taken for ISO's": "week_calendar",
    "visits as the population": "denominator",
    "a blank date": "missing",
}


def fits(flaw, example):
    freq, _ = CALENDARS[example.calendar]
    is_a_date, is_long = example.spelling in DAYS, example.layout == "long"
    return {
        "a date off the grid": is_a_date and freq != "D",
        "a part step at the end": freq != "D" and example.expected_by is None,
        "a mistyped year": example.n >= 8 and "Y" not in freq,
        "a stratum of totals": is_long,
        "a population of totals": example.scan == "spacetime" and example.expected_by == "population",
        "day numbers": example.spelling == "spreadsheet" and example.layout != "by time",
        "MMWR weeks taken for ISO's": example.spelling == "MMWR",
        "visits as the population": example.expected_by == "denominator",
        "a blank date": is_long,
    }.get(flaw, True)


def draw(seed, flaw):
    rng = np.random.default_rng(seed)

    def pick(choices):
        return list(choices)[rng.integers(len(choices))]

    while True:
        example = SimpleNamespace(
            calendar=pick(CALENDARS), scan=pick(["temporal", "spacetime"]), n=pick([3, 5, 8, 13, 30])
        )
        example.spelling = pick(CALENDARS[example.calendar][1])
        example.expected_by = pick([None, "population", "denominator"])
        may_be_wide = example.expected_by != "denominator"
        example.layout = pick(["long", "long", *["by place"] * (may_be_wide and example.scan == "spacetime")])
        example.layout = (
            "by time" if may_be_wide and example.spelling == "ISO" and rng.random() < 0.5 else example.layout
        )
        example.level, example.analysis = pick([12, 100, 5000]), pick(["retrospective", "prospective"])
        example.end = pd.Timestamp("2026-03-01") - pd.Timedelta(days=int(pick([0, 400, 1234])))
        example.at = int(rng.integers(example.n))
        example.visits = rng.integers(1, 6, (len(SHARES), example.n))
        if fits(flaw, example) and (example.n >= 8 or flaw not in ("a date off the grid", "a part step at the end")):
            return example


def table_of(example, flaw):
    """The cases, and the reading options that they need."""
    freq, spellings = CALENDARS[example.calendar]
    spell, options = spellings[example.spelling]
    dates = pd.date_range(end=example.end, periods=example.n, freq=freq)
    size = example.visits if example.expected_by == "denominator" else np.outer(list(SHARES.values()), [1] * example.n)
    rows = pd.DataFrame({"location": np.repeat(list(SHARES), example.n), "date": np.tile(dates, len(SHARES))})
    rows = rows.assign(count=size.ravel() * example.level, visits=size.ravel() * example.level * 50)
    is_last, is_chosen = rows.date == dates[-1], rows.date == dates[example.at]
    if flaw == "a date off the grid":
        rows.loc[is_chosen, "date"] += pd.Timedelta(days=[-1, 1][example.at % 2])
    if flaw == "a part step at the end":
        rows.loc[is_last, "count"] //= 3
        if example.spelling in DAYS and freq in ("W-SAT", "ME"):
            rows.loc[is_last, "date"] -= pd.Timedelta(days=5)
    if flaw == "a mistyped year":
        is_mistyped = is_chosen & ((rows.location == "b") | (example.layout != "long"))
        rows.loc[is_mistyped, "date"] += pd.DateOffset(years=[-1, 1, -10][example.at % 3])
    if flaw == "a stratum of totals":
        parts = [
            rows.assign(age=age, count=rows["count"] * k, visits=rows.visits * k)
            for age, k in (("0-17", 1), ("18+", 2), ("All ages", 3))
        ]
        rows = pd.concat(parts)
    if flaw == "a place of totals":
        rows = pd.concat(
            [rows, rows.groupby("date", as_index=False)[["count", "visits"]].sum().assign(location="EU/EEA")]
        )
    if flaw == "day numbers":
        options = {}
    if flaw == "MMWR weeks taken for ISO's":
        options = {"date_format": ["%G%V", "%Y%U"][example.at % 2]}
    rows["date"] = np.array(spell(pd.DatetimeIndex(rows.date)), object)
    if flaw == "a blank date":
        rows.iloc[example.at, 1] = None
    if example.layout != "long":
        keys = ["date", "location"][:: 1 if example.layout == "by place" else -1]
        rows = rows.pivot_table("count", *keys, "sum", 0, sort=False).reset_index()
    return rows, options


def scan(example, flaw, folder):
    rows, options = table_of(example, flaw)
    rows.to_csv(folder / "cases.csv", index=False)
    people = {place: 1000 * share for place, share in SHARES.items()}
    people |= {"Zed": sum(people.values())} if flaw == "a population of totals" else {}
    arguments = {"analysis": example.analysis, **RUN}
    if example.expected_by == "population":
        arguments["population"] = people
    elif example.expected_by == "denominator":
        arguments["population" if flaw == "visits as the population" else "denominator"] = "visits"
    if example.scan == "spacetime":
        arguments["distance_matrix"] = PLACES if "Zed" in people else PLACES[:3]
    with sg.reading_options(**options):
        return getattr(sg, f"{example.scan}_scan")(folder / "cases.csv", **arguments)


@pytest.mark.parametrize("flaw", FLAWS, ids=str)
@settings(max_examples=30)
@given(st.integers(0, 2**32))
def test_flat_counts_never_alarm_in_silence(flaw, seed):
    example = draw(seed, flaw)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            is_alarm, refusal = scan(example, flaw, Path(folder)).pvalue < 0.06, []
        except sg.InputError as error:
            is_alarm, refusal = True, [str(error)]
    said = [str(warning.message) for warning in caught if warning.category is sg.DataWarning] + refusal
    # Months of unequal length that all have the same count are a flaw that any example may have.
    named = "|".join(filter(None, [FLAWS[flaw], "in proportion to the days"]))
    assert not is_alarm or any(re.search(named, text) for text in said), (example, said)
    if flaw is None:
        assert not [text for text in said if not re.search(f"{named}|The data start", text)], example
