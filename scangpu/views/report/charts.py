"""Lays out the pages' charts in the coordinates of their SVG. `figures.html` draws them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...inputs.over_time.timeline import Time
from ...models.base import Comparison
from ...options import TimeStep
from ..words import clipped, when

_LEFT, _RIGHT, _TOP, _BOTTOM = 50, 388, 24, 190  # the edges of the plot, in a picture of 400 by 230
_LETTERS_ACROSS, _SHORTEST_LABEL = 48, 9


@dataclass
class Chart:
    x_title: str
    y_title: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    bars: list[tuple[float, float, float, float, bool, str]]  # x, y, width, height, whether it stands out, its label
    line: str = ""  # the `points` of an SVG polyline
    marked_line: str = ""  # a second line, in the cluster's colour
    marker: tuple[float, str] | None = None  # the x and the label of a vertical line
    frame: tuple[int, int, int, int] = _LEFT, _RIGHT, _TOP, _BOTTOM


def _round_ticks(low: float, high: float, least_step: float) -> np.ndarray:
    rough = max((high - low) / 5, least_step)
    power = 10 ** np.floor(np.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step


def _short(number: float) -> str:
    for size, suffix in (1e6, "M"), (1e3, "k"):
        if number >= size:
            return f"{number / size:g}{suffix}"
    return f"{number + 0.0:g}"  # Adding 0 turns -0 into 0.


def _heights(values: np.ndarray, top: float) -> list[float]:
    return (_BOTTOM - np.asarray(values) / top * (_BOTTOM - _TOP)).round(1).tolist()


def _bar_chart(edges: np.ndarray, values: np.ndarray, marked: np.ndarray, labels: list[str], top: float) -> Chart:
    """`edges` are the bars' x in the picture. `top` is the value at the top of the y axis."""
    ticks = _round_ticks(0, top, 1)
    bars = [
        (round(x, 2), y, round(0.9 * width, 2), round(_BOTTOM - y, 1), mark, label)
        for x, width, y, mark, label in zip(
            edges[:-1].tolist(), np.diff(edges).tolist(), _heights(values, top), marked.tolist(), labels, strict=True
        )
    ]
    return Chart("", "", [], list(zip(_heights(ticks, top), map(_short, ticks), strict=True)), bars)


def labelled_bars(labels: list[str], values: np.ndarray, marked: np.ndarray) -> Chart:
    edges = np.linspace(_LEFT + 4, _RIGHT, len(labels) + 1)
    chart = _bar_chart(edges, values, marked, [f"{value:.1f}" for value in values], max(values.max(), 1))
    chart.x_ticks = list(zip((edges[:-1] + 0.45 * np.diff(edges)).round(1).tolist(), labels, strict=True))
    return chart


def null_chart(simulated: np.ndarray, observed: float | None) -> Chart:
    heights, edges = np.histogram(simulated, 30)
    # A score far beyond the replicates would squeeze them into one bar, so it is pointed to instead.
    reach = edges[-1] + 4 * (edges[-1] - edges[0])
    shown = edges[0] if observed is None else min(observed, reach)
    low, high = min(edges[0], shown), max(edges[-1], shown)
    low, high = low - (high - low) / 30, high + (high - low) / 30

    def across(values: np.ndarray) -> np.ndarray:
        return (_LEFT + (values - low) / (high - low) * (_RIGHT - _LEFT)).round(2)

    labels = [f"{count:,} from {edge:.1f}" for count, edge in zip(heights, edges, strict=False)]
    chart = _bar_chart(across(edges), heights, np.zeros(len(heights), bool), labels, heights.max())
    ticks = _round_ticks(low, high, 1e-3)
    chart.x_title, chart.y_title = "highest log likelihood ratio", "replicates"
    chart.x_ticks = list(zip(across(ticks).tolist(), map(_short, ticks), strict=True))
    if observed is not None:
        chart.marker = (
            float(across(np.array(shown))),
            f"observed {observed:,.1f}" + ", off the scale \u2192" * bool(observed > reach),
        )
    return chart


def daily_chart(daily: pd.DataFrame, first: Time, last: Time, step: TimeStep | None) -> Chart:
    """`daily` has `date`, `observed` and `expected`. The steps from `first` to `last` stand out."""
    edges = np.linspace(_LEFT, _RIGHT, len(daily) + 1)
    middles, top = ((edges[1:] + edges[:-1]) / 2).round(1), max(daily["observed"].max(), daily["expected"].max(), 1)
    labels = [
        f"{when(day)}: {cases:,}, expected {expected:,.1f}" for day, cases, expected in daily.itertuples(index=False)
    ]
    chart = _bar_chart(edges, daily["observed"].to_numpy(), daily["date"].between(first, last).to_numpy(), labels, top)
    chart.y_title = f"cases per {step}"
    chart.line = " ".join(f"{x},{y}" for x, y in zip(middles, _heights(daily["expected"].to_numpy(), top), strict=True))
    days = np.unique(((len(daily) - 1) * np.array([0.05, 0.48, 0.9])).round().astype(int))
    chart.x_ticks = [(float(middles[day]), when(daily["date"][day])) for day in days]
    return chart


def comparison_chart(comparison: Comparison) -> Chart:
    """Compares the individuals in a cluster, drawn in colour, with all those outside it."""
    x_title, y_title, x, inside, outside, labels = comparison
    if labels is None:
        chart, ticks = _bar_chart(np.zeros(1), np.empty(0), np.empty(0), [], 100), _round_ticks(0, x[-1], 1e-12)
        across, at = (_LEFT + values / x[-1] * (_RIGHT - _LEFT) for values in (x, ticks))
        chart.marked_line, chart.line = (
            " ".join(f"{left:.1f},{y}" for left, y in zip(across, _heights(own, 100), strict=True) if not math.isnan(y))
            for own in (inside, outside)
        )
        chart.x_ticks = list(zip(at.round(1).tolist(), map(_short, ticks), strict=True))
    else:
        # Each pair of bars is followed by a narrow empty one.
        widths = np.tile([0.42, 0.42, 0.16], len(x)) * (_RIGHT - _LEFT - 4) / len(x)
        edges = _LEFT + 4 + np.append(0, widths.cumsum())
        heights = np.column_stack([inside, outside, 0 * inside]).ravel()
        about = [
            f"{label}: {share:.1f}% {side}"
            for label, *own in zip(labels, inside, outside, 0 * inside, strict=True)
            for share, side in zip(own, ("inside", "outside", ""), strict=True)
        ]
        chart = _bar_chart(edges, heights, np.arange(len(heights)) % 3 == 0, about, max(heights.max(), 1))
        chart.bars = [bar for at, bar in enumerate(chart.bars) if at % 3 < 2]
        spacing = math.ceil(len(x) * min(max(map(len, labels)) + 2, _SHORTEST_LABEL) / _LETTERS_ACROSS)
        shown = [clipped(label, spacing * _LETTERS_ACROSS // len(x) - 1) for label in labels[::spacing]]
        chart.x_ticks = list(zip(edges[1 :: 3 * spacing].round(1).tolist(), shown, strict=True))
    chart.x_title, chart.y_title = x_title, y_title
    return chart


def time_line(clusters: pd.DataFrame, first: Time, last: Time) -> list[tuple[float, float]]:
    """The start and the length of each cluster's period, in per cent of the study period."""
    one = 1 if isinstance(first, int) else pd.Timedelta(days=1)
    starts, lengths = clusters["start_date"] - first, clusters["end_date"] + one - clusters["start_date"]
    return [
        (round(100 * (start / (last + one - first)), 2), round(100 * (length / (last + one - first)), 2))
        for start, length in zip(starts, lengths, strict=True)
    ]
