"""Describes a picture as panels of graphical marks, and draws it with Plotly or matplotlib. It needs no network."""

import html
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np

from ...errors import import_extra
from ...options import one_of
from ...typing import Figure, PlotType

_EDGE, _THIN = "#ffffff", 0.38


@dataclass
class Marks:
    # Shapes are "areas" (rings, each ended by NaN), "points", "line", "outline", "spans", "bars" or "thin bars".
    # Texts are "labels" beside their points, "names" on their points, or shown only on "hover".
    kind: str
    x: np.ndarray | list[float]
    y: np.ndarray | list[float]
    colour: str
    legend: str = ""
    texts: list[str] = field(default_factory=list)  # the labels, or what hovering shows
    edge: float = 0.5  # the width of the areas' borders


@dataclass
class Panel:
    title: str
    marks: list[Marks]
    axes: tuple[str, str] | None = None  # the titles of the axes; None hides the axes
    aspect: float | None = None  # the length of a unit of y, in units of x
    ticks: dict[int, str] = field(default_factory=dict)  # labels for the x axis, in place of numbers


def plotly_text(text: str) -> str:
    """Escapes text for Plotly, which would read tags as markup and dollar signs as mathematics."""
    return html.escape(text, quote=False).replace("$", "&#36;").replace("\n", "<br>")


def _span_ticks(panel: Panel) -> list[float]:
    """The ticks on the y axis of a panel of time spans. Other panels have none."""
    ranks = sorted({marks.y[0] for marks in panel.marks if marks.kind == "spans"})
    return ranks[:: 1 + len(ranks) // 21]


def _plotly(panels: list[Panel], rows: int, columns: int) -> Figure:
    import plotly.graph_objects as go
    from plotly.subplots import make_subplots

    figure = make_subplots(rows, columns, subplot_titles=[plotly_text(panel.title) for panel in panels])
    for index, panel in enumerate(panels):
        cell = {"row": index // columns + 1, "col": index % columns + 1}
        for marks in panel.marks:
            shared = {"x": marks.x, "y": marks.y, "name": plotly_text(marks.legend), "showlegend": bool(marks.legend)}
            texts = [plotly_text(text) for text in marks.texts]
            styles: dict[str, dict[str, Any]] = {
                "areas": {"mode": "lines", "fill": "toself", "fillcolor": marks.colour, "hoverinfo": "name"}
                | {"line": {"color": _EDGE, "width": marks.edge}},
                "points": {"mode": "markers", "marker": {"color": marks.colour, "size": 8}}
                | {"hovertext": texts, "hoverinfo": "text"},
                "line": {"mode": "lines", "line": {"color": marks.colour}},
                "outline": {"mode": "lines", "line": {"color": marks.colour, "width": 1}, "hoverinfo": "skip"},
                "names": {"mode": "text", "text": texts, "hoverinfo": "skip"}
                | {"textfont": {"color": marks.colour, "size": 11, "shadow": "0 0 3px white, 0 0 3px white"}},
                "hover": {"mode": "markers", "marker": {"opacity": 0}, "hovertext": texts, "hoverinfo": "text"},
                "spans": {"mode": "lines", "line": {"color": marks.colour, "width": 8}}
                | {"hovertext": texts, "hoverinfo": "text"},
                "labels": {"mode": "text", "text": texts, "textposition": "middle right", "hoverinfo": "skip"}
                | {"textfont": {"color": marks.colour}, "cliponaxis": False},
            }
            if marks.kind.endswith("bars"):
                thin = {"width": _THIN, "offset": -_THIN / 2} if marks.kind == "thin bars" else {}
                figure.add_trace(go.Bar(**shared, **thin, marker_color=marks.colour), **cell)
            else:
                figure.add_trace(go.Scatter(**shared, **styles[marks.kind]), **cell)
        x_title, y_title = panel.axes or ("", "")
        figure.update_xaxes(visible=bool(panel.axes), title=plotly_text(x_title), **cell)
        figure.update_yaxes(visible=bool(panel.axes), title=y_title, **cell)
        if ranks := _span_ticks(panel):
            figure.update_yaxes(autorange="reversed", tickvals=ranks, **cell)
        if panel.ticks:
            figure.update_xaxes(
                tickvals=list(panel.ticks), ticktext=list(map(plotly_text, panel.ticks.values())), **cell
            )
        if panel.aspect:
            figure.update_yaxes(scaleanchor=f"x{index + 1 if index else ''}", scaleratio=panel.aspect, **cell)
    figure.update_annotations(font_size=13)
    legend = {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"}  # below the axes' titles
    return figure.update_layout(template="plotly_white", height=120 + 400 * rows, legend=legend, bargap=0.05)


def _matplotlib(panels: list[Panel], rows: int, columns: int) -> Figure:
    pyplot = import_extra("matplotlib.pyplot", "matplotlib", 'plot_type="matplotlib"')
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.patheffects import withStroke

    def plain(text: str) -> str:
        return text.replace("$", r"\$")

    size = (max(7, 4.5 * columns), 4.5 * rows)
    figure, grid = pyplot.subplots(rows, columns, squeeze=False, figsize=size, layout="constrained")
    figure.get_layout_engine().set(h_pad=0.15)  # Without this, a long title over a map is cut off.
    for axes in grid.flat[len(panels) :]:
        axes.remove()
    for axes, panel in zip(grid.flat, panels, strict=False):
        for marks in panel.marks:
            style = {"color": marks.colour, "label": plain(marks.legend)}
            if marks.kind == "areas":
                points = np.column_stack([marks.x, marks.y])
                rings = [ring[~np.isnan(ring[:, 0])] for ring in np.split(points, np.flatnonzero(np.isnan(marks.x)))]
                outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings if len(ring)))
                axes.add_artist(
                    PathPatch(outline, fc=marks.colour, ec=_EDGE, lw=0.8 * marks.edge, label=style["label"])
                )
                axes.update_datalim(outline.vertices)
            elif marks.kind == "bars":
                axes.bar(marks.x, marks.y, 0.95 * np.median(np.diff(marks.x)) if len(marks.x) > 1 else 0.95, **style)
            elif marks.kind == "thin bars":
                axes.bar(marks.x, marks.y, _THIN, **style)
            elif marks.kind == "spans":
                axes.plot(marks.x, marks.y, linewidth=6, solid_capstyle="butt", **style)
            elif marks.kind == "labels":
                for x, y, text in zip(marks.x, marks.y, marks.texts, strict=True):
                    axes.text(x, y, plain(text), color=marks.colour, va="center", fontsize=9)
            elif marks.kind == "names":
                halo = [withStroke(linewidth=2, foreground=_EDGE)]
                for x, y, text in zip(marks.x, marks.y, marks.texts, strict=True):
                    axes.text(x, y, plain(text), ha="center", va="center", fontsize=8, path_effects=halo, **style)
            elif marks.kind == "outline":
                axes.plot(marks.x, marks.y, linewidth=0.8, **style)
            elif marks.kind != "hover":
                axes.plot(marks.x, marks.y, "o" if marks.kind == "points" else "-", markersize=5, **style)
        axes.autoscale_view()
        if panel.ticks:
            axes.set_xticks(list(panel.ticks), list(map(plain, panel.ticks.values())))
        if ranks := _span_ticks(panel):
            axes.set_yticks(ranks)
            axes.invert_yaxis()
        axes.set_title(plain(panel.title), fontsize=10)
        axes.set_aspect(panel.aspect or "auto")
        if panel.axes:
            axes.set(xlabel=plain(panel.axes[0]), ylabel=panel.axes[1])
            axes.tick_params("x", labelrotation=0 if panel.axes[0] else 30)  # An axis with no title holds dates.
            axes.spines[["top", "right"]].set_visible(False)
        else:
            axes.set_axis_off()
    if any(marks.legend for marks in panels[0].marks):
        figure.legend(loc="outside lower center", frameon=False, fontsize=9)
    pyplot.close(figure)  # The caller shows or saves the figure. Otherwise a notebook would show it twice.
    return figure


def draw(panels: list[Panel], plot_type: PlotType) -> Figure:
    columns = min(len(panels), 2)
    render = _plotly if one_of("plot_type", plot_type, *get_args(PlotType)) == "plotly" else _matplotlib
    return render(panels, -(-len(panels) // columns), columns)
