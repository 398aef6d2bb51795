"""The types that the public functions take. Protocols stand for other libraries' classes, to avoid importing them."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias


class Frame(Protocol):
    """A pandas, polars or Arrow table."""

    @property
    def columns(self) -> Iterable[object]: ...


class HasGeometry(Protocol):
    """A GeoDataFrame, or any other object that can convert itself to GeoJSON."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class HasNeighbors(Protocol):
    """A libpysal `W` or `Graph`."""

    @property
    def neighbors(self) -> Mapping[Any, object]: ...


class NumpyDate(Protocol):
    """A `numpy.datetime64`."""

    @property
    def dtype(self) -> object: ...


class DaskClient(Protocol):
    """A `dask.distributed.Client`."""

    def nthreads(self) -> object: ...


PathLike: TypeAlias = str | os.PathLike[str]
Values: TypeAlias = Iterable[object]  # a list, an array or a Series
TableLike: TypeAlias = PathLike | Frame | Mapping[str, object]
ColumnLike: TypeAlias = str | Values  # a column's name, or its values
StrataLike: TypeAlias = str | Values  # one or more column names, or one or more arrays of labels
NamesLike: TypeAlias = str | Mapping[Any, object] | Values  # a column's name, names by id, or a name for each row
PolygonsLike: TypeAlias = PathLike | HasGeometry | Mapping[str, object]
DistancesLike: TypeAlias = PathLike | Frame | Mapping[Any, object]  # centroids, a square table, or lists of neighbours
ZonesLike: TypeAlias = TableLike | Mapping[Any, object]  # a table of zone and region_id, or each zone's regions
AdjacencyLike: TypeAlias = TableLike | Mapping[Any, object] | HasNeighbors | HasGeometry
DateLike: TypeAlias = str | datetime.date | NumpyDate
TimeLike: TypeAlias = DateLike | int  # also a week such as "2024-W01", a month such as "1999/01", or a year
TimeStepLike: TypeAlias = str | int  # "day", "week", "month", "year", text like "3 days", or a number for integer times
PopulationLike: TypeAlias = TableLike | ColumnLike | float  # a table of censuses, a column, or one number for all
Distance: TypeAlias = float | str  # a number, or text such as "25 km"
Share: TypeAlias = float | str  # a fraction of 1, or text such as "1%"
MemorySize: TypeAlias = float | str  # bytes, or text such as "2GB"
Devices: TypeAlias = int | Sequence[int] | Literal["all"]
States: TypeAlias = str | Iterable[str]  # postal abbreviations, or "US"
Counties: TypeAlias = str | int | Iterable[str | int]  # codes or names
Id: TypeAlias = Any  # the id of a region or a node, which comes back as it was given

Model = Literal["poisson", "binomial"]
MarkModel = Literal["normal", "ordinal", "multinomial", "exponential"]
SpatialModel = Literal[Model, MarkModel]
AnyModel = Literal[Model, "uniform", MarkModel]
Combination = Literal["multivariate", "adjustment"]
TrendShape = Literal["linear", "quadratic", "stratified"]
Trend: TypeAlias = str | float  # a `TrendShape`, or a change in percent a year
Dispersion: TypeAlias = Literal["estimate"] | float
Incomplete = Literal["warn", "drop"]
PValues = Literal["monte_carlo", "gumbel"]
ZoneRule = Literal["circle", "treess"]
BackendName = Literal["auto", "cpu", "cuda"]
UnknownLocations = Literal["error", "drop"]
Direction = Literal["high", "low", "both"]
Shape = Literal["circle", "ellipse", "flexible"]
ZoneKind = Literal["circles", "ellipses", "network", "named", "lists", "centers", "flexible"]
SpatialOverlap = Literal[
    "any", "center", "either_center", "center_in_stronger", "center_in_weaker", "both_centers", "none"
]
Analysis = Literal["prospective", "retrospective"]
DatesMark = Literal["start", "end"]
WeekCalendar = Literal["iso", "mmwr"]
Condition = Literal["node", "node_and_time"]
Removal = Literal["cases", "regions", "population"]
BaselineAdjustment = Literal["add_one", "add_one_global", "add_test", "none"]
BeyondTable = Literal["extend", "ignore"]
ThresholdLevel = Literal["05", "01", "005", "001"]
Unit = Literal["miles", "kilometers", "meters"]
CensusLevel = Literal["county", "zip", "tract", "state"]
CodeSystem = Literal["icd10", "icd10cm"]
PlotKind = Literal["map", "tree", "null", "time", "timeline", "comparison"]
PlotType = Literal["plotly", "matplotlib"]
AlertPlotType = Literal[PlotType, "ggplot"]
Figure: TypeAlias = Any  # a Plotly or matplotlib figure, as `plot_type` chooses
