"""Runs past days with the rows that were known then, to help choose a monitor's settings."""

import os
import re
import warnings
from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd
from tqdm import tqdm

from ..engine.montecarlo import shows_progress
from ..errors import DataWarning, InputError, collected_warnings
from ..memo import sharing_work
from ..options.time import DAYS_A_YEAR
from ..typing import DateLike, PathLike
from ..views.morning.board import Places, Replayed, Signal
from ..views.morning.pages import Pages
from ..views.morning.words import replay_lines
from .days import DayScan, scan_days
from .feed import Feed, as_day, day_number
from .files import write_if_changed
from .history import opened_history
from .outcomes import ReplayResult, signal_record
from .settings import Settings, read_settings

RECURRENCES = 14, 30, 60, 100, 180, 365, 730, 1825, 3650  # The replay compares these intervals, in days.
_FEWEST_STEPS = 10  # The replay compares only recurrences that are longer than this many steps.


def _signals(scans: list[DayScan], settings: Settings, recurrence: float | None) -> list[Signal]:
    """The signals that the scans give under `recurrence`. If that is None, each value uses its own setting."""
    with opened_history(None) as history:
        for scan in scans:
            least = (recurrence or settings.of(scan.value).recurrence) * (1 + 1e-12)
            history.record(replace(scan, clusters=[one for one in scan.clusters if one["recurrence_interval"] > least]))
        return history.every_signal()


def _alert_days(signals: list[Signal]) -> list[date]:
    return sorted({day for signal in signals for day in signal.news_on})


def _alarms(scans: list[DayScan], settings: Settings, n_years: float, shortest: float) -> pd.DataFrame:
    longest, rows = min(scan.longest_recurrence for scan in scans), []
    for recurrence in sorted({*(one for one in RECURRENCES if shortest <= one < longest), settings.own.recurrence}):
        n_days = len(_alert_days(signals := _signals(scans, settings, recurrence)))
        rows.append((recurrence, len(signals), n_days, n_days / n_years))
    return pd.DataFrame(rows, columns=["recurrence", "signals", "alert_days", "alarms_a_year"])


def _each_kind_once(scans: list[DayScan]) -> list[str]:
    """One line for each kind of warning. Warnings that differ only in their numbers are of one kind."""
    texts = [(re.sub(r"[\d,.-]+", "", text), scan, text) for scan in scans for text in scan.warnings]
    counts, last = Counter(kind for kind, *_ in texts), {kind: (scan, text) for kind, scan, text in texts}
    return [f"In {counts[kind]:,} scan(s), last on {scan.day}: {text}" for kind, (scan, text) in last.items()]


def replay(
    path: PathLike,
    start_date: DateLike,
    detect_date: DateLike | None = None,
    *,
    out: PathLike | None = None,
    progress: bool | None = None,
) -> ReplayResult:
    """Run a monitor on each past day, with the rows that were known then. The live history is not touched.

    Arguments:
        path: the settings file, in TOML
        start_date: the first day to scan
        detect_date: the last day to scan; by default the table's last day, or today less the `lag` if that is earlier
        out: the folder for the replay's page; by default the history's folder, with `-replay` after its name
        progress: show a progress bar; by default it is shown in a terminal or a notebook

    Returns:
        A `ReplayResult`, with the `signals`, the `alert_days`, and the `alarms` that other recurrences would give.
    """
    with warnings.catch_warnings(action="ignore", category=DataWarning), sharing_work():
        with collected_warnings() as said:
            feed = Feed(settings := read_settings(path))
        first = as_day(start_date, "start_date")
        last = (
            min(feed.last_day, feed.day_to_run(date.today()))
            if detect_date is None
            else as_day(detect_date, "detect_date")
        )
        if first > last:
            raise InputError(f"start_date {first} is after the last day to replay, {last}.")
        days, values = feed.days(first, last), sorted({*feed.series, *feed.problems})
        wanted, places, scans = [(day, value) for day in days for value in values], dict[str, Places](), []
        progress = shows_progress(progress)
        shortest = next((one for one in RECURRENCES if one > _FEWEST_STEPS * feed.grid.step.days), RECURRENCES[-1])
        for scan in tqdm(
            scan_days(settings, feed, wanted, shortest), total=len(wanted), disable=not progress, leave=False
        ):
            places |= {scan.value: scan.places} if scan.places else {}
            scans.append(replace(scan, places=None))
    if all(scan.problem for scan in scans):
        raise InputError(str(scans[-1].problem))
    failed = {scan.value: f"{scan.day}: {scan.problem}" for scan in scans if scan.status == "failed"}
    said += _each_kind_once(scans) + [f"{value or 'The feed'} could not be scanned on some days." for value in failed]
    signals, n_years = _signals(scans, settings, None), len(days) * feed.grid.step.days / DAYS_A_YEAR
    delays = {
        one.id: feed.known_on(one.first_seen) - day_number(date.fromisoformat(one.course[0][2]["start_date"]))
        for one in signals
    }
    alarms, own = _alarms(scans, settings, n_years, shortest), settings.own
    replayed = Replayed(
        settings.title, days, _alert_days(signals), signals, delays, alarms, own.recurrence, said, own.min_shown
    )
    folder = (
        settings.history.with_name(f"{settings.history.name}-replay") if out is None else Path(os.path.expanduser(out))
    )
    if folder.resolve() == settings.history.resolve():
        raise InputError(
            "out is the live history's folder, and the replay would replace its page. Give another folder."
        )
    write_if_changed(page := folder / "index.html", Pages(places).replay(replayed))
    records = [signal_record(one) | {"delay_days": delays[one.id]} for one in signals]
    text = replay_lines(replayed, page)
    return ReplayResult(
        len(days), replayed.alert_days, alarms, warnings=said, failed=failed, page=page, _records=records, _text=text
    )
