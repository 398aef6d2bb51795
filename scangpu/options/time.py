"""The options of the scans over time."""

import re
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Annotated, Literal, NamedTuple

from ..errors import InputError
from ..typing import Analysis, Condition, PopulationLike, TableLike, TimeLike, TimeStepLike
from .checks import listed, positive_number, switch, whole_number
from .daily import MAX_DAYS
from .definition import About, Group

_STEP = re.compile(r"(\d*) ?(day|week|month|year)s?")
_ADJECTIVES = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
_DAYS_A_MONTH = 365.25 / 12
_ANALYSIS = About("whether clusters end with the last step, or with any")
_steps = partial(whole_number, least=1, most=MAX_DAYS)


class TimeStep(NamedTuple):
    unit: Literal["day", "month", "integer"]
    length: int

    @property
    def days(self) -> float:
        """On average; for integer times, their own units."""
        return self.length * (_DAYS_A_MONTH if self.unit == "month" else 1)

    @property
    def in_words(self) -> tuple[int, str]:
        """So many of the largest unit that fits."""
        larger, size = {"day": ("week", 7), "month": ("year", 12), "integer": ("time unit", 1)}[self.unit]
        return (self.length // size, larger) if self.length % size == 0 else (self.length, self.unit)

    @property
    def name(self) -> TimeStepLike:
        """As the option takes it."""
        count, unit = self.in_words
        return self.length if self.unit == "integer" else unit if count == 1 else f"{count} {unit}s"

    @property
    def noun(self) -> str:
        """What a sentence calls one of them."""
        count, unit = self.in_words
        return unit if count == 1 else "step"

    def __str__(self) -> str:
        count, unit = self.in_words
        return unit if count == 1 else f"{count} {unit}s"


DAY = TimeStep("day", 1)


def time_step(name: str, value: object) -> TimeStep:
    if isinstance(value, Real) or (isinstance(value, str) and value.isdecimal()):
        return TimeStep("integer", whole_number(name, int(value) if isinstance(value, str) else value, 1, 2**50))
    text = str(value).strip().lower()
    if (match := _STEP.fullmatch(_ADJECTIVES.get(text, text))) is None or not 0 < int(match[1] or 1) <= MAX_DAYS:
        raise InputError(
            f'{name} must be "day", "week", "month", "year", so many of them as in "3 days", or a number for integer '
            f"times, not {value!r}."
        )
    length = int(match[1] or 1) * {"week": 7, "year": 12}.get(match[2], 1)
    return TimeStep("day" if match[2] in ("day", "week") else "month", length)


def _step_name(name: str, value: object) -> TimeStepLike:
    return time_step(name, value).name


def _two_times(name: str, value: object) -> list[object]:
    if len(times := listed(value)) != 2:
        raise InputError(f"{name} must be two times, the first and the last, not {value!r}.")
    return times


def _range(what: str) -> About:
    return About(
        f"the first and the last time at which a cluster may {what}", _two_times, {"nargs": 2, "metavar": "TIME"}
    )


@dataclass(frozen=True)
class Course(Group):
    """The study period, its steps, and the windows that are tested."""

    analysis: Annotated[Analysis, _ANALYSIS] = "prospective"
    time_step: Annotated[
        TimeStepLike | None,
        About(
            "day, week, month, year, such as '3 days', or a number for integer times (default: that of the counts)",
            _step_name,
        ),
    ] = None
    start_date: Annotated[TimeLike | None, About("the first time of the study period")] = None
    merge_first_step: Annotated[bool, About("a short first step joins the next, as in SaTScan", switch)] = False
    min_window: Annotated[int, About("the fewest steps in a cluster", _steps)] = 1
    max_window: Annotated[
        int | None, About("the most steps in a cluster (default: 7 if prospective, else half of them)", _steps)
    ] = None
    risk_window_pct: Annotated[
        float | None,
        About(
            "a cluster lasts at least this share of the time from 0 to its far end, as in TreeScan",
            lambda name, value: positive_number(f"{name} (a share: 0.2 is a fifth)", value, 1),
        ),
    ] = None
    window_starts: Annotated[tuple[TimeLike, TimeLike] | None, _range("start")] = None
    window_ends: Annotated[tuple[TimeLike, TimeLike] | None, _range("end")] = None
    run_every: Annotated[
        TimeStepLike | None,
        About("how often a prospective scan is run, for its recurrence interval (default: every step)", _step_name),
    ] = None
    population: Annotated[
        PopulationLike | None,
        About(
            "the people at risk, for the Poisson scan: a table of location, population and perhaps date; a column's "
            "name; or one number",
            flag={"metavar": "FILE_OR_COLUMN"},
        ),
    ] = None
    denominator: Annotated[
        PopulationLike | None,
        About(
            "in place of a population, each place's and step's own tests, visits or expected cases: a table of "
            "location, date and denominator; a column's name; or one number",
            flag={"metavar": "FILE_OR_COLUMN"},
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population is not None and self.denominator is not None:
            raise InputError(
                "population and denominator both say where cases are expected. Give population for people, or "
                "denominator for tests, visits or expected cases."
            )

    @property
    def expected_by(self) -> PopulationLike | None:
        return self.denominator if self.population is None else self.population

    @property
    def is_poisson(self) -> bool:
        return self.expected_by is not None


@dataclass(frozen=True)
class Series(Group):
    """What the temporal scan adds, or takes otherwise."""

    cases: Annotated[
        TableLike, About("date and count, or a row for each case; with a tree, also node_id", has_flag=False)
    ]
    analysis: Annotated[Analysis, _ANALYSIS] = "retrospective"
    condition: Annotated[
        Condition | None,
        About("the totals that are taken as given; with a tree and no population, the steps' too by default"),
    ] = None
