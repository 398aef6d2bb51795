"""Which bound prunes which layers, and whether groups of centres repay their making. It changes no result."""

from functools import cached_property

import numpy as np

from ..kernels.layout import Cells, Layers, Mixture, Paths
from ..kernels.schedule import Dense
from . import groups
from .zones import set_levels

LAYERS_WORTH_GROUPING = 8
# The signed bound needs a layer's rows made first, which pays only where paths are many and long.
FEWEST_STEPS, FEWEST_STEPS_A_PATH = 200_000, 48
DENSE_FROM = 256  # cases. Below, a group's extra expected cases do not yet swamp a bound on counts
_MOST_CASES = 2**31 - 1
_LARGEST_SHARE = 0.8  # nearer to 1, hardly any excess is harmless


class Pruning:
    """For one study's circles. `extremes` are rows of weights by region, of which every layer's are a mix."""

    def __init__(
        self, circles: Paths, points: np.ndarray, pooled: np.ndarray, extremes: np.ndarray, regardless: bool = False
    ) -> None:
        """`regardless` uses every bound whether or not it pays, to check them."""
        self._circles, self._points, self._pooled = circles, points, pooled
        self._fewest_layers = 1 if regardless else LAYERS_WORTH_GROUPING
        self._has_long_paths = regardless or len(circles.region) >= max(FEWEST_STEPS, FEWEST_STEPS_A_PATH * len(points))
        self._share, self._largest_share = extremes / extremes.sum(axis=1, keepdims=True), set_levels(circles, extremes)

    @cached_property
    def _grouped(self) -> Paths:
        return groups.grouped(self._circles, self._points, self._pooled)

    @cached_property
    def _signed_groups(self) -> tuple[Paths, Cells]:
        return groups.signed_groups(self._circles, self._points, self._pooled)

    def of(
        self, layers: Layers, mixture: Mixture | None, is_observed: bool = False, is_dense: np.ndarray | None = None
    ) -> tuple[Paths, Dense | None]:
        """The paths for sparse layers, and what the dense ones need. `is_dense` overrules the choice of those."""
        total, circles = layers.total, self._circles
        mix = np.ones((len(total), 1)) if mixture is None else mixture.cases / total[:, None]
        largest_share = np.minimum(mix @ self._largest_share * (1 + 1e-9), 1)
        if is_dense is None:
            is_dense = (total >= DENSE_FROM) & (total <= _MOST_CASES) & (largest_share <= _LARGEST_SHARE)
            is_dense &= self._has_long_paths
        if is_observed and is_dense.sum() < self._fewest_layers:
            is_dense[:] = False  # with one lane and no groups, the signed walk is no quicker
        sparse = self._grouped if (~is_dense).sum() >= self._fewest_layers else circles
        if not is_dense.any():
            return sparse, None
        paths, cells = self._signed_groups if is_dense.sum() >= self._fewest_layers else groups.signed_alone(circles)
        share = self._share
        if len(cells.region):
            share = np.add.reduceat(share[:, cells.region], cells.start[:-1], axis=1)
        return sparse, Dense(paths, cells, is_dense, largest_share, mix @ share.max(axis=1))
