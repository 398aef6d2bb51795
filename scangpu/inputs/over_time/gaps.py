"""Finds busy places that stop, start late or send a backlog, and a last step that few places have reported.

A gap is a run of steps with no case. Its *evidence* is minus the logarithm of its probability. The place's rate is
put low on purpose, so that neither a rare disease's zeros nor a place that closes at weekends counts as a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import LastDateWarning, warn
from ...typing import Incomplete
from .timeline import Timeline

GAP_WARNING = "The feed is incomplete."  # A report lists first the warnings that start with these words.
_FEWEST_CASES = 12  # A place with fewer cases is not checked.
_FEWEST_STEPS_OUTSIDE = 6  # A place needs this many steps outside a gap, to show what is usual there.
_STEPS_BESIDE = 7  # A gap's rate is at most the mean of this many steps on either side.
_STEPS_COMPARED = 28  # The last step is compared with this many steps before it.
_ODDS = 200  # the odds against a false warning in a whole feed
_MOST_NAMED = 10


class Gap(NamedTuple):
    place: int
    first: int  # its first step, counted from the start of the period
    stop: int  # the step after its last
    usual: float  # the place's usual number of cases in a step
    backlog: int  # the cases of the next step if they make up for the gap, or else 0


def _medians(values: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """Each row's lower median of the values that are used, or 0 if none is."""
    ordered, n_used = np.sort(np.where(is_used, values, np.inf), axis=1), is_used.sum(axis=1)
    return np.where(n_used > 0, ordered[np.arange(len(values)), np.maximum(n_used - 1, 0) // 2], 0)


def _sums_before(values: np.ndarray) -> np.ndarray:
    """Each row's sum before each column, and then its total."""
    return np.column_stack([np.zeros(len(values)), values.cumsum(axis=1)])


def find_gaps(counts: np.ndarray, totals: np.ndarray, exposure: np.ndarray, longest_outbreak: int) -> list[Gap]:
    """`counts` and `exposure` are `[place, step]`, oldest first. `totals` holds each step's cases in all places."""
    n_steps, has_cases, others = counts.shape[1], counts > 0, totals - counts
    usual = _medians(counts, has_cases)
    # A step on which the other places are quiet too, such as a holiday, is weaker evidence.
    typical_others = _medians(others, has_cases)[:, None]
    activity = np.where(typical_others > 0, np.minimum(others / np.maximum(typical_others, 1), 1), 0)
    activity = activity * np.minimum(exposure / np.maximum(_medians(exposure, has_cases)[:, None], 1e-300), 1)
    changes = _medians(np.abs(np.diff(counts)), has_cases[:, 1:] & has_cases[:, :-1])
    # The variance is estimated from the median change between steps, which an outbreak hardly moves.
    dispersion = np.maximum(1.1 * changes**2 / np.maximum(usual, 1), 1 + 1e-6)
    edges = np.diff((~has_cases).astype(np.int8), axis=1, prepend=0, append=0)
    (place, first), stop = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]

    cases_before, active_before = _sums_before(counts), _sums_before(activity)
    idle_before = _sums_before(activity * ~has_cases)
    length, outside = active_before[place, stop] - active_before[place, first], n_steps - (stop - first)
    rate = np.maximum(usual[place] - 1, 0)
    for low, high in (np.maximum(first - _STEPS_BESIDE, 0), first), (stop, np.minimum(stop + _STEPS_BESIDE, n_steps)):
        beside = (cases_before[place, high] - cases_before[place, low]) / np.maximum(high - low, 1)
        rate = np.where(high > low, np.minimum(rate, beside), rate)
    share_idle = (idle_before[place, -1] - length) / np.maximum(active_before[place, -1] - length, 1e-9)
    # An empty step's evidence is the lesser of that from a negative binomial, and that from the place's other zeros.
    by_model = rate * np.log(dispersion[place]) / (dispersion[place] - 1)
    evidence = length * np.minimum(by_model, -np.log(np.clip(share_idle, 1e-300, 1)))

    # A backlog, which is a next step that holds about the cases that were missed, adds to the evidence.
    next_count, level = counts[place, np.minimum(stop, n_steps - 1)] * (stop < n_steps), np.maximum(usual[place], 1)
    missed = length * level
    is_made_up = (next_count >= level + missed / 2) & (next_count <= level + 2.5 * missed) & (evidence > 2.5)
    spike = next_count * np.log(np.maximum(next_count, 1) / level) - next_count + level
    evidence = evidence + is_made_up * np.maximum(spike / dispersion[place] - 2, 0)

    # A gap in the middle could have begun at any step, so it needs more evidence than a gap at either end.
    needed = np.log(_ODDS * len(counts) * np.where((first == 0) | (stop == n_steps), 3, n_steps))
    # A rare disease's outbreak also follows a run of zeros. That is unlikely only where most places are always busy.
    is_busy_feed = np.median(has_cases.mean(axis=1)) > 0.9 and np.median(totals) > 0
    fewest = np.where(
        first == 0, 2 if is_busy_feed else max(longest_outbreak + 1, _FEWEST_STEPS_OUTSIDE), _FEWEST_STEPS_OUTSIDE
    )
    return [
        Gap(
            int(place[at]), int(first[at]), int(stop[at]), float(usual[place[at]]), int(next_count[at] * is_made_up[at])
        )
        for at in np.flatnonzero((evidence > needed) & (outside >= fewest))
    ]


def _usual_reporters(n_reporting: np.ndarray, is_daily: bool) -> float | None:
    """The usual number of places with cases, if far fewer have cases in the last step. Otherwise None."""
    earlier = n_reporting[-1 - _STEPS_COMPARED : -1]
    if len(earlier) < _FEWEST_STEPS_OUTSIDE:
        return None
    usual = float(np.median(earlier))
    if is_daily and len(same_weekday := earlier[::-1][6::7]):
        usual = min(usual, float(np.median(same_weekday)))
    spread = 1.5 * np.median(np.abs(earlier - np.median(earlier))) + 0.25
    last = n_reporting[-1]
    is_few = 0 < last <= usual / 2 and usual - last > max(4 * spread, 1.5 * math.sqrt(usual), 2.5)
    return usual if is_few else None


def _in_words(gap: Gap, name: object, line: Timeline) -> str:
    first, last, after = line.shown(line.edges[[gap.first, gap.stop, gap.stop]] - [0, 1, 0])
    period = f"on {first}" if first == last else f"from {first} to {last}"
    if gap.stop == line.n_steps:
        what = f"has had no case since {line.shown(line.edges[gap.first] - 1)} (none {period})"
    elif gap.first == 0:
        what = f"has no case before {after}"
    else:
        what = f"has no case {period}" + f", and then {gap.backlog:,} at once" * bool(gap.backlog)
    return f"{str(name)!r} {what}, against about {gap.usual:,.0f} a {line.step.noun}"


def _warn_of_places(
    gaps: list[Gap], ids: np.ndarray, counts: np.ndarray, line: Timeline, incomplete: Incomplete
) -> None:
    """`gaps` holds one gap for each place. A gap's place is a position in `ids` and in `counts`."""
    gaps = sorted(gaps, key=lambda gap: -gap.usual * (gap.stop - gap.first))
    told = "; ".join(_in_words(gap, ids[gap.place], line) for gap in gaps[:_MOST_NAMED])
    if rest := gaps[_MOST_NAMED:]:
        told += f"; and {len(rest):,} more"
        if incomplete == "drop":
            told += ": " + ", ".join(repr(str(ids[gap.place])) for gap in rest)
    if incomplete == "drop":
        n_cases = counts[[gap.place for gap in gaps]].sum()
        outcome = f"These {len(gaps):,} place(s) and their {n_cases:,.0f} case(s) are left out of the whole period."
    else:
        outcome = (
            'A gap can make false clusters, there and elsewhere. incomplete="drop" or --incomplete drop leaves such '
            "places out."
        )
    warn(f"{GAP_WARNING} {told}. {outcome}")


def places_with_gaps(
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    ids: np.ndarray,
    line: Timeline,
    exposure: np.ndarray | None,
    incomplete: Incomplete,
    is_end_in_doubt: bool,
) -> np.ndarray:
    """Warns of gaps, and returns the positions among `ids` of the places that have one.

    `rows` holds each count's place, steps ago and cases. `exposure` is `[steps ago, place]`.
    `is_end_in_doubt` says that the user was already warned about the last date.
    """
    place, steps_ago, cases = rows
    n_steps, step = line.n_steps, line.n_steps - 1 - steps_ago
    totals = np.bincount(step, cases, n_steps)
    n_reporting = np.bincount(np.unique(place * n_steps + step) % n_steps, minlength=n_steps)
    usual = _usual_reporters(n_reporting, line.step.days == 1)
    judged = n_steps if usual is None else n_steps - 1  # A last step that few have reported is not searched for gaps.
    if usual is not None and not is_end_in_doubt:
        warn(
            f"{GAP_WARNING} Only {n_reporting[-1]:,} place(s) have cases in the last {line.step}, from "
            f"{line.shown(line.edges[-2])}, where about {usual:,.0f} usually do. If the rest have not reported yet, "
            "those that have reported can look like a cluster. To end the scan one step earlier, give detect_date or "
            f"--detect-date {line.shown(line.edges[-2] - 1)}.",
            LastDateWarning,
        )
    busy = np.flatnonzero(np.bincount(place, cases, len(ids)) >= _FEWEST_CASES)
    if not len(busy) or judged <= _FEWEST_STEPS_OUTSIDE:
        return busy[:0]
    is_busy = np.isin(place, busy)
    cells = np.searchsorted(busy, place[is_busy]) * n_steps + step[is_busy]
    counts = np.bincount(cells, cases[is_busy], len(busy) * n_steps).reshape(-1, n_steps)
    exposed = np.diff(line.edges) * np.ones((len(busy), 1)) if exposure is None else exposure[::-1, busy].T
    longest = line.max_window if line.is_prospective else min(line.max_window, 2 * _STEPS_BESIDE)
    gaps = find_gaps(counts[:, :judged], totals[:judged], exposed[:, :judged], longest)
    gaps = [gap._replace(stop=n_steps) if gap.stop == judged and not counts[gap.place, -1] else gap for gap in gaps]
    worst = {gap.place: gap for gap in sorted(gaps, key=lambda gap: (gap.stop == n_steps, gap.stop - gap.first))}
    if worst:
        _warn_of_places(list(worst.values()), ids[busy], counts, line, incomplete)
    return busy[sorted(worst)]
