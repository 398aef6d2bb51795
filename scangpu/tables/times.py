"""Times as people write them: days, ISO weeks, months, years and plain integers."""

import datetime
import re
from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from .dates import calendar_days, is_whole_date
from .settings import reading_option

Unit = Literal["day", "week", "month", "year", "integer"]

_INTEGER = re.compile(r"(-?\d{1,7}|-?\d{9,15})(\.0*)?")  # eight digits are a date
_WEEK = re.compile(r"(\d{4})[- ]?W(\d\d?)", re.I)
_MONTHS = "%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y-%b", "%Y %b"
_FIRST_WEEKDAY = {"%V": ("%u", 1), "%W": ("%w", 1), "%U": ("%w", 0)}
_YEARS = range(1800, 2201)
_DAYS_TO_THE_MIDDLE = {"week": 3, "month": 14}


class Times(NamedTuple):
    values: np.ndarray  # integers; or else each time's first day, as datetime64[D]
    unit: Unit

    def with_years(self) -> "Times":
        """Integers that all look like years, as those."""
        if self.unit != "integer" or not (int(self.values.min()) in _YEARS and int(self.values.max()) in _YEARS):
            return self
        return Times((self.values - 1970).astype("datetime64[Y]").astype("datetime64[D]"), "year")

    def firsts(self) -> np.ndarray:
        """As days since 1970, or the integers themselves. So are the next two."""
        return self.values.astype(np.int64)

    def lasts(self) -> np.ndarray:
        if self.unit in ("month", "year"):
            following = self.values.astype(f"datetime64[{self.unit[0].upper()}]") + 1
            return following.astype("datetime64[D]").astype(np.int64) - 1
        return self.firsts() + 6 * (self.unit == "week")

    def middles(self) -> np.ndarray:
        """When a population with such a time holds: a year's on 1 July, and a month's on the 15th."""
        if self.unit == "year":
            return (self.values.astype("datetime64[M]") + 6).astype("datetime64[D]").astype(np.int64)
        return self.firsts() + _DAYS_TO_THE_MIDDLE.get(self.unit, 0)


def _parsed(texts: list[str], spelling: str) -> np.ndarray:
    return np.array([datetime.datetime.strptime(text, spelling).date() for text in texts], "datetime64[D]")


def _by_format(texts: list[str], spelling: str, name: str) -> Times | None:
    """Where the format that the user gave names no day."""
    if spelling == "excel" or re.search("%[djuwaAcx]", spelling) or all(map(is_whole_date, texts)):
        return None
    weeks = [weekday for code, weekday in _FIRST_WEEKDAY.items() if code in spelling]
    try:
        if weeks:
            code, day = weeks[0]
            iso_spelling = spelling.replace("%Y", "%G") if "%V" in spelling else spelling
            return Times(_parsed([f"{text} {day}" for text in texts], f"{iso_spelling} {code}"), "week")
        return Times(_parsed(texts, spelling), "month" if re.search("%[mbB]", spelling) else "year")
    except ValueError as error:
        raise InputError(f"{name} does not fit date_format={spelling!r}: {error}. Correct one of them.") from None


def _iso_weeks(texts: list[str], name: str) -> Times:
    mondays = []
    for text in texts:
        year, week = map(int, _WEEK.findall(text)[0])
        try:
            mondays.append(datetime.date.fromisocalendar(year, week, 1))
        except ValueError:
            raise InputError(
                f"{name} has {text!r}, but {year} has no ISO week {week}. For weeks that are numbered otherwise, give "
                "each one's last day."
            ) from None
    return Times(np.array(mondays, "datetime64[D]"), "week")


def _integers(texts: list[str], name: str, are_meant: bool) -> Times:
    values = np.array([int(text.partition(".")[0]) for text in texts], np.int64)
    year, part = np.divmod(values, 100)
    if not are_meant and np.isin(year, _YEARS).all() and ((part >= 1) & (part <= 53)).all():
        raise InputError(
            f"{name} has values such as {first_few(texts, 3)}, which may be a year with a month or a week. Say which "
            "with date_format= or --date-format, as %Y%m or %G%V; or give time_step=1 if they are plain integers."
        )
    return Times(values, "integer")


def _of_periods(periods: list[pd.Period]) -> Times:
    units: dict[str, Unit] = {"W": "week", "M": "month", "Q": "month", "Y": "year", "A": "year"}
    days = np.array([period.start_time.date() for period in periods], "datetime64[D]")
    return Times(days, units.get(periods[0].freqstr[0], "day"))


def read_times(values: list, name: str, integers_are_meant: bool = False) -> Times:
    """Years come back as integers: `with_years` is for a caller that knows that they are not plain ones."""
    if values and all(isinstance(value, pd.Period) for value in values):
        return _of_periods(values)
    if values and not isinstance(values[0], datetime.date | np.datetime64):
        texts, spelling = [str(value).strip() for value in values], reading_option("date_format")
        if all(map(_WEEK.fullmatch, texts)) and not re.search("%[UW]", spelling or ""):
            return _iso_weeks(texts, name)
        if spelling is not None:
            return _by_format(texts, spelling, name) or Times(calendar_days(values, name), "day")
        if all(map(_INTEGER.fullmatch, texts)):
            return _integers(texts, name, integers_are_meant)
        for spelling in _MONTHS:
            with suppress(ValueError):
                return Times(_parsed(texts, spelling), "month")
    return Times(calendar_days(values, name), "day")


def as_dates(times: Times, name: str) -> np.ndarray:
    if times.unit == "integer":
        raise InputError(
            f"{name} holds years or plain integers, such as {times.values[0]}, and here it must hold days. Only "
            "spacetime_scan and temporal_scan take other times. If they are a spreadsheet's day numbers, give "
            "date_format='excel' or --date-format excel."
        )
    return times.values
