"""Which bound prunes which layers, and whether groups of centres repay their making. It changes no result."""

from functools import cached_property

import numpy as np

from ..kernels.layout import Cells, Layers, Mixture, Paths
from ..kernels.schedule import Dense, Timing
from . import groups
from .zones import set_levels

LAYERS_WORTH_GROUPING = 8
# The signed bound needs a layer's rows made first, which pays only where paths are many and long.
FEWEST_STEPS, FEWEST_STEPS_A_PATH = 200_000, 48
DENSE_FROM = 256  # cases. Below, a group's extra expected cases do not yet swamp a bound on counts
_MOST_CASES = 2**31 - 1
_LARGEST_SHARE = 0.8  # nearer to 1, hardly any excess is harmless
_LEAST_SLACK = 0.3  # below, the levels say too little of the shares


class Pruning:
    """For one study's zones. `extremes` are rows of weights by region, of which every layer's are a mix.

    Without them nothing is known of a zone's share, and every level stays 0. Without `points` there are no groups.
    """

    def __init__(
        self,
        circles: Paths,
        points: np.ndarray | None,
        pooled: np.ndarray,
        extremes: np.ndarray | None,
        slack: float = 1,
        regardless: bool = False,
    ) -> None:
        """`slack` is as for `set_levels`. `regardless` uses every bound whether or not it pays, to check them."""
        self._circles, self._points, self._pooled = circles, points, pooled
        self._fewest_layers = 1 if regardless else LAYERS_WORTH_GROUPING
        has_long_paths = len(circles.region) >= max(FEWEST_STEPS, FEWEST_STEPS_A_PATH * len(circles.begin))
        self._may_be_signed = extremes is not None and slack > _LEAST_SLACK and (regardless or has_long_paths)
        self._share, self._largest_share = np.ones((1, len(pooled))), np.ones(1)
        if extremes is not None and slack > 0:
            self._share = extremes / extremes.sum(axis=1, keepdims=True)
            self._largest_share = set_levels(circles, extremes, slack)

    @cached_property
    def _grouped(self) -> Paths:
        return self._circles if self._points is None else groups.grouped(self._circles, self._points, self._pooled)

    @cached_property
    def _signed_groups(self) -> tuple[Paths, Cells]:
        if self._points is None:
            return groups.signed_alone(self._circles)
        return groups.signed_groups(self._circles, self._points, self._pooled)

    def of(
        self,
        layers: Layers,
        weights: Mixture | Timing | None,
        is_observed: bool = False,
        is_dense: np.ndarray | None = None,
    ) -> tuple[Paths, Dense | None]:
        """The paths for sparse layers, and what the dense ones need. `is_dense` overrules the choice of those."""
        total, circles, timing = layers.total, self._circles, weights if isinstance(weights, Timing) else None
        n_kinds, n_windows = (timing.windows.n_kinds, len(timing.windows.near)) if timing else (1, 1)
        portion = timing.extents.portion if timing else np.ones(len(total))

        def by_layer(by_extreme: np.ndarray) -> np.ndarray:
            return (
                weights.cases / total[:, None] @ by_extreme
                if isinstance(weights, Mixture)
                else portion * by_extreme.max()
            )

        def are_many(chosen: np.ndarray) -> bool:
            # A node's windows overlap, so they raise the floor less than as many nodes would.
            return bool(chosen.sum() // n_kinds * n_windows**0.5 >= self._fewest_layers)

        largest_share = np.minimum(by_layer(self._largest_share) * (1 + 1e-9), 1)
        if is_dense is None:  # for all of a node's windows, or for none
            cases, share = (
                column.reshape(-1, n_kinds).max(axis=1).repeat(n_kinds) for column in (total * portion, largest_share)
            )
            is_dense = (cases >= DENSE_FROM) & (total <= _MOST_CASES) & (share <= _LARGEST_SHARE) & self._may_be_signed
        if is_observed and not are_many(is_dense):
            is_dense[:] = False  # with one lane and no groups, the signed walk is no quicker
        sparse = self._grouped if are_many(~is_dense) else circles
        if not is_dense.any():
            return sparse, None
        paths, cells = self._signed_groups if are_many(is_dense) else groups.signed_alone(circles)
        share = self._share
        if len(cells.region):
            share = np.add.reduceat(share[:, cells.region], cells.start[:-1], axis=1)
        return sparse, Dense(paths, cells, is_dense, largest_share, by_layer(share.max(axis=1)))
