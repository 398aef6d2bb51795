"""Doubts about a scan over regions or leaves. A *doubt* is a warning that input is legal, but was hardly meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..engine.geometry import EARTH_RADIUS_METERS, KM_PER_MILE, arc_lengths, unit_vectors
from ..errors import first_few, warn
from ..tables import Table
from .case_rows import CaseRows
from .columns import row_numbers
from .distances import Neighbourhoods
from .distances.sphere import Centroids

_FEWEST_MISSING_CASES = 10  # Empty regions are doubted only if they expect this many cases together.
_SHARE_BEYOND_CHANCE = 0.25
_ALMOST_ALL = 0.95
_FEWEST_PLACES = 5
_WRONG_UNIT = 50  # If the nearest neighbour is usually this many radii away, the radius seems to be in the wrong unit.
_MOST_SAMPLED = 100


def warn_if_mostly_without_cases(ids: np.ndarray, share: np.ndarray, cases: np.ndarray) -> None:
    """Warns if the regions with no case hold half of the population or more.

    Sparse counts leave most regions empty too, so that share must also be far above what chance would leave empty.
    """
    empty, total = cases == 0, cases.sum()
    without, by_chance = share[empty].sum(), share @ (1 - share) ** total
    if without > max(0.5 - 1e-9, by_chance + _SHARE_BEYOND_CHANCE) and total * without >= _FEWEST_MISSING_CASES:
        largest = ids[empty][np.argsort(-share[empty], kind="stable")]
        warn(
            f"{empty.sum():,} of {len(ids):,} regions, with {without:.0%} of the population, have no case: "
            f"{first_few(largest)}. If the cases were not collected there, the other regions will look like a cluster. "
            "Give only the regions of the study."
        )


def warn_if_radius_in_degrees(points: np.ndarray, max_radius: float | None) -> None:
    """Warns if planar `points` look like degrees. A made-up grid has small numbers too, but it begins near 0,0."""
    if max_radius in (None, 0, np.inf) or not ((points >= [-180, -90]) & (points <= [360, 90])).all():
        return
    low, high = points.min(axis=0), points.max(axis=0)
    from_origin, width = np.hypot(*np.clip(0, low, high)), (high - low).max()
    spans_the_globe = low[0] < 0 and width > 100
    if from_origin > max(3, width / 4) or spans_the_globe:
        warn(
            f"x ({low[0]:g} to {high[0]:g}) and y ({low[1]:g} to {high[1]:g}) look like degrees, but are taken as "
            f"planar, so max_radius={max_radius:g} means {max_radius:g} degrees. For kilometres, give them as "
            "longitude and latitude: --longitude x --latitude y, or longitude='x', latitude='y'."
        )


def _warn_of_single_circles(n_alone: int, n_places: int, name: str, limit: float, remedy: str) -> None:
    warn(
        f"{name}={limit:g} leaves {n_alone:,} of {n_places:,} circles with one place alone, so a cluster of several "
        f"places can hardly be found. {remedy} To scan single places on purpose, give 0."
    )


def warn_if_lists_are_single(near: Neighbourhoods, name: str, limit: float | None, source: object) -> None:
    """Warns if the `limit` leaves almost every place with no neighbour.

    `name` is the option that set the limit, and `source` is the input that the neighbours were read from.
    """
    if isinstance(source, dict) and all(len(own) <= 1 for own in source.values()):  # No larger limit would help.
        return
    is_alone = np.diff(near.start) == 1
    if limit not in (None, 0, np.inf) and len(is_alone) >= _FEWEST_PLACES and is_alone.mean() >= _ALMOST_ALL:
        remedy = "Raise it: it is in the unit of distance_matrix, or in miles for latitude and longitude."
        _warn_of_single_circles(int(is_alone.sum()), len(is_alone), name, float(limit or 0), remedy)


def warn_if_circles_are_single(points: np.ndarray, unit: str | None, name: str, limit: float | None) -> None:
    """Warns if the `limit` leaves almost every circle with one place, to judge by a sample of the circles.

    `points` are x and y if `unit` is None, and otherwise longitude and latitude.
    """
    if limit is None or limit in (0, np.inf) or len(points) < 2:
        return
    space = points if unit is None else unit_vectors(points[:, 1], points[:, 0])
    nearest = np.empty(len(sample := range(0, len(points), len(points) // _MOST_SAMPLED + 1)))
    for at, centre in enumerate(sample):
        nearest[at] = np.partition(((space - space[centre]) ** 2).sum(axis=1), 1)[1]
    earth = EARTH_RADIUS_METERS / 1000 / (KM_PER_MILE if unit == "miles" else 1)
    nearest = np.sqrt(nearest) if unit is None else arc_lengths(nearest, earth)
    share, usual = float(np.mean(nearest > limit * (1 + 1e-9))), float(np.median(nearest))
    # A handful of places may well lie apart, unless the radius is in the wrong unit altogether.
    if share >= _ALMOST_ALL and (len(points) >= _FEWEST_PLACES or usual > _WRONG_UNIT * limit):
        remedy = f"Raise it: a place's nearest neighbour is usually {usual:,.5g} {unit or 'units of x and y'} away."
        _warn_of_single_circles(round(share * len(points)), len(points), name, limit, remedy)


def warn_if_places_are_single(
    places: Neighbourhoods | Centroids, name: str, limit: float | None, source: object
) -> None:
    """Runs whichever of the two checks above suits the `places`, which were read from `source`.

    It serves the scans over time and the alerts, which measure the globe in miles.
    """
    coordinates = places.coordinates
    if isinstance(places, Neighbourhoods) and not (isinstance(source, Table) and source.has("latitude")):
        warn_if_lists_are_single(places, name, limit, source)
    elif coordinates is not None:
        unit = "miles" if "latitude" in coordinates else None
        warn_if_circles_are_single(coordinates.to_numpy()[:, ::-1], unit, name, limit)


def _possible_regions(table: Table, population: np.ndarray, rows: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Yields the name and codes of each column that could hold the regions.

    If the population never varies, any column would fit it, so only `region_id` is tried.
    """
    if table.has("region_id"):
        yield "region_id", table.column("region_id").ids(allow_missing=True).codes[rows]
    for name, cells in table.frame.items() if np.ptp(population) else ():
        if cells.dtype.kind in "Oiu" and cells.iloc[rows].tolist() != population.tolist():
            yield str(name), pd.factorize(cells.astype(str))[0][rows]


def warn_if_population_is_by_region(table: Table, name: str, population: np.ndarray, cases: CaseRows) -> None:
    """Warns if the population seems to be each region's, repeated for every leaf.

    A tree scan adds up each node's rows. That suits person-time, but not a figure that repeats.
    """
    if not pd.Index(cases.node).has_duplicates:
        return
    for column, region in _possible_regions(table, population, cases.row):
        _, firsts, group = np.unique(region, return_index=True, return_inverse=True)
        first = firsts[group]
        if (population == population[first]).all() and len(repeats := np.flatnonzero(cases.node != cases.node[first])):
            rows = first_few(row_numbers(table, np.unique(cases.row[[first[repeats[0]], repeats[0]]])))
            warn(
                f"{name} is the same for every leaf of one {column} (as in row {rows}), so it seems to be each "
                f"region's population. The tree scan has no regions: {name} is summed over each leaf's rows, to "
                f"{population.sum():,.0f} in all. Give each leaf's own population or expected cases, give "
                "population=1 to weigh leaves equally, or use the tree-spatial scan."
            )
            return
