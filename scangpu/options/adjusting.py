"""The options that fit a scan over time to a real feed: its model, trends, gaps and extra variation."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, get_args

from ..errors import InputError
from ..typing import AnyModel, Dispersion, Incomplete, TableLike, Trend, TrendShape
from .checks import switch
from .definition import FILE, About, Group
from .marking import ON_MARKS
from .units import number_or_text


def _is_number(value: object, above: float) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < math.inf


def _trend(name: str, value: object) -> object:
    if isinstance(value, str) and value in get_args(TrendShape):
        return value
    percent = number_or_text(value.strip().removesuffix("%")) if isinstance(value, str) else value
    if not _is_number(percent, -100):
        raise InputError(
            f'{name} must be "linear", "quadratic", "stratified", or a change in percent a year that is above -100, '
            f"and not {value!r}."
        )
    return float(percent)  # type: ignore[arg-type]


def _dispersion(name: str, value: object) -> object:
    if isinstance(value, str) and value == "estimate":
        return value
    if not _is_number(value, 1 - 1e-12):
        raise InputError(f'{name} must be "estimate" or a number from 1 up, not {value!r}.')
    return float(value)  # type: ignore[arg-type]


@dataclass(frozen=True)
class Adjusting(Group):
    heading = "Fitting the feed"

    model: Annotated[
        AnyModel,
        About(
            "The probability model. Under binomial, the denominator counts tests. Under uniform, each place is "
            f"compared with its own past. {ON_MARKS}"
        ),
    ] = "poisson"
    dispersion: Annotated[
        Dispersion | None,
        About(
            "Correct for overdispersion. Give estimate, or the variance of the counts as a multiple of the model's. "
            "The corrected test is not exact.",
            _dispersion,
            {"type": number_or_text, "metavar": "estimate|NUMBER"},
            is_common=True,
        ),
    ] = None
    trend: Annotated[
        Trend | None,
        About(
            "Adjust for a trend that all places share: linear, quadratic, a change in percent a year, or stratified, "
            "which takes each step's total as given.",
            _trend,
            {"type": number_or_text, "metavar": "TREND"},
        ),
    ] = None
    known_risks: Annotated[
        TableLike | None,
        About(
            "A table of relative_risk, and perhaps region_id, start_date and end_date, by which the expected cases "
            "are multiplied. A risk of 0 marks missing data.",
            flag=FILE,
        ),
    ] = None
    incomplete: Annotated[
        Incomplete,
        About(
            "What to do when a busy place stops reporting, starts late or sends a backlog. With warn, a warning names "
            "it. With drop, it is left out of the whole period."
        ),
    ] = "warn"


@dataclass(frozen=True)
class PlaceLevels(Group):
    heading = Adjusting.heading

    adjust_for_places: Annotated[
        bool, About("Adjust for each place's total, so that a place that is always high is no cluster.", switch)
    ] = False
