"""Slow, obvious scores of marks and of several data sets. They share nothing with the engine but its null draws."""

from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.special import xlogy

from scangpu.cpu_fallback.channels import ChannelDriver
from scangpu.engine.sampling import seed_key

from . import naive

N_REGIONS, N_DAYS, N_STAGES = 11, 7, 4
DAYS = pd.date_range("2025-03-01", periods=N_DAYS)
POINTS = np.random.default_rng(3).integers(0, 4, (N_REGIONS, 2)).astype(float)
REGIONS = pd.DataFrame({"location": range(N_REGIONS), "x": POINTS[:, 0], "y": POINTS[:, 1]})
MODELS = {
    "normal": {"model": "normal", "value": "size"},
    "weighted": {"model": "normal", "value": "size", "weight": "share"},
    "ordinal": {"model": "ordinal", "value": "stage"},
    "multinomial": {"model": "multinomial", "value": "stage"},
    "exponential": {"model": "exponential", "value": "years", "censored": "is_alive"},
}


def individuals(seed, n_rows=90, most=3):
    """Rows with counts. Region 0 is empty, the last stage is rare, and the marks differ in two places."""
    rng = np.random.default_rng(seed)
    place, day = rng.integers(1, N_REGIONS, n_rows), rng.integers(0, N_DAYS, n_rows)
    shift = 1.0 * (place == 2) * (day > 3) - (place == 5)
    return pd.DataFrame(
        {
            "location": place,
            "date": DAYS[day],
            "cases": rng.integers(1, most + 1, n_rows),
            "source": rng.choice(["a", "b"], n_rows),
            "size": rng.normal(50 + 5 * shift, 4).round(1),
            "share": rng.choice([0.5, 1, 4], n_rows),
            "stage": np.append(np.digitize(rng.normal(shift)[N_STAGES:], [-0.5, 0.5, 2.2]), range(N_STAGES)),
            "years": rng.exponential(3 * 2.0**-shift).round(2) + 0.01,
            "is_alive": rng.random(n_rows) < 0.3,
        }
    )


def marks_of(rows, model):
    """What each individual adds to a zone's sums, as `[row, channel]`."""
    if model in ("ordinal", "multinomial"):
        return np.eye(N_STAGES)[rows.stage]
    if model == "exponential":
        return np.column_stack([~rows.is_alive, rows.years])
    weight = rows.share if model == "weighted" else np.ones(len(rows))
    centred = weight * (rows["size"] - np.average(rows["size"], weights=weight * rows.cases))
    return np.column_stack([centred, weight] if model == "weighted" else [centred])


def engine_draws(result, n_sets):
    """The draws as `[cell, data set, channel, replicate]`. A cell is a region on a day, from the last day back."""
    driver, blocks = ChannelDriver(result.study.simulation()), []
    for first in range(0, result.nsim, driver.block_size):
        replicates, matrix = np.arange(first, min(first + driver.block_size, result.nsim)), driver.empty_matrix()
        driver.draw(seed_key(result.seed), replicates, matrix, lambda: None)
        blocks.append(matrix[:, : len(replicates)])
    return np.hstack(blocks).reshape(-1, n_sets, driver.simulation.n_channels // n_sets, result.nsim)


def _entropy(counts):
    return xlogy(counts, counts / np.maximum(counts.sum(axis=-2, keepdims=True), 1)).sum(axis=-2)


def _of_categories(inside, totals):
    totals = totals[:, None]
    return _entropy(inside) + _entropy(totals - inside) - _entropy(totals)


def _of_ordered_categories(inside, totals):
    """The best score over all ways to pool adjacent categories: where the zone's shares rise, and where they fall."""
    inside, totals, best = inside[:, totals > 0], totals[totals > 0], np.zeros((2, len(inside), inside.shape[2]))
    for cuts in product([False, True], repeat=len(totals) - 1):
        pools = list(pairwise([0, *np.flatnonzero(cuts) + 1, len(totals)]))
        own = np.stack([inside[:, first:stop].sum(axis=1) for first, stop in pools], axis=1)
        sizes = np.array([totals[first:stop].sum() for first, stop in pools])
        steps = np.diff(own / sizes[:, None], axis=1)
        best = np.maximum(best, _of_categories(own, sizes) * [(steps > 0).all(axis=1), (steps < 0).all(axis=1)])
    return best


def scores_of_marks(model, rows, sums, n_inside, fewest=2):
    """The high scores, low scores and cases, each as `[zone, replicate]`. `sums` is `[zone, channel, replicate]`."""
    marks, everyone, n_inside = marks_of(rows, model), rows.cases.sum(), n_inside[:, None] + 0 * sums[:, 0]
    totals = rows.cases.to_numpy() @ marks
    if model == "multinomial":
        return _of_categories(sums, totals), 0 * n_inside, n_inside
    if model == "ordinal":
        return *_of_ordered_categories(sums, totals), n_inside
    with np.errstate(all="ignore"):
        if model == "exponential":
            (deaths, time), (all_deaths, all_time) = sums.transpose(1, 0, 2), totals
            rest, is_split = all_deaths - deaths, (n_inside > 0) & (n_inside < everyone)
            llr = xlogy(deaths, deaths / time) + xlogy(rest, rest / (all_time - time))
            llr = np.where(is_split, llr - xlogy(all_deaths, all_deaths / all_time), 0)
            is_high = deaths * all_time > all_deaths * time
            return llr * is_high, llr * ~is_high, deaths
        weight, by_row = (sums[:, 1], marks[:, 1]) if model == "weighted" else (n_inside, np.ones(len(rows)))
        spread, whole, centred = rows.cases @ (marks[:, 0] ** 2 / by_row), rows.cases @ by_row, sums[:, 0]
        left = spread - centred**2 / weight - centred**2 / (whole - weight)
        llr = np.where((n_inside >= fewest) & (n_inside < everyone), everyone / 2 * np.log(spread / left), 0)
    return llr * (centred > 0), llr * (centred < 0), n_inside


def scores_of_counts(cases, total, weight, whole, model="poisson"):
    """The high scores, low scores and cases, as `scores_of_marks` returns them."""
    high, low = (naive.llr(cases, total, weight[:, None], whole, model, direction=way) for way in ("high", "low"))
    return high, low, cases


def combined(by_set, direction="high", combine="multivariate", min_cases=1):
    highs, lows, cases = (np.array(own) for own in zip(*by_set, strict=True))
    high, low, counted = highs.sum(axis=0), lows.sum(axis=0), (cases * (highs > 1e-12)).sum(axis=0)
    if combine == "adjustment":
        high, low, counted = np.maximum(high - low, 0), np.maximum(low - high, 0), cases.sum(axis=0)
    return np.maximum(high * (counted >= min_cases) * (direction != "low"), low * (direction != "high"))
