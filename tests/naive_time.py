"""Slow, obvious scans over time, on dense counts as `[node, stratum, place, day]`."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from . import naive

N_NODES, N_STRATA, N_PLACES, N_DAYS = 7, 2, 9, 22
DAYS = pd.date_range("2025-03-01", periods=N_DAYS)
POINTS = np.array([(x, y) for x in range(3) for y in range(3)], float)
PLACES = pd.DataFrame({"location": range(N_PLACES), "x": POINTS[:, 0], "y": POINTS[:, 1]})
CENSUS_DAYS = np.array([-10, 8, 15])


def problem(seed, mean):
    """Each node has its own strata, the population drifts, and two clusters share a place."""
    rng = np.random.default_rng(seed)
    people = rng.integers(1, 9, (N_STRATA, N_PLACES, len(CENSUS_DAYS))) * 100.0
    daily = np.apply_along_axis(lambda row: np.interp(np.arange(N_DAYS) + 0.5, CENSUS_DAYS, row), 2, people)
    counts = rng.poisson(mean * rng.random((N_NODES, N_STRATA, 1, 1)) ** 2 * daily / 300)
    for days in slice(3, 6), slice(-2, None):
        counts[5, 0, :2, days] += 2 + int(3 * mean**0.5)
    age, place, census = np.indices(people.shape).reshape(3, -1)
    dates = DAYS[0] + pd.to_timedelta(CENSUS_DAYS[census], "D")
    population = pd.DataFrame({"location": place, "age": age, "date": dates, "population": people.ravel()})
    tree = naive.random_tree(rng, N_NODES, several_parents=seed % 2)
    return SimpleNamespace(counts=counts, people=daily, population=population, tree=tree, rows=as_rows(counts))


def with_daily_people(problem, seed):
    """The same problem, with people that change at random from day to day."""
    people = np.random.default_rng(seed).integers(1, 9, problem.people.shape) * 100.0
    age, place, day = np.indices(people.shape).reshape(3, -1)
    population = pd.DataFrame({"location": place, "age": age, "date": DAYS[day], "population": people.ravel()})
    return SimpleNamespace(**vars(problem) | {"people": people, "population": population})


def as_rows(counts):
    node, age, place, day = np.nonzero(counts)
    columns = {"node_id": node, "age": age, "location": place, "date": DAYS[day]}
    return pd.DataFrame(columns | {"count": counts[node, age, place, day]})


def by_step(cells, days):
    """Sums the last axis into steps of so many days, from the last step back."""
    return np.add.reduceat(cells[..., ::-1], np.arange(0, N_DAYS, days), axis=-1)


def expectations(counts, people, day_of_week):
    """The expected cases as `[node, place, day]`: by person-time, or by permutation if there are no `people`."""
    expected, weekday = np.zeros(counts.shape), np.arange(N_DAYS) % (7 if day_of_week else 1)
    for node, stratum, day in np.ndindex(*counts.shape[:2], N_DAYS):
        alike = counts[node, stratum][:, weekday == weekday[day]]
        if people is None:
            share = alike.sum(axis=1) * counts[node, stratum, :, day].sum() / max(alike.sum(), 1) ** 2
        else:
            share = people[stratum, :, day] / people[stratum][:, weekday == weekday[day]].sum()
        expected[node, stratum, :, day] = alike.sum() * share
    return expected.sum(axis=1)


def windows(n_steps, analysis, shortest, longest):
    """Every window, as a slice of steps ago."""
    ends = range(1 if analysis == "prospective" else n_steps)
    return [slice(end, end + n) for n in range(shortest, longest + 1) for end in ends if end + n <= n_steps]


def dates_of(window, days):
    return DAYS[max(N_DAYS - window.stop * days, 0)], DAYS[N_DAYS - 1 - window.start * days]


def share_a_period(one, other):
    """Whether two pairs overlap in time. A pair's last item is its window's slice."""
    return one[-1].start < other[-1].stop and other[-1].start < one[-1].stop
