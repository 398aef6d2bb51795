"""From the replicates' maxima to p-values and critical values."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.pairs import least_tie
from .gumbel import fitted_quantile, gumbel_pvalue


class Simulated(NamedTuple):
    """The replicates' maxima. The observed data count as one more replicate, unless the run stopped early."""

    maxima: np.ndarray
    has_stopped: bool = False
    is_gumbel: bool = False  # If true, p-values come from a Gumbel fit wherever the replicates support it.

    def _share(self, n_reached: np.ndarray) -> np.ndarray:
        observed = int(not self.has_stopped)
        return (n_reached + observed) / (len(self.maxima) + observed)

    def pvalues(self, llr: np.ndarray) -> np.ndarray:
        """The p-value of each score; NaN if there are no replicates."""
        if not len(self.maxima):
            return np.full(len(llr), np.nan)
        lowest = [least_tie(value) for value in np.asarray(llr).tolist()]
        counted = self._share(len(self.maxima) - np.searchsorted(np.sort(self.maxima), lowest))
        if not self.is_gumbel:
            return counted
        fitted = (gumbel_pvalue(value, self.maxima) for value in np.asarray(llr).tolist())
        return np.array([own if fit is None else fit for fit, own in zip(fitted, counted, strict=True)], float)

    def critical_value(self, level: float) -> float:
        """The score to pass for a p-value below `level`; infinite if there are too few replicates for that."""
        shares = self._share(np.arange(len(self.maxima)))
        ranks = np.count_nonzero(shares < level)
        counted = float(np.sort(self.maxima)[-ranks]) if ranks > self.has_stopped else math.inf
        if not self.is_gumbel or (fitted := fitted_quantile(level, self.maxima)) == math.inf:
            return counted
        return counted if gumbel_pvalue(fitted, self.maxima) is None else fitted

    def floor_for(self, level: float) -> float:
        """A score below which no p-value is under `level`."""
        counted = self._replace(is_gumbel=False).critical_value(level)
        return min(counted, max(fitted_quantile(level, self.maxima), 0)) if self.is_gumbel else counted


UNTESTED = Simulated(np.empty(0))
