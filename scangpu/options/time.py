"""The options of the scans over time."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Annotated, Literal, NamedTuple

from ..errors import InputError
from ..typing import Analysis, Condition, PopulationLike, Share, TimeLike, TimeStepLike
from .checks import Unstated, listed, switch, whole_number
from .definition import About, Group
from .units import SHARE_FLAG, share

MAX_DAYS = 100_000
DAYS_A_YEAR = 365.25
_STEP = re.compile(r"(\d*) ?(day|week|month|year)s?")
_ADJECTIVES = {"daily": "day", "weekly": "week", "monthly": "month", "yearly": "year"}
_DAYS_A_MONTH = DAYS_A_YEAR / 12
_ANALYSIS = About(
    "A prospective scan looks for clusters that last until the end of the study period. A retrospective scan "
    "looks for clusters in any part of it.",
    is_common=True,
)
_steps = partial(whole_number, least=1, most=MAX_DAYS)


class TimeStep(NamedTuple):
    unit: Literal["day", "month", "integer"]
    length: int

    @property
    def days(self) -> float:
        """The step's average length in days. For integer times, it is the length in their own unit."""
        return self.length * (_DAYS_A_MONTH if self.unit == "month" else 1)

    @property
    def in_words(self) -> tuple[int, str]:
        """The step as a count of the largest unit that divides it, such as `(2, "week")` for 14 days."""
        larger, size = {"day": ("week", 7), "month": ("year", 12), "integer": ("time unit", 1)}[self.unit]
        return (self.length // size, larger) if self.length % size == 0 else (self.length, self.unit)

    @property
    def name(self) -> TimeStepLike:
        """The value of the option `time_step` that asks for this step."""
        return self.length if self.unit == "integer" else str(self)

    @property
    def noun(self) -> str:
        """The word for one step in a sentence, such as "week", or "step" if it has no word of its own."""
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
            f'{name} must be "day", "week", "month", "year", a multiple such as "3 days", or a number for integer '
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
    explanation = (
        f"The earliest and the latest time at which a cluster may {what}. A time step counts if any part of it is "
        "in this range."
    )
    return About(explanation, _two_times, {"nargs": 2, "metavar": "TIME"})


def _days(name: str, value: object) -> int:
    return value if isinstance(value, Unstated) else _steps(name, value)


@dataclass(frozen=True)
class Period(Group):
    heading = "Time"

    detect_date: Annotated[
        TimeLike | None,
        About(
            "The last day of the study period. By default it is the last date in the data.",
            flag={"metavar": "DATE"},
            is_common=True,
            is_positional=True,
        ),
    ] = None
    baseline_length: Annotated[
        int,
        About(
            "The length of a daily scan's baseline, in days. The baseline comes before the longest time window that "
            "is tested.",
            _days,
        ),
    ] = Unstated(90)
    max_test_window_days: Annotated[int, About("The longest time window that a daily scan tests, in days.", _days)] = (
        Unstated(7)
    )


@dataclass(frozen=True)
class FewestCases(Group):
    heading = "What is sought"

    min_clust_cases: Annotated[
        int,
        About(
            "The fewest cases in a cluster. If min_cases is larger, that applies instead.",
            partial(whole_number, least=0),
        ),
    ] = 2


@dataclass(frozen=True)
class Course(Group):
    """The study period, its time steps, the windows that are tested, and the source of the expected cases."""

    heading = "Time"

    analysis: Annotated[Analysis, _ANALYSIS] = "prospective"
    time_step: Annotated[
        TimeStepLike | None,
        About(
            "The time step, which is the unit in which the scan counts time. Give day, week, month or year, or a "
            'multiple such as "3 days". If your times are integers, give a number. By default it is the step of your '
            "data.",
            _step_name,
            {"metavar": "STEP"},
            is_common=True,
        ),
    ] = None
    start_date: Annotated[TimeLike | None, About("The first day of the study period.", flag={"metavar": "DATE"})] = None
    merge_first_step: Annotated[
        bool,
        About("If the first time step is shorter than the others, join it to the second, as SaTScan does.", switch),
    ] = False
    min_window: Annotated[int, About("The shortest duration of a cluster, in time steps.", _steps)] = 1
    max_window: Annotated[
        int | None,
        About(
            "The longest duration of a cluster, in time steps. By default it is 7 in a prospective scan, and half of "
            "the study period in a retrospective scan.",
            _steps,
            is_common=True,
        ),
    ] = None
    risk_window_pct: Annotated[
        Share | None,
        About(
            "TreeScan's restriction on short risk windows long after the exposure, which is at time 0. With 20%, a "
            "window that ends on day 50 must last at least 10 days. Windows before the exposure are limited in the "
            "same way. No window may both start at or before 0 and end after 0. With dates, the first time step is "
            "0.",
            share,
            SHARE_FLAG,
        ),
    ] = None
    window_starts: Annotated[tuple[TimeLike, TimeLike] | None, _range("start")] = None
    window_ends: Annotated[tuple[TimeLike, TimeLike] | None, _range("end")] = None
    run_every: Annotated[
        TimeStepLike | None,
        About(
            "How often you run a prospective scan, such as week. The recurrence interval depends on it. By default "
            "it is once in each time step.",
            _step_name,
            {"metavar": "STEP"},
        ),
    ] = None
    day_of_week: Annotated[bool, About("Adjust for the day of the week. This needs daily counts.", switch)] = False
    population: Annotated[
        PopulationLike | None,
        About(
            "The population at risk. If you give it, the scan uses the Poisson model. Give a column's name, one "
            "number, or a table of region_id and population, which may also have date.",
            flag={"metavar": "FILE_OR_COLUMN"},
            is_common=True,
        ),
    ] = None
    denominator: Annotated[
        PopulationLike | None,
        About(
            "The tests, visits or expected cases of each region in each time step, to use in place of a population. "
            "Give a column's name, one number, or a table of region_id, date and denominator.",
            flag={"metavar": "FILE_OR_COLUMN"},
            is_common=True,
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
        """The population or the denominator, whichever is given."""
        return self.denominator if self.population is None else self.population

    @property
    def is_poisson(self) -> bool:
        return self.expected_by is not None


@dataclass(frozen=True)
class Series(Course):
    """The same options for the temporal scan, which is retrospective by default and also takes `condition`."""

    analysis: Annotated[Analysis, _ANALYSIS] = "retrospective"
    condition: Annotated[
        Condition | None,
        About(
            "Which totals of cases the scan takes as fixed. With node, it fixes each node's total. With "
            "node_and_time, it also fixes each time step's total, so a rise that all nodes share is not a cluster. "
            "The default is node_and_time if there is a tree and no population, and otherwise node."
        ),
    ] = None
