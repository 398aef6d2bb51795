"""From a node's residuals to its dispersion: the variance of its counts, over the variance that the null allows.

Single steps show noise, and long blocks of steps show rates that drift. Each length of block has a ratio of variances,
called a *level*. The prospective permutation scan takes the larger ratio, which is the *plain* estimate. The other
scans search further out in the tail, or have fewer counts to go by, so their estimates are more *wary*. Their constants
were set on `benchmarks/false_alarms.py`. A node's *siblings* are all the leaves that have enough cases.
"""

import math
from typing import NamedTuple

import numpy as np

from ..inputs.over_time.timeline import Timeline
from .residuals import Residuals, ResidualsOf

FEWEST_USUAL_STEPS, FEWEST_SIBLINGS = 3, 5
_BEYOND_CHANCE = 2.6  # standard deviations
_MOST_FOR_THE_TAIL = 1.75  # The tail raises a ratio by at most this factor, or a few clumps would decide it.
_LEAST_DEPTH = 6.0  # A scan searches at least as far out in the tail as a chance of exp(-depth).
_BISECTIONS = 40


class Variation(NamedTuple):
    dispersion: float = 1.0
    is_beyond_chance: bool = False


class Wariness(NamedTuple):
    """How much evidence a ratio needs, in standard deviations.

    A ratio starts to count at `ignored_below`, and counts in full from `trusted_from`.
    """

    ignored_below: float
    trusted_from: float
    margin: float  # The ratio is raised by this much, for its own error.


MANY_PLACES, ONE_SERIES, AMONG_SIBLINGS = Wariness(1.2, 2.5, 0.5), Wariness(0.6, 1.9, 0.8), Wariness(1.8, 3.0, 0.5)
_OF_SIBLINGS = Wariness(2.2, 3.5, 1.5)


class Level(NamedTuple):
    """The variation of blocks of one length. Under the null, `ratio` is about chi-squared divided by `freedom`."""

    ratio: float
    freedom: float
    mean: float  # the cases that a cell expects

    @classmethod
    def of(cls, residuals: Residuals) -> "Level":
        observed, expected, variance = residuals
        if variance <= 1e-9:
            return cls(1.0, 1.0, 1.0)
        variances = expected * (variance / expected.sum())
        kept = 1 - 1 / max(len(variances), 2)  # The blocks' total is given, which costs a degree of freedom.
        freedom = kept * 2 * variance**2 / float((2 * variances**2 + variances).sum())
        return cls(
            float(((observed - expected) ** 2).sum()) / variance, max(freedom, 0.5), expected[expected > 0].mean()
        )

    @property
    def _spread(self) -> float:
        """The variance of the ratio's cube root, which is about normal (Wilson and Hilferty, 1931)."""
        return 2 / (9 * self.freedom)

    @property
    def deviations(self) -> float:
        return (self.ratio ** (1 / 3) - 1 + self._spread) / math.sqrt(self._spread)

    def raised_by(self, deviations: float) -> float:
        return self.ratio / max(1 - self._spread - deviations * math.sqrt(self._spread), 0.55) ** 3


def levels_of(residuals_of: ResidualsOf, is_usual: np.ndarray, lengths: list[int]) -> list[Level]:
    """The level for each of the `lengths`. Blocks are counted from the last usual step back."""
    position = np.cumsum(is_usual) - 1
    return [Level.of(residuals_of(np.where(is_usual, position // length, -1))) for length in lengths]


def block_lengths(line: Timeline, n_usual: int, wariness: Wariness | None) -> list[int]:
    """Single steps come first. The longest blocks are as long as the longest window, if enough of them fit."""
    fewest_blocks = {None: 2, ONE_SERIES: 6}.get(wariness, 4)
    longest = min(line.max_window, max(n_usual // fewest_blocks, 1))
    return [1, min(3, longest), longest] if wariness == ONE_SERIES else [1, longest]


def _in_the_tail(ratio: float, mean: float, depth: float) -> float:
    """The dispersion that applies far out in the tail, where the chance is exp(-`depth`).

    Counts that come in clumps have a longer tail than their variance says, above all where they are sparse. So this
    takes a negative binomial count and a Poisson count that are equally rare, and divides their scores.
    """
    from scipy.special import betainc, gammainc

    if ratio < 1.001:
        return ratio
    scores = []
    for chance in lambda c: betainc(c, mean / (ratio - 1), 1 - 1 / ratio), lambda c: gammainc(c, mean):
        low, high = mean, mean + ratio * (4 * depth + 10 * math.sqrt(mean))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if chance(middle) > math.exp(-depth) else (low, middle)
        scores.append(low * math.log(low / mean) - low + mean)
    return ratio if min(scores) < 1 else min(max(ratio, scores[0] / scores[1]), _MOST_FOR_THE_TAIL * ratio)


def _wary_estimate(levels: list[Level], wariness: Wariness, n_cells: int) -> float:
    """The wary estimate of the dispersion. `n_cells` is the number of cells that the windows cover."""
    start, full, margin = wariness
    if (trust := min((max(level.deviations for level in levels) - start) / (full - start), 1)) <= 0:
        return 1.0
    single, depth = levels[0], max(math.log(n_cells) + 0.5, _LEAST_DEPTH)
    in_tail = _in_the_tail(single.ratio, single.mean, depth) / max(single.ratio, 1e-9)
    highest = max(1, single.raised_by(margin) * in_tail, *(level.raised_by(margin) for level in levels[1:]))
    return 1 + trust * (highest - 1)


def variation_of(levels: list[Level], wariness: Wariness | None, n_cells: int) -> Variation:
    plain = max(1.0, *(level.ratio for level in levels))
    is_beyond_chance = any(level.deviations > _BEYOND_CHANCE for level in levels)
    return Variation(plain if wariness is None else _wary_estimate(levels, wariness, n_cells), is_beyond_chance)


def typical_levels(siblings: list[list[Level]]) -> list[Level]:
    """The lower median of each level over the siblings. A median has about 60% of the information of a mean."""
    middle = (len(siblings) - 1) // 2
    return [
        Level(
            sorted(level.raised_by(0) for level in levels)[middle],
            0.6 * sum(level.freedom for level in levels),
            sorted(level.mean for level in levels)[middle],
        )
        for levels in zip(*siblings, strict=True)
    ]


def with_what_siblings_show(own: Variation, levels: list[Level], typical: list[Level], n_cells: int) -> Variation:
    """The larger of a node's own variation and the variation that its siblings share.

    One series says little about its own drift, but many leaves together say much. A rarer node takes a smaller part of
    their extra variance, in proportion to its cases, so that noisy common leaves do not hide it.
    """
    shared = variation_of(typical, _OF_SIBLINGS, n_cells)
    dispersion = 1 + (shared.dispersion - 1) * min(1.5 * levels[0].mean / typical[0].mean, 1)
    return max(own, Variation(dispersion, shared.is_beyond_chance))
