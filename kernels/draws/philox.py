"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011): random bits as a pure function of a counter."""

import numpy as np

from ..casts import f64, u32, u64
from ..lanes import LANES
from ..layout import Stream

LOW_WORD = np.uint64(0xFFFFFFFF)
WORD_BITS = np.uint64(32)
MULTIPLIER_0 = np.uint64(0xD2511F53)
MULTIPLIER_1 = np.uint64(0xCD9E8D57)
KEY_STEP_0 = np.uint64(0x9E3779B9)
KEY_STEP_1 = np.uint64(0xBB67AE85)

Words = tuple[int, int, int, int]
# Where a variate's random numbers come from: key (two words), source, replicate, position, first attempt.
Address = tuple[int, int, int, int, int, int]


def philox(c0: int, c1: int, c2: int, c3: int, key_low: int, key_high: int) -> Words:
    # Words stay in 64 bits throughout: narrowing them between rounds would cost SIMD shuffles.
    x0, x1, x2, x3, k0, k1 = u64(c0), u64(c1), u64(c2), u64(c3), u64(key_low), u64(key_high)
    for _ in range(10):
        product_0, product_1 = MULTIPLIER_0 * (x0 & LOW_WORD), MULTIPLIER_1 * (x2 & LOW_WORD)
        x0, x1 = (product_1 >> WORD_BITS) ^ x1 ^ k0, product_1
        x2, x3 = (product_0 >> WORD_BITS) ^ x3 ^ k1, product_0
        k0, k1 = k0 + KEY_STEP_0, k1 + KEY_STEP_1
    return u32(x0 & LOW_WORD), u32(x1 & LOW_WORD), u32(x2 & LOW_WORD), u32(x3 & LOW_WORD)


def unit_interval(high: int, low: int) -> float:
    """52 random bits as a number strictly between 0 and 1."""
    return (f64(high) * 2.0**20 + f64(u32(low >> 12)) + 0.5) * 2.0**-52  # exact, and AVX2 converts only 32 bits


def uniform_pair(address: Address, attempt: int) -> tuple[float, float]:
    key_low, key_high, source, replicate, position, first_attempt = address
    w0, w1, w2, w3 = philox(position, first_attempt + attempt, replicate, source, key_low, key_high)
    return unit_interval(w0, w1), unit_interval(w2, w3)


def fill_lane(words: np.ndarray, stream: Stream, lane: int, k: int, source: int, position: int, attempt: int) -> None:
    """Writes four random words for lane `k` of the pack that begins at `lane`."""
    replicate = stream.replicate[u64(lane + k)]
    w0, w1, w2, w3 = philox(position, attempt, replicate, source, stream.key_low, stream.key_high)
    words[k], words[LANES + k], words[2 * LANES + k], words[3 * LANES + k] = w0, w1, w2, w3


def fill_words(words: np.ndarray, stream: Stream, lane: int, source: int, position: int, attempt: int) -> None:
    """Writes four random words for each lane of a pack. The loop does nothing else, so that it is vectorised."""
    for k in range(LANES):
        fill_lane(words, stream, lane, k, source, position, attempt)


def filled_pair(words: np.ndarray, k: int) -> tuple[float, float]:
    """Lane `k`'s two uniform numbers from `fill_words`. They equal those of `uniform_pair` for the same attempt."""
    return unit_interval(words[k], words[LANES + k]), unit_interval(words[2 * LANES + k], words[3 * LANES + k])
