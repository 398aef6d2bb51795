"""A monitor's table of cases, which is read once: its values, its calendar, and what was known on a past day."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from ..errors import InputError, first_few
from ..inputs.over_time.counts import DailyCounts, read_counts
from ..inputs.over_time.layouts import tidied
from ..inputs.over_time.opening import open_dated_cases
from ..inputs.over_time.positivity import as_counts_and_tests
from ..inputs.over_time.stepping import put_on_calendar
from ..inputs.over_time.steps import Grid, shifted
from ..inputs.tidying import names_among
from ..options.time import DAY, TimeStep, time_step
from ..tables import Table, open_table, reading_options
from ..tables.ids import warn_of_alike_spellings
from ..tables.times import read_time
from ..typing import DateLike
from .settings import ScanSettings, Settings

_EPOCH = date(1970, 1, 1)
_STEPS_COMPARED = 90  # A gap in the feed is compared with this many steps before it.
_BUSY_STEP = 10  # A feed is busy if its usual step has at least this many cases.
_ENOUGH_STEPS = 10  # A feed that is not busy is certainly stale only if at least this many steps had rows.
_CHANCE_OF_A_STALE_GAP = 0.002  # In a feed that is not busy, a gap is suspect if its chance is no more than this.


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_of(number: object) -> date:
    return _EPOCH + timedelta(int(number))  # type: ignore[call-overload]


def as_day(given: DateLike, name: str) -> date:
    times = read_time(given, name)
    if times.unit == "integer":
        raise InputError(f"{name} must be a date such as 2025-01-31, not {given!r}.")
    return day_of(times.lasts()[0])


class Staleness(NamedTuple):
    """A feed's last row lies unusually long before the day that is scanned."""

    message: str
    is_certain: bool  # If so, the day is not scanned. If not, the message is only a warning.


class Series(NamedTuple):
    """The rows of one value of `by`."""

    table: Table
    reported: np.ndarray | None  # the day on which each row was reported
    daily: DailyCounts
    known_from: np.ndarray  # the same for each entry of `daily`, or 0 if there are no report dates


def _read_series(table: Table, own: ScanSettings, report_date: str | None) -> Series:
    options = own.options
    with reading_options(**own.reading):
        named = open_dated_cases(table, options)
        if options.get("model") == "binomial" and "denominator" not in options:
            named = as_counts_and_tests(named, False)
        strata = names_among(options.get("strata"))
        others = [name for name in map(options.get, ("population", "denominator")) if isinstance(name, str)]
        named = tidied(named, None, strata, others, own.has_places and named.has("location"))
        daily = read_counts(named, strata=[named.column(name) for name in strata if named.has(name)], has_places=False)
        if daily.times.unit == "integer":
            raise InputError("The cases' times are plain integers, and a monitor needs dates.")
        reported = None if report_date is None else table.column(report_date).times().firsts()
    known_from = np.zeros(len(daily.row), np.int64)
    if reported is not None:
        known_from = reported[np.searchsorted(table.positions, daily.positions[daily.row])]
    return Series(table, reported, daily, known_from)


def _tables_by_value(table: Table, by: str | None) -> dict[str, Table]:
    if by is None:
        return {"": table}
    if (is_blank := table.column(by).blanks(is_text=True)).any():
        rows = first_few(table.row_numbers(is_blank))
        raise InputError(f"{by} is blank in {is_blank.sum():,} row(s) (row {rows}). Give every row a value.")
    labels = table.column(by).ids()
    names = np.array([str(value).strip() for value in labels.values], object)[labels.codes]
    warn_of_alike_spellings(by, values := sorted(set(names)))
    return {name: table.only(names == name) for name in values}


class Feed:
    """The cases of all values. A value that cannot be read goes into `problems`, and does not stop the others."""

    def __init__(self, settings: Settings) -> None:
        own = settings.own
        with reading_options(**settings.usual.reading):
            table = open_table(settings.cases, "cases")
            if not len(table):
                raise InputError("The table of cases has no rows.")
            self.case_id = None if own.case_id is None else table.header(own.case_id)
            self.report_date = None if own.report_date is None else table.header(own.report_date)
            tables = _tables_by_value(table, own.by)
        self.series: dict[str, Series] = {}
        self.problems: dict[str, str] = {}
        for value, rows in tables.items():
            try:
                self.series[value] = _read_series(rows, settings.of(value), own.report_date)
            except InputError as error:
                self.problems[value] = str(error)
        if not self.series:
            raise InputError(next(iter(self.problems.values())))
        self.grid, self.step = self._calendar(settings)
        self._lag = own.lag
        self._times = np.concatenate([self.grid.firsts(one.daily.times.firsts()) for one in self.series.values()])
        self._known_from = np.concatenate([one.known_from for one in self.series.values()])
        self._volume = np.concatenate([np.maximum(one.daily.count, 1) for one in self.series.values()])
        self.first_day, self.last_day = day_of(self._times.min()), day_of(self.grid.lasts(self._times.max()))

    def _calendar(self, settings: Settings) -> tuple[Grid, TimeStep]:
        """All values use the calendar of the value with most rows, since a rare disease's few dates may fit any."""
        value = max(self.series, key=lambda name: len(self.series[name].daily.row))
        largest, given = self.series[value], settings.usual.options.get("time_step")
        with reading_options(**settings.of(value).reading):
            stepping = put_on_calendar(largest.daily, given, None, largest.table.is_as_dated)[1]
        return stepping.grid, stepping.step if given is None else time_step("time_step", given)

    @property
    def is_daily(self) -> bool:
        return self.grid.step == DAY

    def end_of_step(self, day: date) -> date:
        """The last day of the step that holds `day`. The feed counts its cases in whole steps."""
        return day_of(self.grid.lasts(day_number(day)))

    def day_to_run(self, today: date) -> date:
        """The last day of the latest complete step, moved back by the lag."""
        after = int(self.grid.firsts(day_number(today) + 1))
        return self.end_of_step(day_of(shifted(after, self.step, -self._lag) - 1))

    def known_on(self, day: date) -> int:
        """The number of the day on which the monitor scans `day`. It is later than `day` by the lag."""
        return int(shifted(day_number(day) + 1, self.step, self._lag)) - 1

    def days(self, first: date, last: date) -> list[date]:
        """The last day of each step, from the step of `first` to the step of `last`."""
        return [day_of(edge - 1) for edge in self.grid.edges(day_number(first), day_number(last))[1:]]

    def as_known(self, value: str, day: date, start: date) -> Table | None:
        """The value's rows that are known when `day` is scanned, or None if none of them lies in the study period."""
        if (series := self.series.get(value)) is None:
            return None
        time, is_known = series.daily.times.firsts(), series.known_from <= self.known_on(day)
        if not (is_known & (time >= day_number(start)) & (time <= day_number(day))).any():
            return None
        return series.table if series.reported is None else series.table.only(series.reported <= self.known_on(day))

    def staleness(self, day: date) -> Staleness | None:
        """Whether the feed ends unusually long before `day`, or starts after it. Returns None if all is well."""
        is_known = (self._known_from <= self.known_on(day)) & (self._times <= day_number(day))
        if not is_known.any():
            if (self._times <= day_number(day)).any() or self._volume.sum() < _BUSY_STEP * len(np.unique(self._times)):
                return None
            return Staleness(f"The feed starts on {self.first_day}, after {day}.", is_certain=True)
        steps_ago = self.grid.number(day_number(day)) - self.grid.number(self._times[is_known])
        if (gap := int(steps_ago.min())) == 0:
            return None
        recent = steps_ago < gap + _STEPS_COMPARED
        volume = np.bincount(steps_ago[recent] - gap, self._volume[is_known][recent])
        share = np.count_nonzero(volume) / (len(volume) + 1)
        is_busy = bool(volume.all() and np.median(volume) >= _BUSY_STEP)
        if not is_busy and (1 - share) ** gap > _CHANCE_OF_A_STALE_GAP:
            return None
        last = day_of(self.grid.lasts(self._times[is_known].max()))
        if is_busy or (share >= 0.5 and np.count_nonzero(volume) >= _ENOUGH_STEPS):
            return Staleness(
                f"The feed is stale: it has no row after {last}, so {day} cannot be scanned. Update it, or raise lag.",
                is_certain=True,
            )
        return Staleness(
            f"The feed has no row after {last}, which is a far longer gap than usual. Check that it is up to date.",
            is_certain=False,
        )
