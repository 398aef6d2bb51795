"""A ceiling on the score of all of a centre's flexible zones, which rules out most centres without a search.

A region's *gain* is its score as a zone by itself, or a ceiling on that. A zone scores at most the sum of its regions'
gains, plus what their excess adds through the regions outside the zone.
"""

import numpy as np

from ..casts import f32, f64, i64, u64
from ..lanes import LANES
from ..layout import Flexible, Layers, Paths, Place
from ..models import usual as model
from ..models.terms import MARGIN

GAIN_ROWS = 2  # Each region has a row for its gain, which is BARRED if no zone may hold it, and one for its excess.
BARRED = np.float32(-1.0)
LOOSE_CEILING = np.float32(3.0)  # A gain above this is replaced by the exact score, which is worth its logarithm.
ROUNDING_IN_SUMS = 1e-3  # This covers the relative error of sums in single precision, with room to spare.
NEGLIGIBLE_CHANCE = 1e-18  # This is relative to the chance of the likeliest count.


def unlimited_score(cases: float, total: float, weight: float, whole: float) -> float:
    """A zone's score in either direction, with no limit on the cases or the risk."""
    return model.log_ratio(cases, total, weight, whole, total * weight / whole)


def restricted_count(total: float, weight: float, whole: float, level: float, is_low: bool) -> int:
    """The least count whose mid-p-value is below the `level`, or for deficits the largest.

    Chances are taken relative to that of a count near the mean, so that none underflows.
    """
    lowest = highest = i64(total * weight / whole)
    first, last, whole_chance = 1.0, 1.0, 1.0
    while lowest > 0 and first > NEGLIGIBLE_CHANCE:
        lowest -= 1
        first /= model.next_chance(f64(lowest), total, weight, whole)
        whole_chance += first
    while last > NEGLIGIBLE_CHANCE:
        ratio = model.next_chance(f64(highest), total, weight, whole)
        if ratio <= 0.0:
            break
        last, highest = last * ratio, highest + 1
        whole_chance += last
    count, chance = (lowest, first) if is_low else (highest, last)
    beyond, most = 0.0, level * whole_chance * (1.0 - MARGIN)
    while lowest <= count <= highest and beyond + 0.5 * chance < most:
        beyond += chance
        if is_low:
            chance, count = chance * model.next_chance(f64(count), total, weight, whole), count + 1
        else:
            chance, count = chance / model.next_chance(max(count - 1.0, 0.0), total, weight, whole), count - 1
    return count - 1 if is_low else count + 1


def fill_gains(
    counts: np.ndarray,
    place: Place,
    layers: Layers,
    flexible: Flexible,
    is_low: bool,
    regions: tuple[int, int],
    gains: np.ndarray,
) -> None:
    first_row, lane, layer, weight_row = place
    total, whole, sign = f64(layers.total[layer]), layers.whole[layer], -1.0 if is_low else 1.0
    for region in range(regions[0], regions[1]):
        weight, row, out = layers.weight[weight_row, region], u64(first_row + region), u64(GAIN_ROWS * region)
        expected, least, is_loose = total * weight / whole, -1e30, False
        if flexible.restriction[0] > 0.0:
            least = sign * restricted_count(total, weight, whole, flexible.restriction[0], is_low)
        for k in range(LANES):
            cases = f64(counts[row, u64(lane + k)])
            excess, is_barred = sign * (cases - expected), sign * cases < least
            gain = f32(min(model.score_ceiling(cases, total, weight, whole), 1e30) if excess > 0.0 else 0.0)
            gains[out, u64(lane + k)] = BARRED if is_barred else gain
            gains[out + u64(1), u64(lane + k)] = f32(0.0 if is_barred else max(excess, 0.0))
            is_loose |= gain > LOOSE_CEILING
        for k in range(LANES if is_loose else 0):
            if gains[out, u64(lane + k)] > LOOSE_CEILING:
                gains[out, u64(lane + k)] = unlimited_score(f64(counts[row, u64(lane + k)]), total, weight, whole)


def fill_ceilings(
    gains: np.ndarray,
    place: Place,
    layers: Layers,
    paths: Paths,
    centres: tuple[int, int],
    ceilings: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Fills in the `ceilings` of a span of `centres`. `scratch` has two rows of float32."""
    _, lane, layer, weight_row = place
    total, whole = f64(layers.total[layer]), layers.whole[layer]
    for centre in range(centres[0], centres[1]):
        begin, end, weight = paths.begin[centre], paths.end[centre], 0.0
        for k in range(2 * LANES):
            scratch[k] = 0.0
        for step in range(begin, end):
            region = i64(paths.region[u64(step)])
            weight, row = weight + layers.weight[u64(weight_row), u64(region)], u64(GAIN_ROWS * region)
            for k in range(LANES):
                scratch[k] += max(gains[row, u64(lane + k)], f32(0.0))
                scratch[LANES + k] += gains[row + u64(1), u64(lane + k)]
        for k in range(LANES):
            outside = model.outside_ceiling(f64(scratch[LANES + k]), total, whole, weight)
            ceiling = f32(min((scratch[k] + outside) * (1.0 + ROUNDING_IN_SUMS), 1e30))
            is_barred = begin == end or gains[u64(GAIN_ROWS * centre), u64(lane + k)] < 0.0
            ceilings[u64(centre), u64(lane + k)] = f32(0.0) if is_barred else ceiling
