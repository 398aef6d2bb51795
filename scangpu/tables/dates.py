"""Reading calendar days. A date keeps the day that was written, whatever its time of day or time zone.

A *spelling* is a format for `strptime`, or `"excel"` for a spreadsheet's day numbers.
"""

import datetime
import re
from contextlib import suppress

import numpy as np

from ..errors import InputError, first_few, warn
from ..typing import TimeLike
from .settings import reading_option

_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[ T]\d\d?:.*?(Z|[+-]\d\d:?\d\d)?)?|(\d{4})(\d\d)(\d\d)")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_TIME_OF_DAY = re.compile(r"[ ,:]+\d\d?:\d\d(:\d\d)?( ?[AP]M)?$", re.I)
_ONLY_DIGITS = re.compile(r"(%[dmyY]){3}")
_EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_SPELLINGS = [
    *(mark.join([*order, year]) for order in (("%d", "%m"), ("%m", "%d")) for mark in "/.-" for year in ("%Y", "%y")),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y"),
    *("%d%b%Y", "%d%b%y", "%d-%B-%Y", "%b %d %Y", "%B %d %Y", "%Y-%b-%d", "%A, %B %d, %Y", "%A, %d %B %Y"),
]
MOST_SAMPLED = 50  # At most this many values are tried, to find the spelling that most of a column has.
HOW_TO_WRITE = (
    "Write it as 2025-03-04, 2025-W10, 2025-03 or 2025-Q1, or give its format with date_format= or --date-format; "
    "'excel' reads a spreadsheet's day numbers."
)


class UnreadableTime(InputError):
    """One value cannot be read as a time. A caller that knows the value's rows can add them to the message."""

    def __init__(self, name: str, value: object, problem: str = "") -> None:
        super().__init__(name, value, problem)
        self.value = value

    def message(self, where: str = "") -> str:
        name, value, problem = self.args
        problem = problem or f"which is no date, or is spelled unlike the rest. {HOW_TO_WRITE}"
        return f"{name} has {value!r}{where}, {problem}"

    def __str__(self) -> str:
        return self.message()


def plain_time(value: object) -> object:
    """The value as a plain scalar. From R, 20250304 arrives as a float, and a single POSIXct as an array."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def is_whole_date(text: str) -> bool:
    return _YEAR_FIRST.fullmatch(text) is not None


def is_iso_date(value: object) -> bool:
    return isinstance(value, str) and _ISO.fullmatch(value.strip()) is not None


def parsed(text: str, spelling: str) -> datetime.datetime | None:
    try:
        return datetime.datetime.strptime(text, spelling)
    except (ValueError, re.error):  # A format that repeats a code raises re.error.
        return None


def _spelling_of(values: list, name: str) -> str:
    """The spelling that fits all the dates that do not begin with the year, or else the one that fits the most."""
    texts = [value.strip() for value in values if isinstance(value, str) and not _YEAR_FIRST.fullmatch(value.strip())]
    texts, readings = [_TIME_OF_DAY.sub("", text) for text in texts], {}
    for spelling in _SPELLINGS:
        with suppress(ValueError):
            readings[tuple(datetime.datetime.strptime(text, spelling) for text in texts)] = spelling
    if len(readings) > 1:
        raise InputError(
            f"{name} is ambiguous: {first_few(texts)} may have the day or the month first. Settle it with "
            f"date_format= or --date-format, as {' or '.join(readings.values())}."
        )
    if readings:
        return next(iter(readings.values()))
    sample = texts[:: len(texts) // MOST_SAMPLED + 1]
    return max(_SPELLINGS, key=lambda spelling: sum(parsed(text, spelling) is not None for text in sample))


def _in_spelling(text: str, spelling: str) -> datetime.datetime | None:
    if _ONLY_DIGITS.fullmatch(spelling):  # Dates that were stored as numbers have lost their leading zeros.
        text, width = text.removesuffix(".0"), 8 if "%Y" in spelling else 6
        if len(text) == width - 1 and not spelling.startswith("%Y"):
            text = "0" + text
        return parsed(text, spelling) if len(text) == width else None
    return parsed(text if re.search("%[HIXc]", spelling) else _TIME_OF_DAY.sub("", text), spelling)


def _day_and_zone(value: object, spelling: str, is_given: bool) -> tuple[datetime.date, bool]:
    """The value's day, and whether it has a time zone.

    `is_given` says that the user gave the spelling. It is then tried even on text that seems to begin with the year.
    """
    if isinstance(value, datetime.datetime):
        return value.date(), value.tzinfo is not None
    if isinstance(value, datetime.date):
        return value, False
    text = str(value).strip()
    match = _YEAR_FIRST.fullmatch(text)
    if (is_given or not match) and (moment := _in_spelling(text, spelling)) is not None:
        return moment.date(), moment.tzinfo is not None
    if match:
        parts = match.group(1, 2, 3) if match[1] else match.group(5, 6, 7)
        return datetime.date(*map(int, parts)), bool(match[4])
    if spelling != "excel":
        raise ValueError(text)
    return _EXCEL_DAY_ZERO + datetime.timedelta(int(float(text))), False


def calendar_days(values: list, name: str) -> np.ndarray:
    days, zoned, given = [], False, reading_option("date_format")
    spelling = given or _spelling_of(values, name)
    for value in values:
        try:
            day, has_zone = _day_and_zone(value, spelling, given is not None)
            days.append(day.isoformat())
        except (ValueError, OverflowError):
            misfit = f"which is no date, or does not fit date_format={given!r}. Correct one of them." if given else ""
            raise UnreadableTime(name, value, misfit) from None
        zoned |= has_zone
    if zoned:
        warn(f"{name} has a time zone. Each date is taken as written in that zone; convert first to use another.")
    return np.array(days, "datetime64[D]")


def parse_date(value: TimeLike, name: str) -> np.datetime64:
    """Reads an option's value as a day. `2025-03-04` is always 4 March, whatever format the tables have."""
    if is_iso_date(value) and (moment := parsed(str(value).strip(), "%Y-%m-%d")) is not None:
        return np.datetime64(moment.date())
    return calendar_days([plain_time(value)], name)[0]
