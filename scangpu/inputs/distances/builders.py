"""Distance matrices and sparse lists, for US geographies or the user's own centroids."""

from typing import Literal, get_args

import pandas as pd

from ...options import one_of
from ...tables import open_table
from ...typing import CensusLevel, Counties, States, TableLike, Unit
from . import census
from .budget import Budget
from .forms import attach_centroids
from .neighbourhoods import DistanceList, checked_limit, labels
from .sphere import all_distances, neighbours_within, read_centroids

_COLUMNS = "location", "latitude", "longitude"


def custom_distance_matrix(
    df: TableLike,
    label_var: str = "location",
    lat_var: str = "latitude",
    long_var: str = "longitude",
    unit: Unit = "miles",
) -> pd.DataFrame:
    """Great-circle distances between all rows of `df`, in its order, in miles, kilometers or meters."""
    centroids = read_centroids(open_table(df, "df"), label_var, lat_var, long_var)
    given = centroids.as_given
    distances, names = all_distances(centroids.coordinates.iloc[given], unit), labels(centroids.ids[given])
    matrix = pd.DataFrame(distances, index=names, columns=names.copy(), copy=False)
    attach_centroids(matrix, centroids)
    return matrix


def create_custom_dist_list(
    df: TableLike, label_var: str, lat_var: str, long_var: str, threshold: float, unit: Unit = "miles"
) -> DistanceList:
    """Each row's neighbours within `threshold`, nearest first, without forming the square matrix."""
    threshold = checked_limit("threshold", threshold)
    centroids = read_centroids(open_table(df, "df"), label_var, lat_var, long_var)
    return DistanceList(neighbours_within(centroids, threshold, unit, Budget(None, "threshold")), threshold, unit)


def create_dist_list(
    level: CensusLevel, threshold: float, st: States | None = None, county: Counties | None = None, unit: Unit = "miles"
) -> DistanceList:
    """Neighbours within `threshold` of each county, zip, tract or state, in `st` or the whole country."""
    if one_of("level", level, *get_args(CensusLevel)) == "tract":
        places = census.tracts(st, county)
    else:
        places = {"county": census.counties, "zip": census.zip_codes, "state": census.states}[level](st)
    return create_custom_dist_list(places, *_COLUMNS, threshold, unit)


def county_distance_matrix(st: States, unit: Unit = "miles", source: Literal["tigris"] = "tigris") -> pd.DataFrame:
    """Distances between the counties of a state, of several, or of "US", labelled by FIPS code."""
    one_of("source (give other centroids to custom_distance_matrix)", source, "tigris")
    return custom_distance_matrix(census.counties(st), unit=unit)


def us_distance_matrix(unit: Unit = "miles") -> pd.DataFrame:
    """Distances between all US counties. `create_dist_list` is far smaller."""
    return county_distance_matrix("US", unit)


def zip_distance_matrix(st: States, unit: Unit = "miles") -> pd.DataFrame:
    """Distances between the ZIP codes of a state, or of several."""
    return custom_distance_matrix(census.zip_codes(st), unit=unit)


def tract_distance_matrix(st: States, county: Counties | None = None, unit: Unit = "miles") -> pd.DataFrame:
    """Distances between 2020 census tracts' centres of population. `county` takes codes or names."""
    return custom_distance_matrix(census.tracts(st, county), unit=unit)


def state_distance_matrix(unit: Unit = "miles") -> pd.DataFrame:
    """Distances between the states' 2020 centres of population, labelled by postal abbreviation."""
    return custom_distance_matrix(census.states(None), unit=unit)
