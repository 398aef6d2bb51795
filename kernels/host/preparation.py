"""Bodies that always run on the host: they make the tables that the other kernels read, and score the observed data."""

import math

import numpy as np

from ..casts import f64
from ..layout import (
    ABOVE_EVERY_LEVEL,
    EXCESS_LEVEL_SHIFT,
    FIXED_POINT_ONE,
    HIGHEST_THRESHOLD,
    LEVEL_SCALE,
    LOW,
    ExcessBounds,
    Extents,
    Layers,
    Paths,
    Scoring,
)
from ..models import usual as model
from ..scanning.score import harmless_excess, score


def stays_below(
    cases: int, total: int, share: float, whole: float, rate: float, scoring: Scoring, floor: float
) -> bool:
    """Whether `cases` score at most `floor` in every zone with at least this `share` (for deficits, at most)."""
    weight = model.worst_weight(f64(cases), f64(total), share * whole, whole, rate, scoring.direction == LOW)
    return weight >= 0.0 and score(f64(cases), f64(total), weight, whole, scoring) <= floor


def fill_bounds(
    layers: Layers,
    extents: Extents,
    largest_share: np.ndarray,
    examples: np.ndarray,
    offset: np.ndarray,
    shift: np.ndarray,
    floor: float,
    harmless: np.ndarray,
    limit: np.ndarray,
) -> None:
    """Fills a table of harmless counts, and a limit, for each layer in `examples`. The scoring has one direction.

    For deficits, a table is filled from the top level down. The search then counts down from the most cases that a zone
    can hold.
    """
    is_low, lost_in_rounding = layers.scoring.direction == LOW, layers.weight.shape[1] / FIXED_POINT_ONE
    for table in range(len(examples)):
        layer, n_entries = examples[table], offset[table + 1] - offset[table]
        total, whole, largest = layers.total[layer], layers.whole[layer], extents.most_cases[layer]
        safe, growth = 0, 0
        limit[table] = ABOVE_EVERY_LEVEL
        for index in range(n_entries):
            entry = n_entries - 1 - index if is_low else index
            level = entry << shift[table]
            share = (level / LEVEL_SCALE) ** 4 * (1.0 - 1e-9) * extents.portion[layer]
            if is_low:
                share = ((level + (1 << shift[table]) + 1) / LEVEL_SCALE) ** 4 + lost_in_rounding
                share = min(share * extents.portion[layer], largest_share[layer])
            # The bound never falls, and grows about as it did last time: gallop from there, then bisect.
            before, unsafe, stride = safe, largest + 1, 1
            probe = min(safe + max(growth, 1), unsafe - 1)
            while unsafe - safe > 1:
                cases = largest - probe if is_low else probe
                if stays_below(cases, total, share, whole, extents.least_rate[layer], layers.scoring, floor):
                    safe = probe
                    probe += stride
                else:
                    unsafe = probe
                    probe -= stride
                stride *= 2
                if not safe < probe < unsafe:
                    probe = (safe + unsafe) >> 1
            growth = safe - before if index or not is_low else 0
            harmless[offset[table] + entry] = largest - safe if is_low else safe
            if safe == largest and (index == 0 or not is_low):
                limit[table] = 0 if is_low else min(level, ABOVE_EVERY_LEVEL)
                break


def fill_excess_bounds(layers: Layers, portion: np.ndarray, chosen: np.ndarray, bounds: ExcessBounds) -> None:
    """Fills in the thresholds of the `chosen` layers. It first lowers each layer's scale, if needed, so that they fit.

    The harmless excess is concave in the share. So between a level's share and the largest share, it is least at one
    end. The same holds for deficits, from the least share at which a zone with no case reaches the floor.
    """
    scoring, floor, anywhere = layers.scoring, bounds.floor[0], (0.0, math.inf)
    for layer in chosen:
        total, whole, largest = layers.total[layer], layers.whole[layer], bounds.largest_share[layer]
        least_share = model.least_share_of_a_deficit(floor, f64(total)) if bounds.is_low else 0.0
        most = max(harmless_excess(total, min(largest, 0.5), whole, scoring, floor, anywhere), 1.0)
        scale = bounds.scale[layer] = min(bounds.scale[layer], HIGHEST_THRESHOLD / most)
        at_most = min(harmless_excess(total, largest, whole, scoring, floor, anywhere), HIGHEST_THRESHOLD / scale)
        table, excess = bounds.least[bounds.table[layer]], 0.0
        for entry in range(len(table)):
            share = max(((entry << EXCESS_LEVEL_SHIFT) / LEVEL_SCALE) ** 4 * (1.0 - 1e-9) * portion[layer], least_share)
            if excess < at_most and share < largest:
                # The harmless excess grows at most about as the share's square root, which shortens the search.
                at_best = (
                    excess * (entry / (entry - 1.1)) ** (4 if bounds.is_low else 2) + 1e-3
                    if entry > 16 and excess > 0
                    else math.inf
                )
                excess = harmless_excess(total, share, whole, scoring, floor, (excess, at_best))
            table[entry] = min(excess, at_most) * scale * (1.0 - 1e-5)


def fill_alias(scaled: np.ndarray, other: np.ndarray, small: np.ndarray, large: np.ndarray) -> None:
    """Makes Walker's alias table. `scaled` starts as chances with a mean of 1, and ends as each column's own chance."""
    n_small = n_large = 0
    heaviest = 0
    for column in range(len(scaled)):
        other[column] = column
        if scaled[column] > scaled[heaviest]:
            heaviest = column
        if scaled[column] < 1.0:
            small[n_small] = column
            n_small += 1
        else:
            large[n_large] = column
            n_large += 1
    while n_small > 0:
        n_small -= 1
        short = small[n_small]
        if n_large == 0:  # only rounding is left over; a column of no weight must still never come up
            other[short] = heaviest
            continue
        tall = large[n_large - 1]
        other[short] = tall
        scaled[tall] = (scaled[tall] + scaled[short]) - 1.0
        if scaled[tall] < 1.0:
            n_large -= 1
            small[n_small] = tall
            n_small += 1


def fill_log_factorials(table: np.ndarray) -> None:
    for n in range(len(table)):
        table[n] = math.lgamma(n + 1.0)


def score_zones(
    counts: np.ndarray,
    weights: np.ndarray,
    layer: int,
    paths: Paths,
    layers: Layers,
    chosen: np.ndarray,
    barred: np.ndarray,
    floor: float,
    out: np.ndarray,
) -> int:
    """Writes a row for each zone of the `chosen` paths that scores above `floor`. Returns the number of rows.

    A row is (path, size, cases, weight, score). `counts` and `weights` are one layer's, by region. A path ends before
    its first `barred` region.
    """
    total, whole = f64(layers.total[layer]), layers.whole[layer]
    written = 0
    for path in chosen:
        cases, weight, penalty = 0.0, 0.0, paths.penalty[path] if len(paths.penalty) else 1.0
        for step in range(paths.begin[path], paths.end[path]):
            region = paths.region[step]
            if barred[region]:
                break
            cases += counts[region]
            weight += weights[region]
            if paths.closes[step]:
                llr = score(cases, total, weight, whole, layers.scoring) * penalty
                if llr > floor:
                    out[written, 0], out[written, 1] = path, step + 1 - paths.begin[path]
                    out[written, 2], out[written, 3], out[written, 4] = cases, weight, llr
                    written += 1
    return written


def score_sets(cases: np.ndarray, weight: np.ndarray, layers: Layers, out: np.ndarray) -> None:
    """Scores sets of regions whose `cases` and `weight` are already summed, against the first layer's totals."""
    total, whole = f64(layers.total[0]), layers.whole[0]
    for item in range(len(out)):
        out[item] = score(cases[item], total, weight[item], whole, layers.scoring)
