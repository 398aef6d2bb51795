"""Distance matrices and sparse lists, for US geographies or the user's own centroids."""

import math
from typing import Literal, get_args

import pandas as pd

from ...options import explained, one_of
from ...options.terms import Measuring
from ...options.units import METERS_PER_UNIT, in_unit
from ...tables import open_table
from ...typing import CensusLevel, Counties, Distance, States, TableLike, Unit
from . import census
from .budget import Budget
from .matrices import attach_centroids
from .neighbourhoods import DistanceList, labels
from .sphere import all_distances, neighbours_within, read_centroids

_COLUMNS = "location", "latitude", "longitude"


@explained(Measuring)
def custom_distance_matrix(
    df: TableLike,
    label_var: str = "location",
    lat_var: str = "latitude",
    long_var: str = "longitude",
    unit: Unit = "miles",
) -> pd.DataFrame:
    """Measure great circles between all rows of a table.

    Returns:
        A square table, labelled on both sides in the order of `df`.
    """
    centroids = read_centroids(open_table(df, "df"), label_var, lat_var, long_var)
    given = centroids.as_given
    distances, names = all_distances(centroids.coordinates.iloc[given], unit), labels(centroids.ids[given])
    matrix = pd.DataFrame(distances, index=names, columns=names.copy(), copy=False)
    attach_centroids(matrix, centroids, unit)
    return matrix


@explained(Measuring)
def create_custom_dist_list(
    df: TableLike, label_var: str, lat_var: str, long_var: str, threshold: Distance, unit: Unit = "miles"
) -> DistanceList:
    """Find each row's neighbours within `threshold`, without forming the square matrix.

    Returns:
        A read-only mapping from each location to a Series of its neighbours' distances, nearest first.
    """
    reach = in_unit("threshold", math.inf if threshold is None else threshold, one_of("unit", unit, *METERS_PER_UNIT))
    centroids = read_centroids(open_table(df, "df"), label_var, lat_var, long_var)
    return DistanceList(neighbours_within(centroids, reach, unit, Budget(None, "threshold")), reach, unit)


@explained(Measuring)
def create_dist_list(
    level: CensusLevel,
    threshold: Distance,
    st: States | None = None,
    county: Counties | None = None,
    unit: Unit = "miles",
) -> DistanceList:
    """Find the neighbours within `threshold` of each US region, in `st` or the whole country.

    Arguments:
        level: "county", "zip", "tract" or "state"

    Returns:
        A read-only mapping from each location to a Series of its neighbours' distances, nearest first.
    """
    if one_of("level", level, *get_args(CensusLevel)) == "tract":
        places = census.tracts(st, county)
    else:
        places = {"county": census.counties, "zip": census.zip_codes, "state": census.states}[level](st)
    return create_custom_dist_list(places, *_COLUMNS, threshold, unit)


@explained(Measuring)
def county_distance_matrix(st: States, unit: Unit = "miles", source: Literal["tigris"] = "tigris") -> pd.DataFrame:
    """Measure great circles between US counties.

    Arguments:
        source: where the centroids come from; "tigris" is the only choice

    Returns:
        A square table, labelled by FIPS code.
    """
    one_of("source (give other centroids to custom_distance_matrix)", source, "tigris")
    return custom_distance_matrix(census.counties(st), unit=unit)


@explained(Measuring)
def us_distance_matrix(unit: Unit = "miles") -> pd.DataFrame:
    """Measure great circles between all US counties. `create_dist_list` is far smaller.

    Returns:
        A square table, labelled by FIPS code.
    """
    return county_distance_matrix("US", unit)


@explained(Measuring)
def zip_distance_matrix(st: States, unit: Unit = "miles") -> pd.DataFrame:
    """Measure great circles between ZIP codes.

    Returns:
        A square table, labelled by ZIP code.
    """
    return custom_distance_matrix(census.zip_codes(st), unit=unit)


@explained(Measuring)
def tract_distance_matrix(st: States, county: Counties | None = None, unit: Unit = "miles") -> pd.DataFrame:
    """Measure great circles between 2020 census tracts' centres of population.

    Returns:
        A square table, labelled by 11-digit GEOID.
    """
    return custom_distance_matrix(census.tracts(st, county), unit=unit)


@explained(Measuring)
def state_distance_matrix(unit: Unit = "miles") -> pd.DataFrame:
    """Measure great circles between the states' 2020 centres of population.

    Returns:
        A square table, labelled by postal abbreviation.
    """
    return custom_distance_matrix(census.states(None), unit=unit)
