"""Times as people write them: days, weeks, months, quarters, years and plain integers."""

import datetime
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ..errors import InputError, first_few
from ..typing import DatesMark
from .dates import (
    MOST_SAMPLED,
    UnreadableTime,
    calendar_days,
    is_iso_date,
    is_whole_date,
    parse_date,
    parsed,
    plain_time,
)
from .settings import reading_option, spelled
from .weeks import NAMES, Numbering, first_days, patterns_of_weeks, week_in

Unit = Literal["day", "week", "month", "year", "integer"]
_Part = TypeVar("_Part")

_INTEGER = re.compile(r"(-?\d{1,7}|-?\d{9,15})(\.0*)?")  # Eight digits are a date.
_MONTHS = "%Y-%m", "%Y/%m", "%YM%m", "%m/%Y", "%m-%Y", "%b %Y", "%B %Y", "%b-%Y", "%Y-%b", "%Y %b", "%Y-%B", "%b-%y"
_QUARTERS = (
    re.compile(r"(?P<year>\d{4})[-/_ ]?[QT](?P<quarter>[1-4])", re.I),
    re.compile(r"[QT](?P<quarter>[1-4])[-/_, ]*(?P<year>\d{4})", re.I),
    re.compile(r"(?P<quarter>[1-4])[QT][-/ ]?(?P<year>\d{4})", re.I),
)
_RUN_OF_YEARS = re.compile(r"([12]\d{3}) ?(?:[-\u2013/]|to) ?([12]\d{3})")
_YEARS = range(1800, 2201)
_DAYS_TO_THE_MIDDLE = {"week": 3, "month": 14}
_STARTS = re.compile(r"start|begin|commenc|from|first|week[-_ ]?of|in[ií]cio|d[ée]but|^w[/_]?c$", re.I)
_ENDS = re.compile(r"(?<![a-z])end|weekend|periodend|^w[/_]?e$", re.I)


class Times(NamedTuple):
    values: np.ndarray  # plain integers, or else each time's first day as datetime64[D]
    unit: Unit
    length: int = 1  # the number of units in one time, such as 3 months for a quarter
    called: str = ""  # the words for one time, such as "an ISO week", where the unit alone does not say enough
    mark: DatesMark | None = None  # whether a date starts or ends its step, if the user or the header says so

    def with_years(self) -> "Times":
        """The times as years, if they are integers that all look like years. Other times stay as they are."""
        if self.unit != "integer" or not (int(self.values.min()) in _YEARS and int(self.values.max()) in _YEARS):
            return self
        return self._replace(values=(self.values - 1970).astype("datetime64[Y]").astype("datetime64[D]"), unit="year")

    def shown(self, times: np.ndarray | int) -> np.ndarray:
        """Converts days since 1970 to dates, for a message. Plain integers stay as they are."""
        return np.asarray(times).astype(self.values.dtype)[()]

    def moved(self, to: dict[int, int]) -> "Times":
        """The times with some days replaced. `to` maps each old day to its new one, in days since 1970."""
        return self._replace(values=self.shown(pd.Series(self.firsts()).replace(to).to_numpy())) if to else self

    def firsts(self) -> np.ndarray:
        """Each time's first day in days since 1970, or the integer itself. `lasts` and `middles` use this unit too."""
        return self.values.astype(np.int64)

    def lasts(self) -> np.ndarray:
        if self.unit in ("month", "year"):
            following = self.values.astype(f"datetime64[{self.unit[0].upper()}]") + self.length
            return following.astype("datetime64[D]").astype(np.int64) - 1
        return self.firsts() + 6 * (self.unit == "week")

    def middles(self) -> np.ndarray:
        """The day to which a population of each time refers: 1 July for a year, and the 15th for a month."""
        if self.length > 1:
            return (self.firsts() + self.lasts()) // 2
        if self.unit == "year":
            return (self.values.astype("datetime64[M]") + 6).astype("datetime64[D]").astype(np.int64)
        return self.firsts() + _DAYS_TO_THE_MIDDLE.get(self.unit, 0)


def _all_as(read: Callable[[str], _Part | None], texts: list[str], name: str, problem: str = "") -> list[_Part]:
    parts = list(map(read, texts))
    if None in parts:
        raise UnreadableTime(name, texts[parts.index(None)], problem)
    return [part for part in parts if part is not None]


def _share_that_fit(read: Callable[[str], object], texts: Sequence[str]) -> float:
    sample = texts[:: len(texts) // MOST_SAMPLED + 1]
    return sum(bool(read(text)) for text in sample) / len(sample)


def _month(text: str, spelling: str) -> datetime.date | None:
    moment = parsed(text.removesuffix(".0"), spelling)
    return None if moment is None else moment.date()


def _quarter(text: str) -> datetime.date | None:
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _QUARTERS)), None)
    return datetime.date(int(match["year"]), 3 * int(match["quarter"]) - 2, 1) if match and int(match["year"]) else None


def _does_not_fit(spelling: str) -> str:
    return f"which does not fit date_format={spelling!r}. Correct one of them."


def read_weeks(texts: list[str], name: str, header: object, usual: Numbering, spelling: str | None = None) -> Times:
    """Reads weeks that are numbered as the `week_calendar` option says, or else in the `usual` way."""
    numbering = reading_option("week_calendar") or usual
    problem = _does_not_fit(spelling) if spelling else ""
    weeks = _all_as(partial(week_in, patterns=patterns_of_weeks(spelling)), texts, name, problem)
    return Times(first_days(texts, weeks, numbering, name, header), "week", called=NAMES[numbering])


def _by_format(texts: list[str], spelling: str, name: str, header: object) -> Times | None:
    """Reads weeks, months or years in the user's format. Returns None if the format or the texts name days."""
    if spelling == "excel" or re.search("%[djuwaAcx]", spelling) or all(map(is_whole_date, texts)):
        return None
    numberings: dict[str, Numbering] = {"%V": "iso", "%U": "%U", "%W": "%W"}
    if code := next((code for code in numberings if code in spelling), None):
        return read_weeks([text.removesuffix(".0") for text in texts], name, header, numberings[code], spelling)
    days = np.array(_all_as(partial(_month, spelling=spelling), texts, name, _does_not_fit(spelling)), "datetime64[D]")
    return Times(days, "month" if re.search("%[mbB]", spelling) else "year")


def _integers(texts: list[str], name: str, are_meant: bool) -> Times:
    values = np.array([int(match[1]) for match in _all_as(_INTEGER.fullmatch, texts, name)], np.int64)
    year, part = np.divmod(values, 100)
    if not are_meant and (np.isin(year, _YEARS) & (part >= 1) & (part <= 53)).mean() > 0.5:
        raise InputError(
            f"{name} has values such as {first_few(texts, 3)}, which may be a year with a month or a week. For "
            "months, give date_format= or --date-format %Y%m. For weeks, give week_calendar= or --week-calendar, as "
            "iso or mmwr. If they are plain integers, give time_step=1."
        )
    return Times(values, "integer")


def _runs_of_years(texts: list[str], name: str) -> Times:
    first, last = np.array([match.groups() for match in _all_as(_RUN_OF_YEARS.fullmatch, texts, name)], np.int64).T
    usual = int(np.median(last - first)) + 1
    if (odd := (last - first + 1 != usual) | (usual < 1)).any():
        raise UnreadableTime(name, texts[odd.argmax()], "but the periods of a scan must be equally long. Leave it out.")
    if (overlaps := (first - first.min()) % usual > 0).any():
        problem = "which overlaps another period. If they are seasons or fiscal years, give each one's first year."
        raise UnreadableTime(name, texts[overlaps.argmax()], problem)
    return Times(first, "integer").with_years()._replace(length=usual)


def _of_periods(periods: list[pd.Period]) -> Times:
    units: dict[str, Unit] = {"W": "week", "M": "month", "Q": "month", "Y": "year", "A": "year"}
    days, code = np.array([period.start_time.date() for period in periods], "datetime64[D]"), periods[0].freqstr[0]
    if units.get(code) == "year" and periods[0].start_time.month > 1:  # a fiscal year
        return Times(days, "month", 12)
    return Times(days, units.get(code, "day"), 3 if code == "Q" else 1)


def _months(texts: list[str], name: str) -> Times | None:
    """Reads the `texts` as months. Returns None unless most of them are months."""
    spelling = max(_MONTHS, key=lambda spelling: _share_that_fit(partial(_month, spelling=spelling), texts))
    if _share_that_fit(read := partial(_month, spelling=spelling), texts) <= 0.5:
        return None
    weeks = f"If these are weeks, give {spelled('week_calendar', 'iso')}, or 'mmwr'."
    days = np.array(
        _all_as(read, texts, name, f"which is no month like the rest. Correct it. {weeks}"), "datetime64[D]"
    )
    # `Jan-23` is how a spreadsheet shows a month, but it may also be a day with no year.
    is_scattered = len(days) < 2 or np.median(np.diff(np.sort(days)).astype(np.int64)) > 100
    return None if spelling == "%b-%y" and is_scattered else Times(days, "month")


def _of_texts(texts: list[str], name: str, integers_are_meant: bool, header: object) -> Times | None:
    """Reads the texts as times other than days. Returns None if they are to be read as days.

    Most of the texts decide the kind of time, so that a refusal names a cell that is really at fault.
    """
    spelling = reading_option("date_format")
    if spelling is not None and _share_that_fit(partial(week_in, patterns=patterns_of_weeks(spelling)), texts) > 0:
        return _by_format(texts, spelling, name, header)
    is_marked = spelling is None or not texts[0].isdecimal()
    if is_marked and _share_that_fit(partial(week_in, patterns=patterns_of_weeks()), texts) > 0.5:
        return read_weeks(texts, name, header, "iso")
    if _share_that_fit(_quarter, texts) > 0.5:
        return Times(np.array(_all_as(_quarter, texts, name), "datetime64[D]"), "month", 3)
    if spelling is not None:
        return _by_format(texts, spelling, name, header)
    if _share_that_fit(is_whole_date, texts) > 0.5:
        return None
    if _share_that_fit(_INTEGER.fullmatch, texts) > 0.5:
        return _integers(texts, name, integers_are_meant)
    if _share_that_fit(_RUN_OF_YEARS.fullmatch, texts) > 0.5:
        return _runs_of_years(texts, name)
    return _months(texts, name)


def _mark_of(header: object) -> DatesMark | None:
    by_header: DatesMark | None = (
        "start" if _STARTS.search(str(header)) else "end" if _ENDS.search(str(header)) else None
    )
    return reading_option("dates_mark") or by_header


def read_times(values: list, name: str, integers_are_meant: bool = False, header: object = None) -> Times:
    """Reads the values as times. `header` is what the user calls the column.

    Years come back as integers. A caller that knows that they are not plain integers calls `with_years`.
    """
    times, values = None, list(map(plain_time, values))
    if values and all(isinstance(value, pd.Period) for value in values):
        times = _of_periods(values)
    elif values and not isinstance(values[0], datetime.date | np.datetime64):
        times = _of_texts([str(value).strip() for value in values], name, integers_are_meant, header)
    return (times or Times(calendar_days(values, name), "day"))._replace(mark=_mark_of(header))


def read_time(value: object, name: str) -> Times:
    """Reads an option's value as one time."""
    if is_iso_date(value):
        return Times(np.array([parse_date(str(value), name)]), "day")
    return read_times([value], name, integers_are_meant=True)


def as_dates(times: Times, name: str) -> np.ndarray:
    if times.unit == "integer":
        raise InputError(
            f"{name} holds years or plain integers, such as {times.values[0]}, and here it must hold days. Only "
            "spacetime_scan and temporal_scan take other times. If they are a spreadsheet's day numbers, give "
            "date_format='excel' or --date-format excel."
        )
    return times.values
