"""Draws without replacement, for the binomial model and for the permutation of dates.

A *pull* takes one plane's balls from an urn. The balls that have been pulled so far are *gone*.
"""

import math
from typing import Any

import numpy as np

from ..casts import f32, f64, i32, i64, u64
from ..lanes import LANES, count_one, lowest_lane, store_row, zero_pack
from ..layout import Stream, Urns
from .multinomial import SCRATCH_ROWS
from .philox import fill_lane, fill_words, filled_pair
from .samplers import MOST_INVERTED_MEAN, hypergeometric, log_chance_of_none

ATTEMPTS_PER_PLANE = 1 << 16
MAX_PLANES = 1 << 14

# The rows of scratch after the random words. They hold the balls still to pull, the balls gone from this region and all
# later ones, the balls gone from this region alone, and the variate.
WANTED, GONE_AHEAD, GONE, DRAWN = range(4, 8)
WIDE_SCRATCH_ROWS = SCRATCH_ROWS + 6  # A pack of several lanes needs six more rows, of float32.
# Rounding in single precision moves a sum of chances by under 3e-5: some 50 steps, of 7 roundings each.
EDGE = np.float32(1e-4)

# The first row of a plane, and the first row that counts the balls gone. With only one pull, they may be the same.
PlaneRows = tuple[int, int]
# The source whose random numbers are used, their first attempt, the urn, and how many balls to pull.
Pull = tuple[int, int, int, int]


def is_pulled_one_by_one(pulled: Any, gone: Any, n_entries: Any, balls: Any) -> Any:
    """Whether a pull goes ball by ball, and not region by region. The arguments may be numbers or arrays."""
    return (pulled < n_entries) & (2 * (gone + pulled) <= balls)


def ball_at(u: float, cumulative: np.ndarray, guide: np.ndarray, before: int, balls: int) -> tuple[int, int]:
    """Returns the entry of the ball that `u` picks, counted within its urn, and the ball's rank in that entry."""
    ball, entry = before + min(i64(u * balls), balls - 1), u64(guide[u64(i64(u * len(guide)))])
    entry += u64(cumulative[entry + u64(1)] <= ball)
    while cumulative[entry + u64(1)] <= ball:
        entry += u64(1)
    return entry, min(ball - cumulative[entry], 0xFFFFFFFF)


def surely_none(good: float, balls: float, wanted: float, u: float) -> bool:
    """Whether `u` surely draws none of the `good` balls. This settles most lanes of a small region.

    The chance of none is at least 1 less the mean.
    """
    return (good * wanted <= (1.0 - 1e-4 - u) * balls) & (2.0 * max(good, wanted) <= balls)


def pull_one_by_one(
    counts: np.ndarray, rows: PlaneRows, lane: int, pull: Pull, urns: Urns, stream: Stream, scratch: np.ndarray
) -> None:
    """Picks each ball from the full urn, and picks again if it is gone.

    The balls that are gone from a region are taken to be its first ones.
    """
    (plane_row, gone_row), (source, attempts, urn, pulled) = rows, pull
    first, guide = urns.start[urn], urns.guide[urns.first_guide[urn] : urns.first_guide[urn + 1]]
    cumulative, region, picked, rank = urns.cumulative[first:], urns.region[first:], 5 * LANES, 6 * LANES
    before = cumulative[0]
    balls = urns.cumulative[urns.start[urn + 1]] - before
    for position in range(pulled):
        fill_words(scratch, stream, lane, source, position, attempts)
        waiting, attempt = i64(-1) if LANES == 64 else (1 << LANES) - 1, 0
        while waiting != 0:
            # Balls are found before any is counted, and no branch depends on whether it was there.
            untried = waiting
            while untried != 0:
                k = lowest_lane(untried)
                untried ^= 1 << k
                entry, within = ball_at(filled_pair(scratch, k)[0], cumulative, guide, before, balls)
                scratch[picked + k], scratch[rank + k] = region[entry], within
            untried = waiting
            while untried != 0:
                k = lowest_lane(untried)
                untried ^= 1 << k
                row = i64(scratch[picked + k])
                is_there = i64(scratch[rank + k] >= counts[u64(gone_row + row), u64(lane + k)])
                count_one(counts, u64(gone_row + row), lane + k, is_there)
                count_one(counts, u64(plane_row + row), lane + k, is_there & i64(plane_row != gone_row))
                waiting ^= is_there << k
            attempt, untried = attempt + 1, waiting
            while untried != 0:
                k = lowest_lane(untried)
                untried ^= 1 << k
                fill_lane(scratch, stream, lane, k, source, position, attempts + attempt)


def rough_exp(x: float) -> float:
    """The exponential, good to 1e-8 for `x` from -32 to 0. Unlike `math.exp`, it is vectorised."""
    y = x / 256.0
    y = 1.0 + y * (1.0 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))))))
    for _ in range(8):
        y *= y
    return y


def invert_together(scratch: np.ndarray, waiting: int, held: int, ahead: int, table: np.ndarray) -> int:
    """Draws for the `waiting` lanes that need only one inversion, as `hypergeometric` would. Returns the other lanes.

    All lanes take each step together. That is vectorised, and avoids a branch that no processor can predict. Single
    precision only has to tell which step a lane stops at. A lane within `EDGE` of another step is left to
    `hypergeometric`.
    """
    reals = scratch[SCRATCH_ROWS * LANES :].view(np.float32)
    mass, left, goods, pulls, spare, count = 0, LANES, 2 * LANES, 3 * LANES, 4 * LANES, 5 * LANES
    for k in range(LANES):
        good, balls, wanted = lane_urn(scratch, k, held, ahead)
        is_plain = (
            2 * max(good, wanted) <= balls
            and wanted > 0
            and good > 0
            and max(good, wanted) * (min(good, wanted) / balls) < MOST_INVERTED_MEAN
        )
        good, wanted = min(good, wanted), max(good, wanted)
        reals[mass + k] = log_chance_of_none(good, balls, wanted, table) if is_plain else math.nan
        reals[goods + k], reals[pulls + k], reals[spare + k] = good, wanted, balls - good - wanted
    for k in range(LANES):
        reals[mass + k] = rough_exp(f64(reals[mass + k]))
    for k in range(LANES):
        reals[left + k], reals[count + k] = filled_pair(scratch, k)[0], 0.0
    step, one, n_going = f32(0), f32(1), 1
    while n_going > 0:
        n_going = i32(0)
        for k in range(LANES):
            u, own = reals[left + k], reals[mass + k]
            goes_on = (u > own) & (own > f32(1e-30))
            ratio = (
                (reals[goods + k] - step) * (reals[pulls + k] - step) / ((step + one) * (reals[spare + k] + step + one))
            )
            reals[left + k], reals[mass + k] = u - own if goes_on else u, own * ratio if goes_on else own
            reals[count + k] += one if goes_on else f32(0)
            n_going = i32(n_going + i32(goes_on))
        step += one
    settled = 0
    for k in range(LANES):
        scratch[DRAWN * LANES + k] = i32(reals[count + k])
        settled |= i64((reals[left + k] > EDGE) & (reals[mass + k] - reals[left + k] > EDGE)) << k
    return waiting & ~settled


def lane_urn(scratch: np.ndarray, k: int, held: int, ahead: int) -> tuple[int, int, int]:
    """Returns a lane's balls left in this region, those left from this region on, and how many it has yet to pull."""
    good, balls = held - i64(scratch[GONE * LANES + k]), ahead - i64(scratch[GONE_AHEAD * LANES + k])
    return good, balls, i64(scratch[WANTED * LANES + k])


def pull_by_region(
    counts: np.ndarray,
    rows: PlaneRows,
    lane: int,
    pull: Pull,
    gone: int,
    urns: Urns,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    """Draws each region's part of a pull as a hypergeometric. Earlier planes have already pulled `gone` balls."""
    (plane_row, gone_row), (source, attempts, urn, pulled) = rows, pull
    first, stop = urns.start[urn], urns.start[urn + 1]
    for k in range(LANES):
        scratch[WANTED * LANES + k], scratch[GONE_AHEAD * LANES + k] = pulled, gone
    for entry in range(first, stop):
        fill_words(scratch, stream, lane, source, entry - first, attempts)
        row, before = urns.region[entry], urns.cumulative[entry]
        held, ahead = urns.cumulative[entry + 1] - before, urns.cumulative[stop] - before
        for k in range(LANES):
            scratch[GONE * LANES + k], scratch[DRAWN * LANES + k] = counts[u64(gone_row + row), u64(lane + k)], 0
        waiting, n_waiting = 0, 0
        for k in range(LANES):
            good, balls = f64(held) - scratch[GONE * LANES + k], f64(ahead) - scratch[GONE_AHEAD * LANES + k]
            has_none = surely_none(good, balls, f64(scratch[WANTED * LANES + k]), filled_pair(scratch, k)[0])
            waiting, n_waiting = waiting | i64(not has_none) << k, n_waiting + i64(not has_none)
        if (
            LANES > 1
            and 3 * n_waiting > LANES
            and f64(held) * pulled < 1.3 * MOST_INVERTED_MEAN * (urns.cumulative[stop] - urns.cumulative[first])
        ):
            waiting = invert_together(scratch, waiting, held, ahead, urns.log_factorial)
        while waiting != 0:
            k = lowest_lane(waiting)
            waiting ^= 1 << k
            u, v = filled_pair(scratch, k)
            address = (
                stream.key_low,
                stream.key_high,
                source,
                i64(stream.replicate[u64(lane + k)]),
                entry - first,
                attempts,
            )
            own, pool, left = lane_urn(scratch, k, held, ahead)
            scratch[DRAWN * LANES + k] = hypergeometric(own, pool, left, u, v, address, urns.log_factorial)
        for k in range(LANES):
            scratch[WANTED * LANES + k] -= scratch[DRAWN * LANES + k]
            scratch[GONE_AHEAD * LANES + k] -= scratch[GONE * LANES + k]
        for k in range(LANES):
            counts[u64(plane_row + row), u64(lane + k)] += scratch[DRAWN * LANES + k]
        for k in range(LANES):
            counts[u64(gone_row + row), u64(lane + k)] = scratch[GONE * LANES + k] + scratch[DRAWN * LANES + k]


def draw_urns(
    counts: np.ndarray,
    first_row: int,
    shape: tuple[int, int],
    lane: int,
    source: int,
    urns: Urns,
    stream: Stream,
    scratch: np.ndarray,
) -> None:
    """Pulls each plane's balls for one source.

    `shape` is the number of rows in a plane and in the matrix. The matrix's last plane counts the balls that are gone.
    """
    n_regions, n_rows = shape
    gone_row = first_row if urns.spans_planes else first_row + n_rows - n_regions
    for part in range(urns.first_part[source], urns.first_part[source + 1]):
        urn, gone = urns.urn[part], 0
        first, stop = urns.start[urn], urns.start[urn + 1]
        balls = urns.cumulative[stop] - urns.cumulative[first]
        for plane in range(urns.pulled.shape[1]):
            pulled, rows = urns.pulled[part, plane], (first_row + plane * n_regions, gone_row)
            pull = urns.address[part], plane * ATTEMPTS_PER_PLANE, urn, pulled
            if is_pulled_one_by_one(pulled, gone, stop - first, balls):
                pull_one_by_one(counts, rows, lane, pull, urns, stream, scratch)
            elif pulled > 0:
                pull_by_region(counts, rows, lane, pull, gone, urns, stream, scratch)
            gone += pulled
        for entry in range(first, stop if part + 1 < urns.first_part[source + 1] and gone > 0 else first):
            store_row(zero_pack(counts), counts, gone_row + urns.region[entry], lane)
