"""Stopping the replicates once a cluster is plainly not rare (Besag and Clifford, 1991)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..cpu_fallback.compiler import WIDE_PACK
from .pairs import least_tie

_MOST_GROWTH = 8  # A stretch has at most about this many times the replicates that ran before it.


@dataclass(frozen=True)
class StoppingRule:
    """The run stops at the replicate by which `count` replicates, taken in order, have reached the `top` score."""

    count: int
    top: float

    def _reached(self, maxima: np.ndarray) -> np.ndarray:
        return np.flatnonzero(maxima >= least_tie(self.top))

    def length(self, maxima: np.ndarray) -> int | None:
        """The number of replicates up to the stop, or None if these `maxima` do not stop the run."""
        reached = self._reached(maxima)
        return int(reached[self.count - 1]) + 1 if len(reached) >= self.count else None

    def stretches(self, maxima: np.ndarray, n_threads: int) -> Iterator[np.ndarray]:
        """Yields the replicates to run next, until the rule stops or none is left. The caller fills in their `maxima`.

        The lengths of these stretches affect only the time, because replicates past the stop are discarded.
        """
        while len(pending := np.flatnonzero(np.isnan(maxima))):
            done = int(pending[0])
            if (n_reached := len(self._reached(maxima[:done]))) >= self.count:
                return
            n_missing = self.count - n_reached
            # This many would bring the stop at the rate so far, with a tenth to spare. The rate is never taken as 0.
            forecast = n_missing * done / max(n_reached, 0.1) * 1.1
            wanted = max(min(forecast, _MOST_GROWTH * done), n_missing)
            round_size = WIDE_PACK * n_threads
            n_rounds = -int(-wanted // round_size)  # rounded up
            yield pending[: n_rounds * round_size]
