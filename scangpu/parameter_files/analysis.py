"""What a parameter file asks for: first from its settings alone, and then with its data."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..results.listing import Listing
from ..results.tested import TestedResult
from ..typing import SpatialOverlap

Arguments = dict[str, Any]
STANDARDISED_FOR = "scangpu_standardised_for"  # among the `attrs` of data whose population is adjusted already


class Analysis(NamedTuple):
    scan: Callable[..., TestedResult]
    arguments: Arguments
    spatial_overlap: SpatialOverlap = "any"
    listing: Listing = Listing()


class Plan(NamedTuple):
    title: str
    analysis: Analysis  # with the arguments that need no data file and no date
    read_data: Callable[[], Arguments]  # the rest
