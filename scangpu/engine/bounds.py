"""Tables of the largest count, and the largest excess, that cannot reach a floor on the score."""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import EXCESS_LEVEL_SHIFT, LARGEST_PART, LEVEL_BITS, Bounds, ExcessBounds, Extents, Layers, Paths
from ..kernels.schedule import Dense, Limits, Timing


def has_few_zones(paths: Paths, timing: Timing | None = None) -> bool:
    """Whether making the tables takes a fair share of a scan's time."""
    windows_a_table = len(timing.windows.near) / timing.windows.n_kinds if timing else 1
    return len(paths.region) * windows_a_table < 10_000


def _first_of_alike(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An example of each distinct row, and each row's example."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        key = np.unique(key * len(key) + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    return np.unique(key, return_index=True)[1], key


def _count_bounds(layers: Layers, extents: Extents, floor: float, coarseness: int) -> Bounds:
    """Layers with one total (and so one whole) and extent share a table, fine to a fraction of a standard deviation.

    Each step of `coarseness` halves the tables. They are as safe, but let more zones through to be scored.
    """
    examples, table = _first_of_alike(layers.total, *(column for column in extents if (column != column[0]).any()))
    cases = np.maximum(layers.total * extents.portion, 1)
    bits = np.clip(np.ceil(np.log2(16 * np.sqrt(cases[examples]))), 8, LEVEL_BITS).astype(np.int64) - coarseness
    offset, shift = np.append(0, np.cumsum(1 << bits)), LEVEL_BITS - bits
    harmless, limit = np.empty(offset[-1], np.uint32), np.empty(len(examples), np.int64)
    compiled().fill_bounds(layers, extents, examples, offset, shift, floor, harmless, limit)
    max_looseness = (max(np.sqrt(2 * floor) - 2, 0) / np.sqrt(cases)).astype(np.float32)
    return Bounds(harmless, offset[table], shift[table], limit[table], max_looseness)


def _excess_bounds(layers: Layers, portion: np.ndarray, dense: Dense, floor: float) -> ExcessBounds:
    chosen = np.flatnonzero(dense.is_dense)
    # A cell's excess is all but sure to fit its row. Where it does not, the layer is scanned without this bound.
    scale = LARGEST_PART / (5 * np.sqrt(layers.total * dense.largest_cell) + 5)
    least = np.empty((len(chosen), 1 << (LEVEL_BITS - EXCESS_LEVEL_SHIFT)), np.uint16)
    bounds = ExcessBounds(least, np.cumsum(dense.is_dense) - 1, scale, dense.largest_share, np.array([floor]))
    compiled().fill_excess_bounds(layers, portion, chosen, bounds)
    return bounds


def limits_for(
    layers: Layers, dense: Dense | None, floor: float, coarseness: int = 0, extents: Extents | None = None
) -> Limits:
    extents = extents or Extents(np.ones(len(layers.total)), layers.total, np.zeros(len(layers.total)))
    lowered = max(floor * (1 - 1e-7) - 1e-9, 0.0)  # so that ties with the floor are scored
    excess = (
        _excess_bounds(layers, extents.portion, dense, lowered) if dense is not None and dense.is_dense.any() else None
    )
    return Limits(_count_bounds(layers, extents, lowered, coarseness), excess)
