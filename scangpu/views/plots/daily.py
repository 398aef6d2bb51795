"""Pictures of daily counts and of alerts."""

from __future__ import annotations

from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from ...errors import InputError, import_extra
from ...options import explained, listed, one_of
from ...options.terms import Viewing
from ...tables import open_table, parse_date
from ...typing import AlertPlotType, DateLike, Figure, PlotType, TableLike, Values
from ..colours import GREY, cluster_colour
from ..findings import Findings
from .drawing import Marks, Panel, draw, plotly_text
from .maps import map_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIOD_COLOURS = {"baseline": "#8aa4bd", "guard": GREY, "test": cluster_colour(0)}
_MOST_ROW_LABELS, _MOST_CAPTIONS = 45, 12


def _library(plot_type: AlertPlotType) -> PlotType:
    """The library that draws. R scripts ask for a static picture as "ggplot", which here means matplotlib."""
    return "plotly" if one_of("plot_type", plot_type, *get_args(AlertPlotType)) == "plotly" else "matplotlib"


def _with_layout(figure: Figure, plot_type: AlertPlotType, layout: dict[str, object]) -> Figure:
    if layout and _library(plot_type) != "plotly":
        raise InputError(f"{', '.join(layout)}: layout options need plot_type='plotly'.")
    return figure.update_layout(**layout) if layout else figure


def _frame(source: TableLike, role: str, *columns: str) -> pd.DataFrame:
    table = open_table(source, role)
    for name in columns:
        table.column(name)
    if not len(table):
        raise InputError(f"{role} has no rows, so there is nothing to plot.")
    return table.frame.assign(date=table.column("date").dates())


def _shades(n: int) -> np.ndarray:
    return np.linspace((240, 245, 250), (8, 48, 107), n).round().astype(int)


def _plotly_heatmap(classes: pd.DataFrame, counts: pd.DataFrame, names: list[str], test_edge: pd.Timestamp) -> Figure:
    import plotly.graph_objects as go

    n = len(names)
    scale = [
        ((rank + edge) / n, "rgb({},{},{})".format(*shade)) for rank, shade in enumerate(_shades(n)) for edge in (0, 1)
    ]
    cells = go.Heatmap(
        z=classes.to_numpy(),
        x=classes.columns,
        y=[plotly_text(str(name)) for name in classes.index],
        customdata=counts.to_numpy(),
        hovertemplate="%{y}, %{x|%Y-%m-%d}: %{customdata}<extra></extra>",
        colorscale=scale,
        zmin=-0.5,
        zmax=n - 0.5,
        colorbar={"title": "Cases", "tickvals": list(range(n)), "ticktext": list(map(plotly_text, names)), "len": 0.5},
    )
    figure = go.Figure(cells, {"template": "plotly_white", "height": min(900, 300 + 7 * len(classes))})
    if pd.notna(test_edge):
        figure.add_vline(test_edge, line_color=_PERIOD_COLOURS["test"])
    return figure.update_yaxes(type="category", autorange="reversed", title="Location")


def _shorten_dates(axes: Axes) -> None:
    from matplotlib.dates import ConciseDateFormatter

    axes.xaxis.set_major_formatter(ConciseDateFormatter(axes.xaxis.get_major_locator()))


def _matplotlib_heatmap(classes: pd.DataFrame, names: list[str], test_edge: pd.Timestamp) -> Figure:
    pyplot = import_extra("matplotlib.pyplot", "matplotlib", 'plot_type="matplotlib"')
    from matplotlib.colors import ListedColormap

    figure, axes = pyplot.subplots(figsize=(9, min(8, 3 + len(classes) / 15)), layout="constrained")
    edges = classes.columns.append(classes.columns[-1:] + pd.Timedelta(days=1)) - pd.Timedelta(hours=12)
    colours = {"cmap": ListedColormap(_shades(len(names)) / 255), "vmin": -0.5, "vmax": len(names) - 0.5}
    mesh = axes.pcolormesh(edges, np.arange(len(classes) + 1) - 0.5, classes.to_numpy(), **colours)
    figure.colorbar(mesh, label="Cases", shrink=0.5).set_ticks(range(len(names)), labels=names, parse_math=False)
    rows = np.arange(0, len(classes), -(-len(classes) // _MOST_ROW_LABELS))
    axes.set_yticks(rows, classes.index[rows].astype(str), fontsize=8, parse_math=False)
    axes.set(ylabel="Location", ylim=(len(classes) - 0.5, -0.5))
    _shorten_dates(axes)
    if pd.notna(test_edge):
        axes.axvline(test_edge, color=_PERIOD_COLOURS["test"])
    pyplot.close(figure)
    return figure


@explained(Viewing)
def generate_heatmap(heatmap_data: TableLike, plot_type: AlertPlotType = "plotly", **layout: object) -> Figure:
    """Draw the counts by location and day. A line marks where the test days begin.

    Arguments:
        heatmap_data: what `generate_heatmap_data` returns

    Returns:
        A Plotly figure, or one of matplotlib's.
    """
    cells = _frame(heatmap_data, "heatmap_data", "location", "count", "period", "count_class")
    kinds = pd.Categorical(cells["count_class"])
    names = [str(name) for name in kinds.categories]
    grid = cells.assign(rank=kinds.codes).pivot(index="location", columns="date", values=["rank", "count"])
    test_edge = cells["date"][cells["period"] == "test"].min() - pd.Timedelta(hours=12)
    if _library(plot_type) == "plotly":
        figure = _plotly_heatmap(grid["rank"], grid["count"], names, test_edge)
    else:
        figure = _matplotlib_heatmap(grid["rank"], names, test_edge)
    return _with_layout(figure, plot_type, layout)


@explained(Viewing)
def generate_time_series_plot(
    time_series_data: TableLike,
    end_date: DateLike | None = None,
    plot_type: AlertPlotType = "plotly",
    locations: str | Values = "All Locations",
    **layout: object,
) -> Figure:
    """Draw the daily counts, with the baseline and the test days in their own colours.

    Arguments:
        time_series_data: what `generate_time_series_data` returns
        locations: what the title calls the series

    Returns:
        A Plotly figure, or one of matplotlib's.
    """
    days = _frame(time_series_data, "time_series_data", "count", "period")
    if end_date is not None:
        days = days[days["date"] <= parse_date(end_date, "end_date")]
    marks = [Marks("line", days["date"].to_numpy(), days["count"].to_numpy(), _PERIOD_COLOURS["guard"])]
    for period, colour in _PERIOD_COLOURS.items():
        if len(part := days[days["period"] == period]):
            marks.append(Marks("points", part["date"].to_numpy(), part["count"].to_numpy(), colour, period))
    name = ", ".join(map(str, listed(locations)))
    figure = draw([Panel(f"Daily cases: {name}", marks, ("Date", "Cases"))], _library(plot_type))
    if _library(plot_type) == "matplotlib":
        _shorten_dates(figure.axes[0])
    return _with_layout(figure, plot_type, layout)


def alert_map(findings: Findings, plot_type: AlertPlotType) -> Figure:
    groups = []
    for rank, alert in enumerate(findings.leading, 1):
        caption = (
            f"#{rank} {findings.names.region(alert.center)}: {alert.cases:,} cases, {alert.expected:,.1f} expected"
        )
        groups.append((caption if rank <= _MOST_CAPTIONS else "", alert))
    return draw(map_panels(findings, groups, together=True), _library(plot_type))
