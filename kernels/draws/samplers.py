"""Exact binomial, Poisson and hypergeometric variates: inversion for small means, rejection for large ones.

Each takes its first two uniforms `u`, `v` from the caller, who makes them for many lanes at once.
"""

import math

import numpy as np

from ..casts import f64, i64, u64
from .philox import Address, uniform_pair

# Stirling's series below is good to the last bit from here up, so every table reaches at least this far.
MIN_LOG_FACTORIALS = 256
LEAST_REJECTION_MEAN = 10.0  # A binomial or a Poisson is drawn by rejection from this mean up.
MOST_INVERTED_MEAN = 12.0  # A hypergeometric is drawn by inversion below this mean.


def stirling_tail(n: float) -> float:
    inverse = 1.0 / n
    return inverse * (1.0 / 12.0 - inverse * inverse * (1.0 / 360.0 - inverse * inverse / 1260.0))


def log_factorial_ratio(a: int, b: int, table: np.ndarray) -> float:
    """ln(a! / b!), without the cancellation of two huge logarithms."""
    high, low = max(a, b), min(a, b)
    if high < len(table):
        return table[u64(a)] - table[u64(b)]
    base = max(low, MIN_LOG_FACTORIALS - 1)
    x, y = f64(high), f64(base)
    ratio = (x - y) * (math.log(x) - 1.0) + (y + 0.5) * math.log1p((x - y) / y)
    ratio += stirling_tail(x) - stirling_tail(y)
    if low < base:
        ratio += table[base] - table[low]
    return ratio if a >= b else -ratio


def binomial_candidate(n: float, p: float, u: float, v: float) -> tuple[float, bool, float]:
    """Returns a candidate, whether the squeeze accepts it, and its height, by BTRS of Hörmann (1993).

    BTRS is a method of transformed rejection.
    """
    mean = n * p
    deviation = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * deviation
    a = -0.0873 + 0.0248 * b + 0.01 * p
    u -= 0.5
    edge = 0.5 - abs(u)
    x = (2.0 * a / edge + b) * u + mean + 0.5
    squeezed = (mean >= LEAST_REJECTION_MEAN) & (edge >= 0.07) & (v * b <= 0.92 * b - 4.2)
    return x, squeezed, v * (2.83 * b + 5.1) * deviation * edge * edge / (b * (a + b * edge * edge))


def binomial_attempt(n: int, p: float, log_p: float, log_q: float, u: float, v: float, table: np.ndarray) -> int:
    """Returns the successes in `n` trials, or -1 to try again. `p` is at most a half, and `log_q` is ln(1 - p)."""
    if n * p < LEAST_REJECTION_MEAN:
        odds, mass, k = p / (1.0 - p), math.exp(n * log_q), 0
        while u > mass and mass > 0.0:
            u -= mass
            mass *= odds * (n - k) / (k + 1)
            k += 1
        return k if mass > 0.0 else -1  # rounding may leave `u` beyond the last mass

    # No branch depends on the verdict, which a processor could not predict.
    x, squeezed, height = binomial_candidate(f64(n), p, u, v)
    k, mode = i64(min(max(x, 0.0), f64(n))), i64((n + 1) * p)
    log_mass = log_factorial_ratio(mode, k, table) + log_factorial_ratio(n - mode, n - k, table)
    under = (x >= 0.0) & (x < n + 1.0) & (math.log(height) <= log_mass + (k - mode) * (log_p - log_q))
    return k | (i64(squeezed | under) - 1)


def poisson_attempt(mean: float, chance_of_none: float, u: float, v: float, table: np.ndarray) -> int:
    """Returns a variate, or -1 to try again. Large means take transformed rejection, PTRS of Hörmann (1993)."""
    if mean < LEAST_REJECTION_MEAN:
        mass, k = chance_of_none, 0
        while u > mass and mass > 0.0:
            u, k = u - mass, k + 1
            mass *= mean / k
        return k if mass > 0.0 else -1
    b, edge = 0.931 + 2.53 * math.sqrt(mean), 0.5 - abs(u - 0.5)
    a = -0.059 + 0.02483 * b
    x = (2.0 * a / edge + b) * (u - 0.5) + mean + 0.43
    if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
        return i64(x)
    if x < 0.0 or x > 2.0**32 - 1 or (edge < 0.013 and v > edge):
        return -1
    k, height = i64(x), v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
    return k if math.log(height) <= k * math.log(mean) - mean - log_factorial_ratio(k, 0, table) else -1


def log_chance_of_none(good: int, balls: int, pulled: int, table: np.ndarray) -> float:
    return log_factorial_ratio(balls - pulled, balls - good - pulled, table) - log_factorial_ratio(
        balls, balls - good, table
    )


def reduced_hypergeometric(
    good: int, balls: int, pulled: int, u: float, v: float, address: Address, table: np.ndarray
) -> int:
    """As `hypergeometric`, where `good` and `pulled` are each at most half the balls."""
    good, pulled = min(good, pulled), max(good, pulled)  # the distribution is symmetric in the two
    if good == 0:
        return 0
    spare = balls - good - pulled
    share = good / balls
    mean = pulled * share
    attempt = 0
    if mean < MOST_INVERTED_MEAN:
        log_none = log_chance_of_none(good, balls, pulled, table)
        while True:
            mass = math.exp(log_none)
            k = 0
            while u > mass and mass > 0.0:
                u -= mass
                mass *= f64(good - k) * f64(pulled - k) / (f64(k + 1) * f64(spare + k + 1))
                k += 1
            if mass > 0.0:
                return k
            attempt += 1
            u, v = uniform_pair(address, attempt)

    # Ratio of uniforms under a table-mountain hat: HRUA of Stadlober (1990).
    variance = mean * (1.0 - share) * (balls - pulled) / (balls - 1)
    width = 1.7155277699214135 * math.sqrt(variance + 0.5) + 0.8989161620588988
    mode = i64(f64(pulled + 1) * f64(good + 1) / (balls + 2))
    while True:
        x = mean + 0.5 + width * (v - 0.5) / u
        if 0.0 <= x < good + 1.0:
            k = i64(x)
            log_mass = log_factorial_ratio(mode, k, table) + log_factorial_ratio(good - mode, good - k, table)
            log_mass += log_factorial_ratio(pulled - mode, pulled - k, table)
            log_mass += log_factorial_ratio(spare + mode, spare + k, table)
            # Accept where 2 ln u <= log_mass; u - 1/u and u(4 - u) - 3 bracket that logarithm.
            if u * (4.0 - u) - 3.0 <= log_mass:
                return k
            if u * (u - log_mass) < 1.0 and 2.0 * math.log(u) <= log_mass:
                return k
        attempt += 1
        u, v = uniform_pair(address, attempt)


def hypergeometric(good: int, balls: int, pulled: int, u: float, v: float, address: Address, table: np.ndarray) -> int:
    """How many of the `good` among `balls` come up when `pulled` are taken without replacement."""
    fewer_good, fewer_pulled = min(good, balls - good), min(pulled, balls - pulled)
    k = reduced_hypergeometric(fewer_good, balls, fewer_pulled, u, v, address, table)
    if fewer_good < good:
        k = fewer_pulled - k
    if fewer_pulled < pulled:
        k = good - k
    return k
