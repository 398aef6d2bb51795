"""Explanations of the arguments that several small functions share. The functions do their own checks."""

from typing import Annotated

from ..typing import AlertPlotType, Counties, DateLike, States, TableLike, Unit, Values
from .definition import About


class Measuring:
    """The arguments of the functions that build distance matrices."""

    df: Annotated[TableLike, About("a table of locations, or its path")]
    label_var: Annotated[str, About("the column of location ids")]
    lat_var: Annotated[str, About("the column of latitudes")]
    long_var: Annotated[str, About("the column of longitudes")]
    st: Annotated[States, About('a state\'s postal abbreviation, a list of them, or "US"')]
    county: Annotated[
        Counties | None, About("use only the tracts in these counties of one state; give their codes or names")
    ]
    threshold: Annotated[float, About("the largest distance to keep")]
    unit: Annotated[Unit, About("the unit of the distances")]


class Viewing:
    """The arguments of the functions that summarise and draw daily counts, or list their dates."""

    data: Annotated[TableLike, About("a table of location, date and count, or a line list with a row for each case")]
    end_date: Annotated[
        DateLike | None, About("the last test day; if it is optional, the default is the last date in the data")
    ]
    locations: Annotated[Values | None, About("the locations to include; by default all of them")]
    baseline_length: Annotated[int, About("the number of days in the baseline")]
    test_length: Annotated[int, About("the number of test days, which end on end_date")]
    guard: Annotated[int, About("the number of days between the baseline and the test days")]
    plot_type: Annotated[AlertPlotType, About("the plotting library; ggplot means matplotlib")]
    layout: Annotated[object, About("further keywords, which go to Plotly's layout")]
