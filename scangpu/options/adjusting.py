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
            "The probability model. The binomial model scans the share of tests that are positive, and the "
            f"denominator counts the tests. The uniform model compares each region with its own past. {ON_MARKS}"
        ),
    ] = "poisson"
    dispersion: Annotated[
        Dispersion | None,
        About(
            "Correct for overdispersion. Give estimate to estimate it from the data. Or give the ratio of the "
            "counts' variance to the variance that the model expects. The corrected p-values are approximate.",
            _dispersion,
            {"type": number_or_text, "metavar": "estimate|NUMBER"},
            is_common=True,
        ),
    ] = None
    trend: Annotated[
        Trend | None,
        About(
            "Adjust for a time trend that all regions share. Give linear or quadratic to fit a trend, or a number "
            "for a known change in percent a year. Give stratified to take each time step's total of cases as fixed.",
            _trend,
            {"type": number_or_text, "metavar": "TREND"},
        ),
    ] = None
    known_risks: Annotated[
        TableLike | None,
        About(
            "A table of known relative risks, which multiply the expected cases. It has the column relative_risk, "
            "and may have region_id, start_date and end_date. A risk of 0 marks missing data.",
            flag=FILE,
        ),
    ] = None
    incomplete: Annotated[
        Incomplete,
        About(
            "What to do when a region with many cases stops reporting, starts late or sends a backlog. With warn, a "
            "warning names the region. With drop, the region is left out of the whole study period."
        ),
    ] = "warn"


@dataclass(frozen=True)
class PlaceLevels(Group):
    heading = Adjusting.heading

    adjust_for_places: Annotated[
        bool,
        About(
            "Adjust for each region's total of cases, so that a region whose rate is always high is not a cluster.",
            switch,
        ),
    ] = False
