"""A node's counts against what the null expects, by place and block of steps. Arrays run from the last step back."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engine.periods import running_sums
from ..inputs.over_time.timeline import Timeline

TINY = 1e-300  # stands in for 0 in a divisor or a logarithm
_ENTRIES_AT_ONCE = 1 << 21  # the most entries in a table of parts by places, or of parts by blocks


class Residuals(NamedTuple):
    observed: np.ndarray  # [block, place]
    expected: np.ndarray
    variance: float  # the sum of all cells' variances


# Such a function takes each step's block number, which is -1 for a step that is left out.
ResidualsOf = Callable[[np.ndarray], Residuals]


def permuted_residuals(rows: tuple[np.ndarray, ...], n_places: int, block_of: np.ndarray) -> Residuals:
    """The residuals under a permutation of dates.

    `rows` holds four columns: part, place, steps ago and cases. A *part* is a set of cases among which dates are
    permuted, so each part keeps its totals by place and by block.
    """
    is_used, n_blocks = block_of[rows[2]] >= 0, int(block_of.max()) + 1
    part, place, steps_ago, cases = (column[is_used] for column in rows)
    part, block = np.unique(part, return_inverse=True)[1], block_of[steps_ago]
    observed = np.bincount(block * n_places + place, cases, n_blocks * n_places).reshape(n_blocks, n_places)
    expected, variance, at_once = np.zeros(observed.shape), 0.0, max(_ENTRIES_AT_ONCE // max(n_places, n_blocks), 1)
    for first in range(0, part.max(initial=-1) + 1, at_once):
        some = (part >= first) & (part < first + at_once)
        own, n_parts = part[some] - first, part[some].max() - first + 1
        by_place, by_block = (
            np.bincount(own * size + axis[some], cases[some], n_parts * size).reshape(n_parts, size)
            for axis, size in ((place, n_places), (block, n_blocks))
        )
        total = by_block.sum(axis=1, keepdims=True)
        expected += (by_block / total).T @ by_place
        spreads = [(margin * (total - margin) / total).sum(axis=1) for margin in (by_place, by_block)]
        variance += float((spreads[0] * spreads[1] / np.maximum(total[:, 0] - 1, 1)).sum())
    return Residuals(observed, expected, variance)


def residuals_against_the_rest(rows: tuple[np.ndarray, ...], block_of: np.ndarray) -> Residuals:
    """The residuals of place 0, where place 1 holds all other cases. Place 1 only mirrors it, so it is left out."""
    observed, expected, variance = permuted_residuals(rows, 2, block_of)
    return Residuals(observed[:, :1], expected[:, :1], variance / 2)


class Cells(NamedTuple):
    """A node's counts under a null that is not a permutation, as `[steps ago, place]`."""

    observed: np.ndarray
    expected: np.ndarray
    keeps_steps: bool = False
    keeps_places: bool = False
    trials: np.ndarray | None = None

    def residuals(self, block_of: np.ndarray) -> Residuals:
        """The expected cases are scaled again to the totals of the steps that are used."""
        used = np.flatnonzero(block_of >= 0)
        starts = np.flatnonzero(np.diff(block_of[used], prepend=-1))
        observed, expected = (np.add.reduceat(cells[used], starts) for cells in (self.observed, self.expected))
        # The null keeps the sums along these axes. With no adjustment, it keeps only the grand total.
        kept = [(axis,) for axis, is_kept in enumerate([self.keeps_places, self.keeps_steps]) if is_kept]
        axes: list[tuple[int, ...]] = [*kept] or [(0, 1)]
        for axis in axes:
            whole = expected.sum(axis=axis, keepdims=True)
            expected = expected * (observed.sum(axis=axis, keepdims=True) / np.maximum(whole, TINY))
        variance = expected.copy()
        for axis in axes:
            variance *= 1 - expected / np.maximum(expected.sum(axis=axis, keepdims=True), TINY)
        if self.trials is not None:
            variance *= np.maximum(1 - expected / np.maximum(np.add.reduceat(self.trials[used], starts), 1), 0)
        return Residuals(observed, expected, float(variance.sum()))


def usual_steps(line: Timeline, residuals_of: ResidualsOf, sign: int) -> np.ndarray:
    """For each step, whether it is *usual*, that is, not suspected of an outbreak.

    In a prospective scan, the usual steps are those before the longest window. In a retrospective scan, they are those
    outside the period that looks most like an outbreak. `sign` is 1 for excesses, -1 for deficits and 0 for both.
    """
    steps = np.arange(line.n_steps)
    if line.is_prospective:
        return steps >= line.n_planes
    observed, expected, _ = residuals_of(steps)
    # An outbreak that is spread over many places shows little in each, so the sum of all places is searched too.
    cases, due = (running_sums(np.vstack([cells.T, cells.sum(axis=1)])) for cells in (observed, expected))
    strongest, suspected = 0.0, slice(0, 0)
    for length in np.unique(np.geomspace(1, min(line.max_window, max(line.n_steps // 2, 1)), 12).astype(int)):
        c, e = (sums[:, length:] - sums[:, :-length] for sums in (cases, due))
        rest, rest_due = cases[:, -1:] - c, due[:, -1:] - e
        scale = cases[:, -1:] / np.maximum(due[:, -1:], TINY)
        score = _deviance(c, e * scale) + _deviance(rest, rest_due * scale)
        score = np.where(sign * (c - e * scale) >= 0, score, 0).max(axis=0)
        if score.max() > strongest:
            strongest, suspected = score.max(), slice(score.argmax(), score.argmax() + length)
    is_usual = np.ones(line.n_steps, bool)
    is_usual[suspected] = False
    return is_usual


def _deviance(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return cases * np.log(np.maximum(cases, TINY) / np.maximum(expected, TINY))
