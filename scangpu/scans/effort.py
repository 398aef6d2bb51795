"""Refuses a search of flexible zones that would take hours. Work is counted and not timed, so all machines agree."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from ..cpu_fallback.driver import CpuDriver
from ..cpu_fallback.searching import WORK_A_SECOND, Meter
from ..engine.bounds import limits_of
from ..engine.flexible import ObservedFlexibly
from ..errors import InputError
from ..kernels.schedule import Simulation
from ..options import Search
from ..studies.over_zones import OverZones
from ..studies.study import Study

_TRIAL_KEY, _FEW_REPLICATES, _MORE_REPLICATES = (0x7E57, 0x7E57), 2, 32
# These limits are in seconds of one core. The first three are for a trial, and the last two for the whole scan.
_QUICK_TRIAL, _LONGEST_TRIAL, _MOST_FOR_THE_OBSERVED = 0.2, 1.5, 10.0
_MOST_TO_ADVISE, _MOST_SECONDS = 600, 7200
_GROWTH = 1.2  # Each size that is tried is this many times the one before.


class _TooMuchWork(Exception):
    pass


def _seconds(search: Callable[[Meter], object], most: float) -> float:
    """The seconds that one core needs for the search; infinite if that is more than `most`."""
    spent = 0.0

    def meter(work: int) -> None:
        nonlocal spent
        if (spent := spent + work / WORK_A_SECOND) > most:
            raise _TooMuchWork

    try:
        search(meter)
    except _TooMuchWork:
        return math.inf
    return spent


def _seconds_for_the_observed(study: OverZones, most: float) -> float:
    observed = cast(ObservedFlexibly, study.observed)
    return _seconds(lambda meter: replace(observed, meter=meter).best_pairs(1), most)


def _seconds_a_replicate(study: OverZones, n_tried: int, most: float) -> float:
    simulation = cast(Simulation, study.simulation())
    trial = _TRIAL_KEY, np.arange(n_tried), limits_of(simulation, 0.0), lambda _: None
    return _seconds(lambda meter: CpuDriver(simulation, meter=meter).maxima(*trial), most) / n_tried


def _extrapolated(tried: list[tuple[int, float]], size: int) -> float:
    """The seconds at `size`, if they keep growing exponentially as over the last three (size, seconds) trials."""
    (first, at_first), (last, at_last) = tried[-3:][0], tried[-1]
    return at_last * max(at_last / at_first, 1) ** ((size - last) / (last - first))


def _largest_sizes(study: OverZones, asked: int, nsim: int) -> tuple[int, int]:
    """The largest `max_regions` that would take minutes, and the largest that would not take hours.

    Sizes are tried from small to large. Once a trial takes too long, the time is extrapolated from the last trials.
    """
    tried: list[tuple[int, float]] = []
    size = advised = allowed = Search.max_regions
    is_measured, n_tried = bool(nsim), _MORE_REPLICATES
    while allowed < asked:
        smaller = study.rezoned(replace(study.search, max_regions=size), study.zoning.radius)
        each = math.inf if nsim else 0.0
        if is_measured:
            each = _seconds_a_replicate(smaller, n_tried, _LONGEST_TRIAL)
        if each == math.inf and len(tried) < 2 and n_tried > _FEW_REPLICATES:  # The map or the tree is large.
            size, tried, n_tried = Search.max_regions, [], _FEW_REPLICATES
            continue
        if each < math.inf:
            tried.append((size, max(each, 1e-9)))
        elif len(tried) > 1:
            each, is_measured = max(_extrapolated(tried, size), _LONGEST_TRIAL / n_tried), False
        if each * nsim > _MOST_SECONDS or _seconds_for_the_observed(smaller, _MOST_FOR_THE_OBSERVED) == math.inf:
            break
        advised, allowed = size if each * nsim <= _MOST_TO_ADVISE else advised, size
        size = min(round(size * _GROWTH), asked)
    return advised, allowed


def refuse_a_search_of_hours(study: Study, nsim: int) -> None:
    """The default `max_regions` is never refused."""
    if not isinstance(study, OverZones) or study.zone_kind != "flexible" or not study.can_have_excess:
        return
    asked = min(study.search.max_regions, len(study.region_ids))
    if asked <= Search.max_regions:
        return
    each = _seconds_a_replicate(study, _FEW_REPLICATES, _QUICK_TRIAL) if nsim else 0.0
    if each * nsim <= _MOST_TO_ADVISE and _seconds_for_the_observed(study, _QUICK_TRIAL) < math.inf:
        return
    advised, allowed = _largest_sizes(study, asked, nsim)
    if allowed < asked:
        other = "give restriction=0.2" if study.search.restriction is None else "lower the restriction"
        raise InputError(
            f"With max_regions={study.search.max_regions}, the search of flexible zones would take hours, since its "
            f"time grows exponentially. On these data, max_regions={advised} would do. To find larger clusters, "
            f"{other}, or scan ellipses."
        )
