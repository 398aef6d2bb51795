"""Null draws with no fixed total, for the unconditional tree scan."""

import math

import numpy as np

from ..casts import i64, u32, u64
from ..lanes import LANES
from ..layout import Independent, Stream
from .multinomial import DRAWN_ROW, LEFT_ROW, draw_binomials
from .philox import fill_lane, fill_words, filled_pair
from .samplers import poisson_attempt


def draw_independent(
    counts: np.ndarray,
    first_row: int,
    lane: int,
    source: int,
    sampler: Independent,
    stream: Stream,
    regions: tuple[int, int],
    scratch: np.ndarray,
) -> None:
    left, drawn = LEFT_ROW * LANES, DRAWN_ROW * LANES
    for region in range(regions[0], regions[1]):
        row, mean = u64(first_row + region), sampler.mean[region]
        if len(sampler.trials):
            for k in range(LANES):
                scratch[left + k] = sampler.trials[region]
            draw_binomials(scratch, stream, lane, source, region, min(mean, 1.0 - mean), sampler.log_factorial)
            for k in range(LANES):
                counts[row, u64(lane + k)] = (
                    u32(scratch[left + k] - scratch[drawn + k]) if mean > 0.5 else scratch[drawn + k]
                )
            continue
        fill_words(scratch, stream, lane, source, region, 0)
        chance_of_none = math.exp(-mean)
        for k in range(LANES):
            outcome, attempt = i64(-1), 0
            while outcome < 0:
                if attempt > 0:
                    fill_lane(scratch, stream, lane, k, source, region, attempt)
                u, v = filled_pair(scratch, k)
                outcome, attempt = poisson_attempt(mean, chance_of_none, u, v, sampler.log_factorial), attempt + 1
            counts[row, u64(lane + k)] = outcome
