"""The choice of a bound for each layer, and of whether to group the centres. It changes no result.

A *dense* layer is pruned by the signed bound, and a *sparse* layer by the bound on counts.
"""

from functools import cached_property

import numpy as np

from ..kernels.layout import HIGH, LOW, Cells, Layers, Mixture, Paths
from ..kernels.models import formulas_of
from ..kernels.schedule import Dense, Side, Timing
from . import groups
from .paths import set_levels, with_highest_levels

LAYERS_WORTH_GROUPING = 8
# The signed bound needs a layer's rows made first, which pays only where paths are many and long.
FEWEST_STEPS, FEWEST_STEPS_A_PATH = 200_000, 48
# In a layer with fewer cases than this, a group's extra expected cases do not yet swamp the bound on counts.
DENSE_FROM = 256
DENSE_DEFICITS_FROM = 256
_MOST_CASES = 2**31 - 1
_LARGEST_SHARE = 0.8  # In a zone with a larger share, hardly any excess stays below the floor.
_LEAST_SLACK = 0.3  # With less slack, the levels say too little about the shares.


class Pruning:
    """Chooses the bounds for one study's zones.

    `extremes` holds rows of weights by region, such that every layer's weights are a mix of the rows. Without them
    nothing is known of a zone's share, and every level stays 0. Without `points` there are no groups.
    """

    def __init__(
        self,
        circles: Paths,
        points: np.ndarray | None,
        pooled: np.ndarray,
        extremes: np.ndarray | None,
        slack: float = 1,
        regardless: bool = False,
        anchors: np.ndarray | None = None,
    ) -> None:
        """`slack` multiplies the zones' shares before they become levels.

        `regardless` uses every bound whether or not it pays, so that the bounds can be checked. Where the centres are
        not the regions, `anchors` holds the region that is nearest to each centre.
        """
        self._centres_at = points if points is None or anchors is None else points[anchors]
        self._circles, self._points, self._pooled, self._extremes = circles, points, pooled, extremes
        self._fewest_layers = 1 if regardless else LAYERS_WORTH_GROUPING
        has_long_paths = len(circles.region) >= max(FEWEST_STEPS, FEWEST_STEPS_A_PATH * len(circles.begin))
        self._may_be_signed = extremes is not None and slack > _LEAST_SLACK and (regardless or has_long_paths)
        self._share, self._largest_share = np.ones((1, len(pooled))), np.ones(1)
        if extremes is not None and slack > 0:
            self._share = extremes / extremes.sum(axis=1, keepdims=True)
            self._largest_share = set_levels(circles, extremes, slack)

    @cached_property
    def _grouped(self) -> Paths:
        at = self._centres_at
        return self._circles if at is None else groups.grouped(self._circles, at, self._pooled)

    @cached_property
    def _for_deficits(self) -> Paths:
        return with_highest_levels(self._circles, self._extremes)

    @cached_property
    def _grouped_for_deficits(self) -> Paths:
        if self._centres_at is None or self._extremes is None:
            return self._for_deficits
        return groups.grouped_from_inside(self._for_deficits, self._centres_at, self._pooled)

    @cached_property
    def _signed_groups(self) -> tuple[Paths, Cells]:
        if self._points is None or self._centres_at is None:
            return groups.signed_alone(self._circles, len(self._pooled))
        return groups.signed_groups(self._circles, self._points, self._centres_at, self._pooled)

    def of(self, layers: Layers, weights: Mixture | Timing | None, is_observed: bool = False) -> tuple[Side, ...]:
        """One side for each direction that the layers' scoring seeks: excesses, deficits or both."""
        sought = [is_low for is_low, other in ((False, LOW), (True, HIGH)) if layers.scoring.direction != other]
        return tuple(self.side(layers, weights, is_low, is_observed) for is_low in sought)

    def side(
        self,
        layers: Layers,
        weights: Mixture | Timing | None,
        is_low: bool,
        is_observed: bool = False,
        is_dense: np.ndarray | None = None,
    ) -> Side:
        """If `is_dense` is given, it says which layers use the signed bound, in place of the usual choice."""
        total, timing = layers.total, weights if isinstance(weights, Timing) else None
        n_kinds, n_windows = (timing.windows.n_kinds, len(timing.windows.near)) if timing else (1, 1)
        portion = timing.extents.portion if timing else np.ones(len(total))

        def by_layer(by_extreme: np.ndarray) -> np.ndarray:
            if isinstance(weights, Mixture) and self._extremes is not None:
                return weights.cases / total[:, None] @ by_extreme
            return portion * by_extreme.max()

        def are_many(chosen: np.ndarray) -> bool:
            # A node's windows overlap, so they raise the floor less than as many nodes would.
            return bool(chosen.sum() // n_kinds * n_windows**0.5 >= self._fewest_layers)

        largest_share = np.minimum(by_layer(self._largest_share) * (1 + 1e-9), 1)
        if is_dense is None:  # A node's windows are all dense, or all sparse.
            cases, share = (
                column.reshape(-1, n_kinds).max(axis=1).repeat(n_kinds) for column in (total * portion, largest_share)
            )
            is_dense = (
                (cases >= (DENSE_DEFICITS_FROM if is_low else DENSE_FROM))
                & (total <= _MOST_CASES)
                & (share <= _LARGEST_SHARE)
            )
            is_dense &= self._may_be_signed and formulas_of(layers.scoring.model).KEEPS_TOTAL
        if is_observed and not are_many(is_dense):
            is_dense = is_dense & False  # With one lane and no groups, the signed bound is no quicker.
        if is_low:
            sparse = self._grouped_for_deficits if are_many(~is_dense) else self._for_deficits
        else:
            sparse = self._grouped if are_many(~is_dense) else self._circles
        if not is_dense.any():
            return Side(is_low, sparse, None, largest_share)
        paths, cells = (
            self._signed_groups if are_many(is_dense) else groups.signed_alone(self._circles, len(self._pooled))
        )
        share = self._share
        if len(cells.region):
            share = np.add.reduceat(share[:, cells.region], cells.start[:-1], axis=1)
        return Side(is_low, sparse, Dense(paths, cells, is_dense, by_layer(share.max(axis=1))), largest_share)
