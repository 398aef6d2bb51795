"""Arguments that several small functions share, for their docstrings. The functions check them themselves."""

from typing import Annotated

from ..typing import AlertPlotType, Counties, DateLike, States, TableLike, Unit, Values
from .definition import About


class Measuring:
    df: Annotated[TableLike, About("a table of locations, or its path")]
    label_var: Annotated[str, About("its column of ids")]
    lat_var: Annotated[str, About("its column of latitudes")]
    long_var: Annotated[str, About("its column of longitudes")]
    st: Annotated[States, About('a postal abbreviation, several, or "US"')]
    county: Annotated[Counties | None, About("only the tracts of these counties of one state, by code or name")]
    threshold: Annotated[float, About("the largest distance that is kept")]
    unit: Annotated[Unit, About("of the distances")]


class Viewing:
    data: Annotated[TableLike, About("location, date and count, or a row for each case")]
    end_date: Annotated[DateLike | None, About("the last day; where it is optional, by default the data's last")]
    locations: Annotated[Values | None, About("only these (default: all)")]
    baseline_length: Annotated[int, About("days of baseline")]
    test_length: Annotated[int, About("test days, up to end_date")]
    guard: Annotated[int, About("days between the baseline and the test days")]
    plot_type: Annotated[AlertPlotType, About("the library that draws; ggplot stands for matplotlib")]
    layout: Annotated[object, About("further keywords, for Plotly's layout")]
