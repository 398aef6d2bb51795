"""Numbered weeks: ISO 8601's, the epidemiological weeks of the MMWR, and the two kinds that `strftime` counts."""

import datetime
import re
from typing import Literal

import numpy as np

from ..errors import warn
from .dates import UnreadableTime
from .settings import reading_option, spelled

Numbering = Literal["iso", "mmwr", "%U", "%W"]
Week = tuple[int, int]  # its year and its number

NAMES: dict[Numbering, str] = {"iso": "an ISO week", "mmwr": "an MMWR week", "%U": "a week", "%W": "a week"}
_WORD = r"(?:W|WK|Week|EW|SE|KW) ?"
_YEAR, _NUMBER = r"(?P<year>\d{4})", r"(?P<week>\d\d?)"
_MARKED = re.compile(rf"{_YEAR}[-/ ]?{_WORD}{_NUMBER}", re.I), re.compile(rf"{_WORD}{_NUMBER}[-/, ]+{_YEAR}", re.I)
_BARE = re.compile(rf"{_YEAR}[-/_ ]?{_NUMBER}(\.0)?"), re.compile(rf"{_NUMBER}[-/]{_YEAR}")
_CODES = {"%G": _YEAR, "%Y": _YEAR, "%y": r"(?P<year>\d\d)", "%V": _NUMBER, "%U": _NUMBER, "%W": _NUMBER}
_EPIDEMIOLOGICAL = re.compile(r"mmwr|epi[-_ ]?w|epidemiol|cdc[-_ ]?w|^sem[-_ ]?(not|pri)", re.I)


def names_mmwr_weeks(header: object) -> bool:
    return _EPIDEMIOLOGICAL.search(str(header)) is not None


def patterns_of_weeks(spelling: str | None = None) -> tuple[re.Pattern[str], ...]:
    """The patterns that match a week in the user's format, or else in the usual formats.

    The usual formats include bare numbers, such as `202510`, only if the user named a calendar.
    """
    if spelling is None:
        return _MARKED if reading_option("week_calendar") is None else _MARKED + _BARE
    return (re.compile("".join(_CODES.get(part, re.escape(part)) for part in re.split("(%.)", spelling)), re.I),)


def week_in(text: str, patterns: tuple[re.Pattern[str], ...]) -> Week | None:
    for pattern in patterns:
        if (match := pattern.fullmatch(text)) and "year" in match.groupdict():
            return int(match["year"]) + 2000 * (len(match["year"]) == 2), int(match["week"])
    return None


def _first_day(week: Week, numbering: Numbering) -> datetime.date | None:
    """The week's first day, or None if the year has no such week."""
    year, number = week
    if not datetime.MINYEAR < year < datetime.MAXYEAR - 2:
        return None
    # Week 1 holds 4 January in the ISO and MMWR calendars, and 7 January in the others.
    has_week_0 = numbering in ("%U", "%W")
    inside = datetime.date(year, 1, 7 if has_week_0 else 4)
    since_start = (inside.weekday() + (numbering in ("mmwr", "%U"))) % 7
    first = inside + datetime.timedelta(7 * (number - 1) - since_start)
    deciding_days = (0, 6) if has_week_0 else (3,)
    return first if any((first + datetime.timedelta(day)).year == year for day in deciding_days) else None


def _span(days: list) -> int:
    return (max(days) - min(days)).days


def first_days(texts: list[str], weeks: list[Week], numbering: Numbering, name: str, header: object) -> np.ndarray:
    """Each week's first day. Refuses a week that the calendar lacks, and warns if the weeks seem to be MMWR weeks."""
    days, as_mmwr = ([_first_day(week, kind) for week in weeks] for kind in (numbering, "mmwr"))
    to_mmwr = f"For epidemiological (MMWR) weeks, from Sunday to Saturday, give {spelled('week_calendar', 'mmwr')}."
    if None in days:
        at = days.index(None)
        kind = {"iso": "ISO week", "mmwr": "MMWR week"}.get(numbering, f"{numbering} week")
        remedy = to_mmwr if as_mmwr[at] else "Correct it, or give each week's last day."
        raise UnreadableTime(name, texts[at], f"but {weeks[at][0]} has no {kind} {weeks[at][1]}. {remedy}")
    if reading_option("week_calendar") is None and None not in as_mmwr and as_mmwr != days:
        as_read = f"{name} is read in {'ISO' if numbering == 'iso' else numbering} weeks"
        if _span(as_mmwr) < _span(days) and len(set(days)) > _span(as_mmwr) // 7 * 0.8:
            warn(f"{as_read}, which leaves a week at the turn of the year with no rows. {to_mmwr}")
        elif names_mmwr_weeks(header):
            warn(f"{as_read}, although its column is called {header!r}. {to_mmwr} Or give 'iso' to keep them.")
    return np.array(days, "datetime64[D]")
