"""What `monitor` and `replay` return."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from ..views.exports import jsonable
from ..views.morning.board import Signal

_ONLY_FOR_PAGES = "lineage", "zones", "name", "curve", "is_at_floor"
_COLUMNS = "id", "name", "value", "state", "first_seen", "last_seen", "news_on", "region_ids", "cases", "expected"


def signal_record(signal: Signal) -> dict[str, Any]:
    own = {name: getattr(signal, name) for name in ("id", "name", "state", "first_seen", "last_seen", "news_on")}
    strongest, *others = (
        {key: item for key, item in part.items() if key not in _ONLY_FOR_PAGES} for part in signal.parts
    )
    return jsonable(own | {"value": signal.value or None} | strongest | {"other_clusters": others})


def _table(records: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(records) if records else pd.DataFrame(columns=[*_COLUMNS, "start_date", "end_date", "pvalue"])
    return table.astype(dict.fromkeys(["first_seen", "last_seen", "start_date", "end_date"], "datetime64[s]"))


@dataclass(frozen=True, repr=False, eq=False)
class MonitorResult:
    """One day of a monitor. Printed, it is a few lines that suit an email.

    Attributes:
        detect_date: the last day that was scanned
        has_news: whether a signal is new or growing, on that day or on a missed day that was caught up
        warnings: about the feed and the settings
        failed: the cause, for each value of `by` that could not be scanned
        page: the morning's page
    """

    detect_date: date
    has_news: bool
    warnings: list[str]
    failed: dict[str, str]
    page: Path
    _records: list[dict[str, Any]] = field(default_factory=list)
    _text: str = ""

    @property
    def signals(self) -> pd.DataFrame:
        """Each one's `id`, `name`, `state` and `first_seen`, with the fields of its strongest cluster."""
        return _table(self._records)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON. It leaves out why a value failed, since that may quote the table."""
        own = {"detect_date": self.detect_date, "has_news": self.has_news, "warnings": self.warnings}
        return jsonable(own | {"failed": list(self.failed), "signals": self._records})

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class ReplayResult:
    """What a monitor would have said on past days.

    Attributes:
        days: how many were run
        alert_days: those that would have woken someone
        alarms: for each `recurrence`, the `signals`, `alert_days` and `alarms_a_year` that it would have given
        warnings: each kind once, with the number of scans that gave it
        failed: the cause, for each value of `by` that could not be scanned on some day
        page: the replay's page
    """

    days: int
    alert_days: list[date]
    alarms: pd.DataFrame
    warnings: list[str]
    failed: dict[str, str]
    page: Path
    _records: list[dict[str, Any]] = field(default_factory=list)
    _text: str = ""

    @property
    def signals(self) -> pd.DataFrame:
        """Each as it was last seen, with its `delay_days` from the start of its first cluster to the first alert."""
        return _table(self._records)

    def to_dict(self) -> dict[str, Any]:
        """What the command prints as JSON."""
        own = {name: getattr(self, name) for name in ("days", "alert_days", "alarms", "warnings")}
        return jsonable(own | {"failed": list(self.failed), "signals": self._records})

    def __repr__(self) -> str:
        return self._text
