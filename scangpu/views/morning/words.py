"""Signals in plain words, with small counts hidden."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from ...options.time import DAYS_A_YEAR
from ...wording import amount, counted, in_a_row, ratio
from ..words import clipped
from .board import Board, Replayed, Signal

_MOST_LINES, _MOST_NOTES, _LONGEST_NOTE = 12, 3, 400
_THREE_YEARS = 1096  # days. From here on, an interval is given in years.


def is_hidden(count: float, min_shown: int) -> bool:
    return 0 < count < min_shown


def shown(count: int, min_shown: int) -> str:
    return f"fewer than {min_shown}" if is_hidden(count, min_shown) else f"{count:,}"


def without_small_counts(text: str, min_shown: int) -> str:
    """Hides the small counts of cases and rows in a warning's text."""
    return re.sub(r"(?<![\d,.-])\d+(?= (case|row|at once|an? ))", lambda found: shown(int(found[0]), min_shown), text)


def recurrence_of(cluster: dict[str, Any]) -> str:
    days = cluster["recurrence_interval"]
    if days is None or days > 1000 * DAYS_A_YEAR:
        return "over 1,000 years"
    interval = counted(round(days), "day") if days < _THREE_YEARS else f"{days / DAYS_A_YEAR:,.0f} years"
    return "at least " * cluster["is_at_floor"] + interval


def figures(cluster: dict[str, Any], min_shown: int) -> dict[str, str]:
    """A cluster's figures by label. A hidden count has no ratio and no expected cases, which would give it away."""
    found = {"Cases": shown(cluster["cases"], min_shown)}
    if not is_hidden(cluster["cases"], min_shown):
        found |= {"Expected": amount(cluster["expected"]), "Observed/expected": ratio(cluster["rr"])}
    return found | {"Recurrence interval": recurrence_of(cluster)}


def sentence(cluster: dict[str, Any], min_shown: int) -> str:
    first, last, facts = cluster["start_date"], cluster["end_date"], figures(cluster, min_shown)
    where = f" in {counted(len(cluster['region_ids']), 'region')}" * (len(cluster["region_ids"]) > 1)
    return (
        f"{facts['Cases'].capitalize()} case{'s' * (facts['Cases'] != '1')}{where} "
        + (f"on {last}" if first == last else f"from {first} to {last}")
        + (f", where {facts['Expected']} would be expected." if "Expected" in facts else ".")
    )


def state_of(signal: Signal, day: object) -> str:
    """The signal's state in words. If it was news on a day that the monitor missed, the words name that day."""
    if signal.news_on and (signal.news_on[-1] != day or signal.first_seen in signal.news_on[:-1]):
        first = "new" if signal.first_seen in signal.news_on else "growing"
        return f"{first} on {signal.news_on[0 if first == 'new' else -1]}, now {signal.state}"
    return signal.state


def headline(board: Board) -> str:
    missed = [row for row in board.feed if row.status != "scanned"]
    if missed and len(missed) == len(board.feed) and not board.news:
        return f"No scan on {board.day}: the feed {'is stale' if missed[0].status == 'stale' else 'cannot be read'}."
    news = Counter("new" if one.first_seen in one.news_on else "growing" for one in board.news)
    rest = Counter(one.state for one in board.in_order if not one.news_on)
    states = in_a_row([f"{number:,} {state}" for state, number in (news + rest).items()] or [""])
    if news:
        said = f"News on {board.day}: {states}."
    else:
        said = f"Nothing new on {board.day}: {states}." if rest else f"No signal on {board.day}."
    return said + f" {len(missed):,} of {len(board.feed):,} scans did not run." * bool(missed)


def _first_lines(lines: list[str], most: int, noun: str) -> list[str]:
    """Returns up to `most` of the lines, and then a line that counts the rest."""
    if len(lines) <= most:
        return lines
    return [*lines[:most], f"The page has {counted(len(lines) - most, f'more {noun}')}."]


def _notes(warnings: list[str], min_shown: int) -> list[str]:
    notes = [f"Note: {clipped(without_small_counts(text, min_shown), _LONGEST_NOTE)}" for text in warnings]
    return _first_lines(notes, _MOST_NOTES, "note")


def email_lines(board: Board, page: Path) -> str:
    lines = [
        f"{state_of(one, board.day).upper()} #{one.id} {one.name}. {sentence(one.parts[0], board.min_shown)} "
        f"Recurrence interval: {recurrence_of(one.parts[0])}."
        for one in board.in_order
    ]
    lines = _first_lines(lines, _MOST_LINES, "signal")
    return "\n".join(
        [f"{board.title}. {headline(board)}", *lines, *_notes(board.warnings, board.min_shown), f"Page: {page}"]
    )


def replay_headline(replayed: Replayed) -> str:
    days = replayed.days
    return (
        f"From {days[0]} to {days[-1]}, there would have been {counted(len(replayed.signals), 'signal')}, with "
        f"alerts on {len(replayed.alert_days):,} of {counted(len(days), 'day')}."
    )


def replay_lines(replayed: Replayed, page: Path) -> str:
    signals = [
        f"#{one.id} {one.name}: first seen on {one.first_seen}, {counted(replayed.delays[one.id], 'day')} after its "
        f"start, and last on {one.last_seen}. It gave an alert on {counted(len(one.news_on), 'day')}."
        for one in replayed.signals
    ]
    table = (
        replayed.alarms.round(1)
        .rename(columns=lambda name: name.replace("_", " "))
        .to_string(index=False, float_format="{:g}".format)
    )
    notes = _notes(replayed.warnings, replayed.min_shown)
    return "\n".join(
        [f"{replayed.title}. {replay_headline(replayed)}", *signals, "", table, "", *notes, f"Page: {page}"]
    )
