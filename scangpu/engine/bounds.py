"""Tables of the largest count, and the largest excess, that cannot reach a floor on the score.

A *floor* is a score below which the scan need not be exact. The scan skips a zone whose count cannot reach it.
"""

import numpy as np

from ..cpu_fallback.compiler import compiled
from ..kernels.layout import (
    EXCESS_LEVEL_SHIFT,
    LARGEST_PART,
    LEVEL_BITS,
    Bounds,
    ExcessBounds,
    Extents,
    Layers,
    Paths,
)
from ..kernels.models import formulas_of
from ..kernels.scanning.sums import NO_CAP
from ..kernels.schedule import AnySimulation, Limits, Side, Simulation, Timing, in_one_direction, without_limits

_FEW_ZONES = 10_000  # steps that are walked for each table


def has_few_zones(paths: Paths, timing: Timing | None = None) -> bool:
    """Whether the zones are so few that making the tables takes a fair share of the scan's time."""
    windows_a_table = len(timing.windows.near) / timing.windows.n_kinds if timing else 1
    return len(paths.region) * windows_a_table < _FEW_ZONES


def _first_of_alike(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns the position of the first row of each distinct kind, and the kind of every row."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        key = np.unique(key * len(key) + np.unique(column, return_inverse=True)[1], return_inverse=True)[1]
    return np.unique(key, return_index=True)[1], key


def _count_bounds(layers: Layers, side: Side, extents: Extents, floor: float, coarseness: int) -> Bounds:
    """The tables of the bound by counts. They are accurate to a fraction of a standard deviation.

    Layers with the same total, whole and extents share a table. Each step of `coarseness` halves the tables' length.
    Coarser tables are just as safe, but they let more zones through to be scored.
    """
    largest = np.ceil(side.largest_share / extents.portion * 128) / 128 * extents.portion  # More layers then share.
    columns = [*extents, layers.whole / np.maximum(layers.total, 1)]
    if side.is_low:
        columns.append(largest)
    examples, table = _first_of_alike(layers.total, *(column for column in columns if (column != column[0]).any()))
    cases = np.maximum(layers.total * extents.portion, 1)
    bits = np.clip(np.ceil(np.log2(16 * np.sqrt(cases[examples]))), 8, LEVEL_BITS).astype(np.int64) - coarseness
    offset, shift = np.append(0, np.cumsum(1 << bits)), LEVEL_BITS - bits
    harmless, limit = np.zeros(offset[-1], np.uint32), np.empty(len(examples), np.int64)
    compiled(model=layers.scoring.model).fill_bounds(
        layers, extents, largest, examples, offset, shift, floor, harmless, limit
    )
    max_looseness = (max(np.sqrt(2 * floor) - 2, 0) / np.sqrt(cases)).astype(np.float32)
    return Bounds(harmless, offset[table], shift[table], limit[table], max_looseness)


def _excess_bounds(layers: Layers, side: Side, portion: np.ndarray, floor: float) -> ExcessBounds | None:
    """The tables of the signed bound, or None if no layer is dense."""
    if side.dense is None or not len(chosen := np.flatnonzero(side.is_dense)):
        return None
    # At this scale a cell's excess nearly always fits its row. If not, the layer is scanned without this bound.
    scale = LARGEST_PART / (5 * np.sqrt(layers.total * side.dense.largest_cell) + 5)
    least = np.empty((len(chosen), 1 << (LEVEL_BITS - EXCESS_LEVEL_SHIFT)), np.uint16)
    bounds = ExcessBounds(
        least, np.cumsum(side.is_dense) - 1, scale, side.largest_share, np.array([floor]), side.is_low
    )
    unlimited = layers._replace(scoring=without_limits(layers.scoring, side.is_low))
    compiled(model=layers.scoring.model).fill_excess_bounds(unlimited, portion, chosen, bounds)
    return bounds


def safely_below(llr: float) -> float:
    """A score below every tie of `llr`, in whatever order the weights are added up."""
    return max(llr * (1 - 1e-7) - 1e-9, 0.0)


def limits_for(layers: Layers, side: Side, floor: float, coarseness: int, extents: Extents | None) -> Limits:
    if extents is None:
        most_cases = (
            layers.total if formulas_of(layers.scoring.model).KEEPS_TOTAL else np.full(len(layers.total), NO_CAP)
        )
        extents = Extents(np.ones(len(layers.total)), most_cases, np.zeros(len(layers.total)))
    layers = layers._replace(scoring=in_one_direction(layers.scoring, side.is_low))
    lowered = safely_below(floor)
    return Limits(
        _count_bounds(layers, side, extents, lowered, coarseness),
        _excess_bounds(layers, side, extents.portion, lowered),
        lowered,
    )


def limits_of(simulation: AnySimulation, floor: float, coarseness: int = 0) -> list[Limits]:
    """The tables for each side of the simulation. A scan of channels needs none."""
    if not isinstance(simulation, Simulation):
        return []
    return [limits_for(simulation.layers, side, floor, coarseness, simulation.extents) for side in simulation.sides]
