"""The morning's page, each day's report, the calendars and the replay's page. None needs a script or a network."""

import calendar
from collections.abc import Iterable
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...inputs.boundaries.geography import Geography
from ...inputs.names import with_names_of_polygons
from ..colours import N_COLOURS, cluster_colour
from ..findings import Finding
from ..maps.atlas import Atlas
from ..report.charts import Chart, daily_chart, labelled_bars
from ..report.maps import PageMaps
from ..templates import render
from . import words
from .board import Board, Places, Replayed, Signal

_MOST_CARDS, _MOST_DAYS, _MOST_NAMED = 40, 14, 25


class Card(NamedTuple):
    """One signal in detail."""

    signal: Signal
    state: str
    colour: str
    sentences: list[str]
    figures: dict[str, str]
    regions: str
    maps: PageMaps | None
    place: Finding | None  # the signal's regions and centre, for its map
    curve: Chart
    course: list[list[str]]  # the last days, the latest first


def _curve(cluster: dict[str, Any], min_shown: int) -> Chart:
    """The chart of a cluster's cases over time. A hidden count is drawn at half of `min_shown`."""
    curve = pd.DataFrame(cluster["curve"]).astype({"date": "datetime64[s]"})
    is_hidden = (curve["observed"] > 0) & (curve["observed"] < min_shown)
    drawn = curve.assign(observed=curve["observed"].astype(float).mask(is_hidden, min_shown / 2))
    if min_shown:  # Where a place has few cases, its exact expected counts would give them away.
        drawn["expected"] = curve["expected"].round(0 if curve["observed"].sum() < 2 * min_shown else 1)
    chart = daily_chart(drawn, pd.Timestamp(cluster["start_date"]), pd.Timestamp(cluster["end_date"]), None)
    labels = (
        f"{day:%Y-%m-%d}: {words.shown(cases, min_shown)}"
        for day, cases in zip(curve["date"], curve["observed"], strict=True)
    )
    chart.bars, chart.y_title = [(*bar[:5], label) for bar, label in zip(chart.bars, labels, strict=True)], "cases"
    return chart


def _course(signal: Signal, min_shown: int) -> list[list[str]]:
    """Returns the rows of a card's table of the signal's last days."""
    rows = []
    for day, state, cluster in signal.course[::-1][:_MOST_DAYS]:
        figures = words.figures(cluster, min_shown)
        recurrence = figures["Recurrence interval"].replace("at least ", "\u2265 ")
        rows.append([str(day), state, figures["Cases"], figures.get("Expected", ""), recurrence])
    return rows


def _months(marks: dict[date, str]) -> list[tuple[str, list[list[tuple[date, str] | None]]]]:
    """The calendar's months, latest first. Each is a list of weeks, in which a day has a mark such as "news"."""
    return [
        (
            f"{calendar.month_name[month]} {year}",
            [
                [(day, marks.get(day, "")) if day.month == month else None for day in week]
                for week in calendar.Calendar().monthdatescalendar(year, month)
            ],
        )
        for year, month in sorted({(day.year, day.month) for day in marks}, reverse=True)
    ]


class Pages:
    """Renders a monitor's pages. `places` has an item for each value of `by`. A map is made once, when first needed."""

    def __init__(self, places: dict[str, Places]) -> None:
        self._places, self._maps = places, dict[tuple, PageMaps | None]()

    def _maps_of(self, places: Places) -> PageMaps | None:
        if (key := (tuple(places.regions["region_id"]), id(places.polygons))) not in self._maps:
            geography = Geography(places.regions, places.polygons)
            names = with_names_of_polygons(places.names, places.regions, places.polygons)
            labels = list(map(names.region, geography.row_of))
            self._maps[key] = (
                PageMaps(Atlas(geography, names, may_bend=True), labels) if geography.can_be_drawn else None
            )
        return self._maps[key]

    def _card(self, signal: Signal, day: date, min_shown: int) -> Card:
        strongest, places = signal.parts[0], self._places.get(signal.value) or next(iter(self._places.values()), None)
        members = list(dict.fromkeys(region for part in signal.parts for region in part["region_ids"]))
        own = {} if places is None else {str(region): region for region in places.regions["region_id"].tolist()}
        known = [own[str(region)] for region in members if str(region) in own]
        maps = self._maps_of(places) if places is not None and known else None
        names = (
            list(map(places.names.region, known)) if places and len(known) == len(members) else list(map(str, members))
        )
        place = None
        if maps:
            centre = own.get(str(strongest["center"]), known[0])
            place = Finding(0, 0.0, known, centre, zone_kind=strongest.get("zones") or "circles")
        return Card(
            signal,
            words.state_of(signal, day),
            cluster_colour((signal.id - 1) % N_COLOURS, strongest["excess_cases"] < 0),
            [words.sentence(part, min_shown) for part in signal.parts],
            words.figures(strongest, min_shown),
            ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED),
            maps,
            place,
            _curve(strongest, min_shown),
            _course(signal, min_shown),
        )

    def _render(self, name: str, cards: Iterable[Card] = (), **values: object) -> bytes:
        cards = list(cards)
        bases = list({id(card.maps): card.maps for card in cards if card.maps}.values())
        return render(f"morning/{name}.html", cards=cards, bases=bases, **values)

    def _day(self, board: Board, **values: object) -> bytes:
        signals, least = board.in_order, board.min_shown
        return self._render(
            "day",
            (self._card(signal, board.day, least) for signal in signals[:_MOST_CARDS]),
            board=board,
            title=board.title,
            headline=words.headline(board),
            further=signals[_MOST_CARDS:],
            warnings=[words.without_small_counts(text, least) for text in board.warnings],
            feed=[
                (row, words.shown(row.n_cases, least), [one for one in signals if one.value == row.value])
                for row in board.feed
            ],
            **values,
        )

    def index(self, board: Board, marks: dict[date, str], years: range) -> bytes:
        return self._day(board, root="", months=_months(marks), years=years)

    def report(self, board: Board) -> bytes:
        return self._day(board, root="../", months=[], years=[])

    def year(self, title: str, year: int, marks: dict[date, str]) -> bytes:
        return self._render(
            "year", title=title, headline=f"The days of {year}", root="../", months=_months(marks)[::-1]
        )

    def replay(self, replayed: Replayed) -> bytes:
        alarms, least = replayed.alarms, replayed.min_shown
        is_own = np.isclose(alarms["recurrence"], replayed.recurrence)
        chart = labelled_bars([f"{one:g}" for one in alarms["recurrence"]], alarms["alarms_a_year"].to_numpy(), is_own)
        chart.x_title, chart.y_title = "recurrence, in days", "alert days a year"
        marks = {day: "news" if day in replayed.alert_days else "quiet" for day in replayed.days}
        return self._render(
            "replay",
            (self._card(one._replace(news_on=[]), one.last_seen, least) for one in replayed.signals[:_MOST_CARDS]),
            replayed=replayed,
            title=replayed.title,
            headline=words.replay_headline(replayed),
            warnings=[words.without_small_counts(text, least) for text in replayed.warnings],
            alarms_chart=chart,
            months=_months(marks)[::-1],
        )
