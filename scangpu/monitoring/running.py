"""The daily run. It catches up on missed days, records each scan in the history, and writes the pages."""

import json
import warnings
from dataclasses import replace
from datetime import date, timedelta

from ..engine.locks import locked
from ..errors import DataWarning, InputError, collected_warnings
from ..memo import sharing_work
from ..typing import DateLike, PathLike
from ..views.morning.board import Board, FeedRow, Places
from ..views.morning.pages import Pages
from ..views.morning.words import email_lines
from .days import DayScan, scan_days
from .feed import Feed, as_day
from .files import write_if_changed
from .history import DATABASE, History, opened_history
from .line_lists import line_list_path, write_line_list
from .outcomes import MonitorResult, signal_record
from .settings import Settings, read_settings

_SECONDS_TO_WAIT = 3600.0  # A run waits this long for another run on the same history to end.
_EARLIER_MONTHS = timedelta(150)  # The calendar on the index page also shows the five months before the latest.
_UNREADABLE = "It could not be scanned. The command's own output gives the cause."


def _warnings_on(history: History, day: date) -> list[str]:
    """The day's warnings. Each appears once, after the names of its values unless all values share it."""
    said = [
        "The settings changed: "
        + "; ".join(f"{key} from {_shown(old)} to {_shown(new)}" for key, (old, new) in changes.items())
        + ". Signals may start or end for that reason alone."
        for changes in history.changes_on(day)
    ]
    scans, values_by_text = history.scans_on(day), dict[str, list[str]]()
    for scan in scans:
        for text in scan.warnings + [_UNREADABLE] * (scan.status == "failed"):
            values_by_text.setdefault(text, []).append(scan.value)
    return [
        (f"{', '.join(values)}: " if len(values) < len(scans) else "") + text for text, values in values_by_text.items()
    ] + said


def _shown(value: object) -> str:
    return "its default" if value is None else json.dumps(value, ensure_ascii=False)


def _board(history: History, settings: Settings, day: date) -> Board:
    signals = history.signals_on(day)
    lists = {one.id: line_list_path(one.id, one.last_seen) for one in signals}
    return Board(
        settings.title,
        day,
        signals,
        [FeedRow(scan.value, scan.status, scan.n_cases) for scan in history.scans_on(day)],
        _warnings_on(history, day),
        {signal: path.as_posix() for signal, path in lists.items() if (settings.history / path).exists()},
        settings.own.min_shown,
    )


def _write_pages(history: History, settings: Settings, days: list[date], places: dict[str, Places]) -> None:
    folder, pages, first, latest = settings.history, Pages(places), history.first_day(), history.last_day()
    assert first is not None and latest is not None
    for day in days:
        write_if_changed(folder / "reports" / f"{day}.html", pages.report(_board(history, settings, day)))
    for year in {day.year for day in days}:
        marks = history.marks(date(year, 1, 1), date(year, 12, 31))
        write_if_changed(folder / "reports" / f"{year}.html", pages.year(settings.title, year, marks))
    marks = history.marks((latest.replace(day=1) - _EARLIER_MONTHS).replace(day=1), latest)
    index = pages.index(_board(history, settings, latest), marks, range(first.year, latest.year + 1))
    write_if_changed(folder / "index.html", index)


def _wanted(history: History, settings: Settings, feed: Feed, day: date) -> list[tuple[date, str]]:
    """The days and values to scan: `day` itself, and each value's missed days since it was last scanned."""
    last_run = history.last_day(day)
    known = [scan.value for scan in history.scans_on(last_run)] if last_run else []
    values = {
        *feed.series,
        *feed.problems,
        *settings.by_value,
        *(value for value in known if bool(value) == bool(settings.own.by)),
    }
    wanted = []
    for value in values:
        since = history.last_scanned(value, day)
        if since is None and last_run is not None:
            # The value has never been scanned. If the last run tried it, that run's day is tried again.
            since = last_run - timedelta(1) if value in known else last_run
        is_repeated = history.last_scanned(value, day + timedelta(1)) == day
        if since is None or is_repeated or value in feed.problems:
            wanted.append((day, value))
        else:
            wanted += [(missed, value) for missed in feed.days(since + timedelta(1), day)]
    return sorted(wanted)


def _note_unreadable_feed(history: History, settings: Settings, day: date) -> None:
    """Records the day as failed and writes its page, so that nobody mistakes yesterday's page for today's."""
    if (last_run := history.last_day()) is not None and last_run < day:
        for scan in history.scans_on(last_run):
            history.record(DayScan(day, scan.value, "failed"))
        _write_pages(history, settings, [day], {})


def _run(history: History, settings: Settings, detect_date: date | None) -> MonitorResult:
    try:
        with collected_warnings() as said:
            feed = Feed(settings)
    except InputError:
        _note_unreadable_feed(history, settings, detect_date or date.today() - timedelta(settings.own.lag))
        raise
    day = feed.day_to_run(date.today()) if detect_date is None else feed.end_of_step(detect_date)
    history.note_settings(day, settings.as_written)
    days, places, failed = {day, *history.untold_days()}, {}, {}
    for scan in scan_days(settings, feed, _wanted(history, settings, feed, day)):
        if scan.status == "scanned":
            is_absent = scan.value in settings.by_value and scan.value not in feed.series
            absent = [f"The table has no row with {settings.own.by} {scan.value!r}."] if is_absent else []
            scan = replace(scan, warnings=list(dict.fromkeys([*scan.warnings, *said, *absent])))
        days.update(history.record(scan))
        if scan.places is not None:
            places[scan.value] = scan.places
        if scan.problem is not None and (scan.day == day or scan.status == "failed"):
            failed[scan.value] = scan.problem
        for sighting in history.sightings_on(scan.day, scan.value) if scan.rows else ():
            if sighting.state != "ended":
                parts = [scan.rows[rank] for rank in sighting.ranks]
                write_line_list(settings.history, sighting.signal, parts, feed, scan.value, scan.day)
    _write_pages(history, settings, sorted(days), places)
    board, page = _board(history, settings, day), settings.history / "index.html"
    if failed and all(row.value in failed for row in board.feed) and not board.news:
        raise InputError(next(iter(failed.values())))
    history.mark_as_told(day)
    records, text = list(map(signal_record, board.in_order)), email_lines(board, page)
    return MonitorResult(
        day, bool(board.news), warnings=board.warnings, failed=failed, page=page, _records=records, _text=text
    )


def monitor(path: PathLike, detect_date: DateLike | None = None) -> MonitorResult:
    """Scan one day, link its clusters to earlier signals, and write the morning's page and the line lists.

    Days that were missed since the last run are scanned first. A feed that is stale or cannot be read raises
    `InputError`, and the page says so.

    Arguments:
        path: the settings file, in TOML
        detect_date: the last day to scan; by default today, less the `lag`

    Returns:
        A `MonitorResult`, with the day's `signals` and whether it `has_news`.
    """
    day = None if detect_date is None else as_day(detect_date, "detect_date")
    with warnings.catch_warnings(action="ignore", category=DataWarning), sharing_work():
        settings = read_settings(path)
        try:
            settings.history.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{settings.path.name}, key history: the folder cannot be made: {error}") from error
        with locked(settings.history / ".lock", _SECONDS_TO_WAIT) as is_held:
            if not is_held:
                raise InputError(f"{settings.history} cannot be written, or another run has held it for an hour.")
            with opened_history(settings.history / DATABASE) as history:
                return _run(history, settings, day)
