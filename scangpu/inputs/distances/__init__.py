"""Distances between locations: built from centroids, or read from the user's own."""

from .builders import (
    county_distance_matrix,
    create_custom_dist_list,
    create_dist_list,
    custom_distance_matrix,
    state_distance_matrix,
    tract_distance_matrix,
    us_distance_matrix,
    zip_distance_matrix,
)
from .forms import as_neighbourhoods, get_nearby_locations
from .neighbourhoods import DistanceList, Neighbourhoods

__all__ = [
    "DistanceList",
    "Neighbourhoods",
    "as_neighbourhoods",
    "county_distance_matrix",
    "create_custom_dist_list",
    "create_dist_list",
    "custom_distance_matrix",
    "get_nearby_locations",
    "state_distance_matrix",
    "tract_distance_matrix",
    "us_distance_matrix",
    "zip_distance_matrix",
]
