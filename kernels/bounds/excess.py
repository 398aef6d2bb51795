"""The rows that the signed bound adds up. They hold a layer's excess by region and by cell, in fixed point.

An *excess* is the observed less the expected cases.
"""

import math

import numpy as np

from ..casts import f32, f64, i32, u64
from ..lanes import LANES
from ..layout import LARGEST_PART, TOP_BIT, Cells, ExcessBounds, Layers, Place
from ..models import usual as model

# This offset is added before a cast and taken off after it, so that the cast rounds every part up.
ROUNDING_OFFSET = 2 * LARGEST_PART
ROUNDING_UP = np.float32(ROUNDING_OFFSET + 1.01)
EXCESS_SCRATCH_ROWS = 4  # float32 per lane: its scale, a cell's positive and net sums, and the largest positive sum


def lane_scale(best: float, total: float, layer: int, bounds: ExcessBounds) -> float:
    """The fixed-point units in one case, for one lane.

    A lane that has beaten the floor gets a smaller scale, so that the same thresholds test it against its own `best`.
    """
    if bounds.is_low:  # a deficit's score grows faster than its square
        return -bounds.scale[layer]
    curving = model.curving(best, total, bounds.largest_share[layer])
    if best * curving <= bounds.floor[0]:
        return bounds.scale[layer]
    return bounds.scale[layer] * math.sqrt(bounds.floor[0] / (best * curving))


def rounded_up(part: float) -> int:
    held = min(max(part, f32(-LARGEST_PART)), f32(LARGEST_PART))
    return i32(held + ROUNDING_UP) - i32(ROUNDING_OFFSET)


def fill_excess(
    counts: np.ndarray,
    place: Place,
    layers: Layers,
    cells: Cells,
    bounds: ExcessBounds,
    best: np.ndarray,
    excess: np.ndarray,
    span: tuple[int, int],
    scratch: np.ndarray,
) -> None:
    """Fills the rows of `excess` for a `span` of cells, or of regions if there are no cells.

    The last two rows of `excess` must already hold zeros.
    """
    first_row, lane, layer, weight_row = place
    total, n_regions, n_cells = f64(layers.total[layer]), layers.weight.shape[1], len(cells.start) - 1
    positive, net, largest = LANES, 2 * LANES, 3 * LANES
    for k in range(LANES):
        scratch[k], scratch[largest + k] = lane_scale(best[lane + k], total, layer, bounds), 0.0
    to_cases = total / layers.whole[layer] * (1.0 - 1e-12)
    for cell in range(span[0], span[1]):
        for k in range(2 * LANES):
            scratch[positive + k] = 0.0
        for entry in range(cells.start[cell] if n_cells else cell, cells.start[cell + 1] if n_cells else cell + 1):
            region = u64(cells.region[u64(entry)] if n_cells else entry)
            expected = layers.weight[u64(weight_row), region] * to_cases
            whole_cases, row = i32(expected), u64(first_row) + region
            fraction = f32(expected - whole_cases)
            for k in range(LANES):
                part = (f32(i32(i32(counts[row, u64(lane + k)]) - whole_cases)) - fraction) * scratch[k]
                scratch[positive + k] += max(part, f32(0.0))
                scratch[net + k] += part
                excess[region, u64(lane + k)] = rounded_up(part)
        for k in range(LANES):
            scratch[largest + k] = max(scratch[largest + k], scratch[positive + k])
        row = u64(n_regions + 2 * cell)
        for k in range(LANES if n_cells else 0):
            # The second row takes back the first's rounding, which would otherwise loosen the bound by a tenth.
            rise = rounded_up(scratch[positive + k])
            excess[row, u64(lane + k)] = rise
            excess[row + u64(1), u64(lane + k)] = rounded_up(scratch[net + k]) - rise
    for k in range(LANES):
        if scratch[largest + k] >= LARGEST_PART - 2:
            excess[len(excess) - 1, u64(lane + k)] = TOP_BIT
