"""What a scan over time adjusts for, and which adjustments can be combined."""

from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...options import Adjusting, Course, Search
from ...typing import Dispersion, Trend


class Adjustment(NamedTuple):
    """Saved results hold these fields in this order."""

    risks: np.ndarray | None = None  # the known relative risks, as [steps ago, region]
    trend: Trend | None = None
    keeps_places: bool = False  # whether the null takes each place's total as given
    dispersion: Dispersion | None = None

    @property
    def keeps_steps(self) -> bool:
        """Whether the null takes each step's total as given."""
        return self.trend == "stratified"

    @property
    def changes_the_null(self) -> bool:
        return self.risks is not None or self.trend is not None or self.keeps_places

    @property
    def in_words(self) -> list[str]:
        trend = f"a {self.trend} trend" if isinstance(self.trend, str) else f"a trend of {self.trend or 0:g}% a year"
        return [
            *["the known risks"] * (self.risks is not None),
            *["each step's total" if self.keeps_steps else trend] * (self.trend is not None),
            *["each place's usual level"] * self.keeps_places,
        ]


UNADJUSTED = Adjustment()


def refuse_what_has_no_meaning(
    asked: Adjusting, keeps_places: bool, course: Course, search: Search, has_strata: bool, is_permuted: bool
) -> None:
    given = {
        "trend": asked.trend is not None,
        "known_risks": asked.known_risks is not None,
        "adjust_for_places": keeps_places,
        "strata": has_strata,
        "day_of_week": course.day_of_week,
        "population": course.population is not None,
        "denominator": course.denominator is not None,
        "direction": search.direction != "high",
    }
    if asked.model == "binomial":
        given["trend"] &= asked.trend != "stratified"
        idle = given.keys() - {"denominator", "direction"}
        reason = (
            'model="binomial" takes its tests from denominator, and its one adjustment is trend="stratified", which '
            "also removes a weekly pattern"
        )
    elif asked.model == "uniform":
        idle, reason = set(given), 'model="uniform" seeks excesses against each place\'s own past, and nothing else'
    elif is_permuted:
        idle = {"trend", "known_risks", "adjust_for_places"}
        reason = (
            "A permutation scan already takes every total as given. These options need a population or a "
            'denominator, or in a temporal scan condition="node"'
        )
    else:
        return
    if names := [name for name in given if given[name] and name in idle]:
        raise InputError(f"{', '.join(names)} cannot be used here. {reason}.")
