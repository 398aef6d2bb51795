"""Bodies that always run on the host: they make the zones and tables that the other kernels read."""

import math

import numpy as np

from .casts import f64, i64, u64
from .layout import ABOVE_EVERY_LEVEL, DISTANCE_TOLERANCE, LEVEL_SCALE, Layers, Paths
from .score import score


def cut_paths(
    start: np.ndarray,
    index: np.ndarray,
    distance: np.ndarray,
    centres: np.ndarray,
    weight: np.ndarray,
    caps: tuple[float, float],
    skip_over_cap: bool,
    out: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> int:
    """Cut each centre's neighbours, sorted by distance, at the caps on weight and radius.

    Fills `out` (region and closes per step, length per centre) and returns the number of steps. Ties must
    be in a fixed order if `skip_over_cap`, which is treeSS's rule.
    """
    max_weight, max_radius = caps
    region, closes, lengths = out
    written = 0
    for row in range(len(centres)):
        first_written, held = written, 0.0
        at, stop = start[row], start[row + 1] if skip_over_cap or weight[centres[row]] <= max_weight else start[row]
        while at < stop and distance[at] <= max_radius:
            tied_until = at + 1
            while not skip_over_cap and tied_until < stop:
                if distance[tied_until] > distance[at] * (1.0 + DISTANCE_TOLERANCE):
                    break
                tied_until += 1
            grown = held
            for entering in range(at, tied_until):
                grown += weight[index[entering]]
            if grown <= max_weight:
                held = grown
                for entering in range(at, tied_until):
                    region[written], closes[written] = index[entering], entering == tied_until - 1
                    written += 1
            elif not skip_over_cap:
                break
            at = tied_until
        lengths[row] = written - first_written
    return written


def fill_levels(
    start: np.ndarray, region: np.ndarray, closes: np.ndarray, share: np.ndarray, level: np.ndarray
) -> None:
    for path in range(len(start) - 1):
        held, pending = 0.0, start[path]
        for step in range(start[path], start[path + 1]):
            held += share[region[u64(step)]]
            if closes[u64(step)]:
                closing = i64(math.sqrt(math.sqrt(min(held, 1.0))) * LEVEL_SCALE)
                while pending <= step:
                    level[u64(pending)] = closing
                    pending += 1


def lowest_levels(region: np.ndarray, level: np.ndarray, lowest: np.ndarray, seen: np.ndarray) -> int:
    """Lower `lowest[region]` to each step's level, list the regions met in `seen`, and count them."""
    n_seen = 0
    for step in range(len(region)):
        if lowest[region[step]] == ABOVE_EVERY_LEVEL:
            seen[n_seen] = region[step]
            n_seen += 1
        lowest[region[step]] = min(lowest[region[step]], level[step])
    return n_seen


def stays_below(cases: int, total: int, share: float, whole: float, layers: Layers, floor: float) -> bool:
    """Whether `cases` score at most `floor` in every zone that holds at least `share` of the weight."""
    weight = share * whole
    if layers.binomial:
        weight = max(weight, f64(cases))
    return score(f64(cases), f64(total), weight, whole, layers.binomial, layers.min_cases) <= floor


def fill_bounds(
    layers: Layers,
    examples: np.ndarray,
    largest: np.ndarray,
    offset: np.ndarray,
    shift: np.ndarray,
    floor: float,
    harmless: np.ndarray,
    limit: np.ndarray,
) -> None:
    """One table for each of the layers `examples`, whose zones hold at most `largest` cases."""
    for table in range(len(examples)):
        total, whole = layers.total[examples[table]], layers.whole[examples[table]]
        safe, growth = 0, 0
        limit[table] = ABOVE_EVERY_LEVEL
        for entry in range(offset[table + 1] - offset[table]):
            level = entry << shift[table]
            share = (level / LEVEL_SCALE) ** 4 * (1.0 - 1e-9)
            # The bound never falls, and grows about as it did last time: gallop from there, then bisect.
            before, unsafe, stride = safe, largest[table] + 1, 1
            probe = min(safe + max(growth, 1), unsafe - 1)
            while unsafe - safe > 1:
                if stays_below(probe, total, share, whole, layers, floor):
                    safe = probe
                    probe += stride
                else:
                    unsafe = probe
                    probe -= stride
                stride *= 2
                if not safe < probe < unsafe:
                    probe = (safe + unsafe) >> 1
            growth = safe - before
            harmless[offset[table] + entry] = safe
            if safe == largest[table]:
                limit[table] = min(level, ABOVE_EVERY_LEVEL)
                break


def fill_alias(scaled: np.ndarray, other: np.ndarray, small: np.ndarray, large: np.ndarray) -> None:
    """Walker's alias table. `scaled` holds chances with mean 1, and ends as each column's own chance."""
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
    layer: int,
    paths: Paths,
    layers: Layers,
    chosen: np.ndarray,
    barred: np.ndarray,
    floor: float,
    out: np.ndarray,
) -> int:
    """Rows of (path, size, cases, weight, score) for the chosen paths' zones that score above `floor`.

    `counts` are one layer's, by region. A path ends before its first `barred` region.
    """
    weight_row = layer if layers.fixed_share.shape[0] > 0 else 0
    total, whole = f64(layers.total[layer]), layers.whole[layer]
    written = 0
    for path in chosen:
        cases, weight = 0.0, 0.0
        for step in range(paths.begin[path], paths.end[path]):
            region = paths.region[step]
            if barred[region]:
                break
            cases += counts[region]
            weight += layers.weight[weight_row, region]
            if paths.closes[step]:
                llr = score(cases, total, weight, whole, layers.binomial, layers.min_cases)
                if llr > floor:
                    out[written, 0], out[written, 1] = path, step + 1 - paths.begin[path]
                    out[written, 2], out[written, 3], out[written, 4] = cases, weight, llr
                    written += 1
    return written


def score_sets(cases: np.ndarray, weight: np.ndarray, layers: Layers, out: np.ndarray) -> None:
    """The first layer's score of sets of regions whose sums are known."""
    total, whole = f64(layers.total[0]), layers.whole[0]
    for item in range(len(out)):
        out[item] = score(cases[item], total, weight[item], whole, layers.binomial, layers.min_cases)
