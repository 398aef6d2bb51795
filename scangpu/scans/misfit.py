"""Warnings that a scan over time does not fit its counts: a trend, a weekly pattern, or too much variation."""

import calendar

import numpy as np

from ..errors import warn
from ..results.kinds import OverTimeResult
from ..studies.dispersion import FEWEST_USUAL_STEPS
from ..studies.timed import TimedStudy
from ..studies.trends import plain_trend, plain_weekly_pattern
from ..views.findings import significance_level

_THURSDAY = 3  # the weekday of day 0, which is 1 January 1970
_STRATIFIED = 'trend="stratified"'


def _for_its_model(study: TimedStudy, remedy: str) -> str:
    """Adapts a `remedy` that only the Poisson model takes to the study's own model."""
    if study.search.model == "poisson":
        return remedy
    if study.search.model == "binomial" and study.regions is not None:
        return _STRATIFIED
    return f'model="poisson" with {remedy}'


def warn_of_patterns(study: TimedStudy) -> None:
    """Warns of a trend or a weekly pattern, unless the null takes the steps' totals as given."""
    data, line, has_places = study.data, study.timeline, study.regions is not None
    if not study.total_cases or (expected := study.expected_totals()) is None:
        return
    observed, expected = np.bincount(data.steps_ago, data.cases, line.n_steps)[::-1], expected[::-1]
    if data.adjustment.trend is None and (ratio := _trend_outside_outbreaks(study, observed, expected)) is not None:
        change = (
            f"rises {ratio:.2g}-fold" if ratio >= 2 else f"{'rises' if ratio > 1 else 'falls'} by {abs(ratio - 1):.0%}"
        )
        remedy = 'trend="linear"' + f" or {_STRATIFIED}" * has_places
        warn(
            f"The overall rate of cases {change} over the study period, and the scan does not adjust for that, so the "
            f"trend can look like a cluster or hide one. To adjust for it, give {_for_its_model(study, remedy)}."
        )
    is_daily = line.step.unit == "day" and line.step.length == 1
    if is_daily and not data.day_of_week and (rates := plain_weekly_pattern(observed, expected)) is not None:
        high, low = (
            calendar.day_name[int(line.first + _THURSDAY + day) % 7] for day in (rates.argmax(), rates.argmin())
        )
        remedy = "day_of_week=True or --day-of-week"
        warn(
            f"The cases follow a weekly pattern, from {rates.min():.2g} times the mean on {low}s to {rates.max():.2g} "
            f"on {high}s, and the scan does not adjust for that. To do so, give {_for_its_model(study, remedy)}."
        )


def _trend_outside_outbreaks(study: TimedStudy, observed: np.ndarray, expected: np.ndarray) -> float | None:
    """The ratio from `plain_trend`, if the usual steps show a trend too.

    An outbreak near one end also tilts the series, but that tilt goes when the outbreak is left out.
    """
    if (ratio := plain_trend(observed, expected)) is None:
        return None
    is_usual = study.usual_totals(expected[::-1])[::-1]
    return ratio if plain_trend(observed * is_usual, expected * is_usual, is_confirming=True) is not None else None


def warn_of_dispersion(result: OverTimeResult) -> None:
    study, top = result.study, result.most_likely_cluster
    if top is None:
        return
    asked, line = study.data.adjustment.dispersion, study.timeline
    if asked == "estimate" and (line.n_steps - line.n_planes * line.is_prospective) < FEWEST_USUAL_STEPS:
        warn(
            "The study period has too few steps outside the windows to estimate the dispersion, so it is taken as 1. "
            "Give a longer study period, or give dispersion as a number."
        )
    if asked is not None or not top.pvalue < (level := significance_level(result.alpha)):
        return
    found = study.variation(study.tree.index(top.node_id))
    if found.is_beyond_chance and (corrected := result.pvalue_of(top.statistic / found.dispersion)) >= level:
        branch = f" under {result.names.node(top.node_id)}" if study.tree.is_given else ""
        warn(
            f"The counts{branch} vary more than the model allows (a dispersion of {found.dispersion:.1f}), so "
            f"the most likely cluster may be a false alarm: corrected for that, its p-value is {corrected:.2g}, and "
            f'not {top.pvalue:.2g}. Give dispersion="estimate" or --dispersion estimate.'
        )
