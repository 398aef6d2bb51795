"""A monitor's history, in SQLite. `docs/monitor.md` describes the tables, and users' histories depend on them.

A scan is *told* once a run has written its pages and returned its news. Each run also reports the untold scans, so
a run that is killed loses no news.
"""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..views.morning.board import Signal
from .days import DayScan
from .signals import NEWS, Record, Sighting, continues, link

VERSION, _APPLICATION_ID = 1, 0x5343414E
DATABASE = "history.sqlite"
_SCHEMA = f"""
BEGIN;
CREATE TABLE settings (number INTEGER PRIMARY KEY, day TEXT NOT NULL, settings TEXT NOT NULL, changes TEXT NOT NULL);
CREATE TABLE scans (
    day TEXT NOT NULL, value TEXT NOT NULL, status TEXT NOT NULL, n_cases INTEGER NOT NULL,
    window_days INTEGER NOT NULL, warnings TEXT NOT NULL, clusters TEXT NOT NULL, told_on TEXT,
    PRIMARY KEY (day, value)
);
CREATE INDEX scans_by_value ON scans (value, status, day);
CREATE INDEX scans_by_telling ON scans (told_on);
CREATE TABLE signals (
    id INTEGER PRIMARY KEY AUTOINCREMENT, value TEXT NOT NULL, name TEXT NOT NULL, first_seen TEXT NOT NULL
);
CREATE TABLE sightings (
    day TEXT NOT NULL, signal INTEGER NOT NULL REFERENCES signals, state TEXT NOT NULL, seen_on TEXT NOT NULL,
    ranks TEXT NOT NULL, peak_excess REAL NOT NULL,
    PRIMARY KEY (day, signal)
);
CREATE INDEX sightings_by_signal ON sightings (signal, day);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""


def _day(text: str | None) -> date | None:
    return None if text is None else date.fromisoformat(text)


class History:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def _all(self, query: str, *values: object) -> list[tuple]:
        return self._database.execute(query, [str(one) if isinstance(one, date) else one for one in values]).fetchall()

    def _sightings(self, condition: str, *values: object) -> list[Sighting]:
        """The sightings that meet an SQL `condition`, which may also name the columns of their signals."""
        query = "SELECT signal, state, seen_on, ranks, peak_excess FROM sightings JOIN signals ON id = signal"
        return [
            Sighting(signal, state, date.fromisoformat(seen_on), json.loads(ranks), peak_excess)
            for signal, state, seen_on, ranks, peak_excess in self._all(f"{query} WHERE {condition}", *values)
        ]

    def _one(self, query: str, *values: object) -> Any:
        return next(iter(self._all(query, *values)), [None])[0]

    def last_scanned(self, value: str, before: date = date.max) -> date | None:
        query = "SELECT max(day) FROM scans WHERE value = ? AND status = 'scanned' AND day < ?"
        return _day(self._one(query, value, before))

    def last_day(self, before: date = date.max) -> date | None:
        return _day(self._one("SELECT max(day) FROM scans WHERE day < ?", before))

    def first_day(self) -> date | None:
        return _day(self._one("SELECT min(day) FROM scans"))

    def scans_on(self, day: date) -> list[DayScan]:
        """The day's scans, without their clusters."""
        rows = self._all("SELECT value, status, n_cases, warnings FROM scans WHERE day = ? ORDER BY value", day)
        return [
            DayScan(day, value, status, n_cases, warnings=json.loads(said)) for value, status, n_cases, said in rows
        ]

    def _clusters(self, value: str, day: date, ranks: list[int] | None = None) -> list[Record]:
        clusters = json.loads(self._one("SELECT clusters FROM scans WHERE day = ? AND value = ?", day, value))
        return clusters if ranks is None else [clusters[rank] for rank in ranks]

    def note_settings(self, day: date, settings: dict[str, Any]) -> None:
        before = json.loads(self._one("SELECT settings FROM settings ORDER BY number DESC LIMIT 1") or "null")
        if before != settings:
            keys = [] if before is None else sorted(before.keys() | settings.keys())
            changes = {
                key: [before.get(key), settings.get(key)] for key in keys if before.get(key) != settings.get(key)
            }
            with self._database:
                self._all("INSERT INTO settings VALUES (NULL, ?, ?, ?)", day, json.dumps(settings), json.dumps(changes))

    def changes_on(self, day: date) -> list[dict[str, list]]:
        """For each change of the settings, the old and the new value of each key."""
        rows = self._all("SELECT changes FROM settings WHERE day = ? ORDER BY number", day)
        return [changes for (text,) in rows if (changes := json.loads(text))]

    def record(self, scan: DayScan) -> list[date]:
        """Stores a scan, and returns the days that changed. A stale or failed scan never replaces a successful one."""
        row = scan.status, scan.n_cases, scan.window_days, json.dumps(scan.warnings), json.dumps(scan.clusters)
        query = "SELECT status, n_cases, window_days, warnings, clusters FROM scans WHERE day = ? AND value = ?"
        before = next(iter(self._all(query, scan.day, scan.value)), None)
        if before == row or (before and before[0] == "scanned" and scan.status != "scanned"):
            return []
        with self._database:
            former = self._signals_since(scan.value, scan.day)
            self._all("INSERT OR REPLACE INTO scans VALUES (?, ?, ?, ?, ?, ?, ?, NULL)", scan.day, scan.value, *row)
            return sorted({scan.day, *self._link_from(scan.value, scan.day, former)})

    def _signals_since(self, value: str, day: date) -> dict[int, list[Record]]:
        """The signals that were first seen on or after `day`, each with the clusters that it had on its first day."""
        rows = self._sightings("day >= ? AND value = ? AND state = 'new' ORDER BY id", day, value)
        return {one.signal: self._clusters(value, one.seen_on, one.ranks) for one in rows}

    def _link_from(self, value: str, first: date, former: dict[int, list[Record]]) -> list[date]:
        """Links the clusters to signals again, for each day from `first` on, and returns those days.

        A `former` signal that is found again keeps its id. The other former signals are deleted.
        """
        mine = "(SELECT value FROM signals WHERE id = signal) = ?"
        self._all(f"DELETE FROM sightings WHERE day >= ? AND {mine}", first, value)
        query = "SELECT day, window_days FROM scans WHERE value = ? AND status = 'scanned' AND day >= ? ORDER BY day"
        days = {date.fromisoformat(day): window for day, window in self._all(query, value, first)}
        for day, window_days in days.items():
            last_run = self.last_scanned(value, day)
            since = min(last_run or day, day - timedelta(window_days))
            condition = "day >= ? AND day < ? AND value = ? AND state != 'ended' ORDER BY first_seen, id, day"
            latest = {one.signal: one for one in self._sightings(condition, since, day, value)}
            earlier = [(one, self._clusters(value, one.seen_on, one.ranks)) for one in latest.values()]
            new_signal = partial(self._new_signal, value, day, former)
            for one in link(day, self._clusters(value, day), last_run, earlier, new_signal):
                row = day, one.signal, one.state, one.seen_on, json.dumps(one.ranks), one.peak_excess
                self._all("INSERT INTO sightings VALUES (?, ?, ?, ?, ?, ?)", *row)
        for signal in former:
            self._all("DELETE FROM signals WHERE id = ?", signal)
        return list(days)

    def _new_signal(self, value: str, day: date, former: dict[int, list[Record]], cluster: Record) -> int:
        for signal, parts in former.items():
            if any(continues(cluster, part) for part in parts):
                self._all("UPDATE signals SET first_seen = ? WHERE id = ?", day, signal)
                del former[signal]
                return signal
        name = ": ".join(filter(None, (value, cluster["name"]))) or f"All cases from {cluster['start_date']}"
        self._all("INSERT INTO signals VALUES (NULL, ?, ?, ?)", value, name[0].upper() + name[1:], day)
        return self._one("SELECT last_insert_rowid()")

    def _signal(self, sighting: Sighting, day: date, news_on: list[date]) -> Signal:
        value, name, first_seen = self._all(
            "SELECT value, name, first_seen FROM signals WHERE id = ?", sighting.signal
        )[0]
        condition = "signal = ? AND day <= ? AND state != 'ended' ORDER BY day"
        course: list[tuple[date, str, Record]] = [
            (one.seen_on, one.state, self._clusters(value, one.seen_on, one.ranks[:1])[0])
            for one in self._sightings(condition, sighting.signal, day)
        ]
        parts = self._clusters(value, sighting.seen_on, sighting.ranks)
        first = date.fromisoformat(first_seen)
        return Signal(sighting.signal, value, name, sighting.state, first, sighting.seen_on, parts, course, news_on)

    def sightings_on(self, day: date, value: str) -> list[Sighting]:
        return self._sightings("day = ? AND value = ? ORDER BY id", day, value)

    def signals_on(self, day: date) -> list[Signal]:
        """The day's signals, and also those that were news on earlier days which no earlier run has told."""
        news: dict[int, list[date]] = {}
        untold = self._all("SELECT day, value FROM scans WHERE day = ? OR told_on = ? OR told_on IS NULL", day, day)
        latest: dict[int, Sighting] = {}
        for when, value in sorted(row for row in untold if row[0] <= str(day)):
            for one in self.sightings_on(date.fromisoformat(when), value):
                if one.state in NEWS:
                    news.setdefault(one.signal, []).append(date.fromisoformat(when))
                if one.signal in news or when == str(day):
                    latest[one.signal] = one
        return [self._signal(one, day, news.get(signal, [])) for signal, one in sorted(latest.items())]

    def untold_days(self) -> list[date]:
        """The days whose run did not finish, so that their pages may be missing."""
        return [date.fromisoformat(day) for (day,) in self._all("SELECT day FROM scans WHERE told_on IS NULL")]

    def mark_as_told(self, day: date) -> None:
        if self._one("SELECT count(*) FROM scans WHERE told_on IS NULL"):
            with self._database:
                self._all("UPDATE scans SET told_on = max(?, day) WHERE told_on IS NULL", day)

    def every_signal(self) -> list[Signal]:
        """All signals, each as it was last seen."""
        found = []
        for (signal,) in self._all("SELECT id FROM signals ORDER BY id"):
            days = self._sightings("signal = ? ORDER BY day", signal)
            found.append(self._signal(days[-1], date.max, [one.seen_on for one in days if one.state in NEWS]))
        return found

    def marks(self, first: date, last: date) -> dict[date, str]:
        """The calendar's mark for each day that was run: the first that applies of news, problem, signal and quiet."""
        scans = self._all(
            "SELECT day, min(status = 'scanned') FROM scans WHERE day BETWEEN ? AND ? GROUP BY day", first, last
        )
        marks = {day: "quiet" if is_whole else "problem" for day, is_whole in scans}
        query = (
            "SELECT day, max(state != 'ongoing') FROM sightings WHERE day BETWEEN ? AND ? AND state != 'ended' "
            "GROUP BY day"
        )
        for day, is_news in self._all(query, first, last):
            if is_news:
                marks[day] = "news"
            elif marks[day] == "quiet":
                marks[day] = "signal"
        return {date.fromisoformat(day): mark for day, mark in marks.items()}


@contextmanager
def opened_history(path: Path | None) -> Iterator[History]:
    """Opens or creates the history at `path`. With no `path`, the history is kept in memory."""
    try:
        with closing(sqlite3.connect(path or ":memory:", timeout=60)) as database:
            application, version = (
                database.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
            )
            if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
                database.executescript(_SCHEMA)
            elif application != _APPLICATION_ID:
                raise InputError(f"{path} is not a monitor's history. It is left as it is: choose another folder.")
            elif version > VERSION:
                raise InputError(
                    f"{path} has format version {version}, from a later scangpu. Upgrade scangpu to use it."
                )
            yield History(database)
    except sqlite3.DatabaseError as error:
        raise InputError(
            f"The history {path} cannot be used: {error}. If it is damaged, restore it from a backup."
        ) from error
