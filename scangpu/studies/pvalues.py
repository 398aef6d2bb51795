"""From the replicates' maxima to p-values and critical values."""

import math
from typing import NamedTuple

import numpy as np

from ..engine.observed import least_tie


class Simulated(NamedTuple):
    """The observed data count as one more replicate, unless the run stopped early."""

    maxima: np.ndarray
    has_stopped: bool = False

    def _share(self, n_reached: np.ndarray) -> np.ndarray:
        observed = int(not self.has_stopped)
        return (n_reached + observed) / (len(self.maxima) + observed)

    def pvalues(self, llr: np.ndarray) -> np.ndarray:
        """NaN if there are no replicates."""
        if not len(self.maxima):
            return np.full(len(llr), np.nan)
        lowest = [least_tie(value) for value in np.asarray(llr).tolist()]
        return self._share(len(self.maxima) - np.searchsorted(np.sort(self.maxima), lowest))

    def critical_value(self, level: float) -> float:
        """Infinite if the replicates are too few to tell that `level`."""
        shares = self._share(np.arange(len(self.maxima)))
        ranks = np.count_nonzero(shares < level)
        return float(np.sort(self.maxima)[-ranks]) if ranks > self.has_stopped else math.inf


UNTESTED = Simulated(np.empty(0))
