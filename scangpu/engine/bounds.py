"""Tables of the largest count, and the largest excess, that cannot reach a floor on the score."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import EXCESS_LEVEL_SHIFT, LARGEST_PART, LEVEL_BITS, Bounds, ExcessBounds, Layers, Paths
from ..kernels.schedule import Dense, Limits


def has_few_zones(paths: Paths) -> bool:
    """Whether making the tables takes a fair share of a scan's time."""
    return len(paths.region) < 10_000


def _count_bounds(layers: Layers, floor: float, coarseness: int) -> Bounds:
    """Layers with one total (and so one whole) share a table, fine to a fraction of a standard deviation.

    Each step of `coarseness` halves the tables. They are as safe, but let more zones through to be scored.
    """
    totals, examples, table = np.unique(layers.total, return_index=True, return_inverse=True)
    bits = np.clip(np.ceil(np.log2(16 * np.sqrt(totals))), 8, LEVEL_BITS).astype(np.int64) - coarseness
    offset, shift = np.append(0, np.cumsum(1 << bits)), LEVEL_BITS - bits
    harmless, limit = np.empty(offset[-1], np.uint32), np.empty(len(totals), np.int64)
    compiled().fill_bounds(layers, examples, totals, offset, shift, floor, harmless, limit)
    max_looseness = (max(np.sqrt(2 * floor) - 2, 0) / np.sqrt(layers.total)).astype(np.float32)
    return Bounds(harmless, offset[table], shift[table], limit[table], max_looseness)


def _excess_bounds(layers: Layers, dense: Dense, floor: float) -> ExcessBounds:
    chosen = np.flatnonzero(dense.is_dense)
    # A cell's excess is all but sure to fit its row. Where it does not, the layer is scanned without this bound.
    scale = LARGEST_PART / (5 * np.sqrt(layers.total * dense.largest_cell) + 5)
    least = np.empty((len(chosen), 1 << (LEVEL_BITS - EXCESS_LEVEL_SHIFT)), np.uint16)
    bounds = ExcessBounds(least, np.cumsum(dense.is_dense) - 1, scale, dense.largest_share, floor)
    compiled().fill_excess_bounds(layers, chosen, bounds)
    return bounds


def limits_for(layers: Layers, dense: Dense | None, floor: float, coarseness: int = 0) -> Limits:
    lowered = max(floor * (1 - 1e-7) - 1e-9, 0.0)  # so that ties with the floor are scored
    excess = _excess_bounds(layers, dense, lowered) if dense is not None and dense.is_dense.any() else None
    return Limits(_count_bounds(layers, lowered, coarseness), excess)
