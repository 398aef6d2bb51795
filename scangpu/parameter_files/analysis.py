"""What a parameter file asks for. A `Plan` comes from its settings alone, and can read the data later."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..results.listing import Listing
from ..results.tested import TestedResult
from ..typing import SpatialOverlap

Arguments = dict[str, Any]
# A key in a table's `attrs`. It names the covariates for which the table's population is already adjusted.
STANDARDISED_FOR = "scangpu_standardised_for"


class Analysis(NamedTuple):
    scan: Callable[..., TestedResult]
    arguments: Arguments
    spatial_overlap: SpatialOverlap = "any"
    listing: Listing = Listing()


class Plan(NamedTuple):
    title: str
    analysis: Analysis  # with only the arguments that need no data file and no date
    read_data: Callable[[], Arguments]  # reads the data files, and returns the other arguments
