"""What `monitor` and `replay` return."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from ..views.exports import jsonable
from ..views.morning.board import Signal

_ONLY_FOR_PAGES = "lineage", "zones", "name", "curve", "is_at_floor"
_COLUMNS = (  # of a table with no signals
    *("id", "name", "value", "state", "first_seen", "last_seen", "news_on"),
    *("region_ids", "cases", "expected", "start_date", "end_date", "pvalue"),
)


def signal_record(signal: Signal) -> dict[str, Any]:
    own = {name: getattr(signal, name) for name in ("id", "name", "state", "first_seen", "last_seen", "news_on")}
    strongest, *others = (
        {key: item for key, item in part.items() if key not in _ONLY_FOR_PAGES} for part in signal.parts
    )
    return jsonable(own | {"value": signal.value or None} | strongest | {"other_clusters": others})


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _Outcome:
    """The fields that the results of a monitor and of a replay share."""

    warnings: list[str]
    failed: dict[str, str]
    page: Path
    _records: list[dict[str, Any]]  # one for each signal
    _text: str  # the printout

    @property
    def signals(self) -> pd.DataFrame:
        """A row for each signal: its `id`, `name`, `state` and `first_seen`, and the fields of its strongest cluster.

        A replay lists each signal as it was last seen. It adds `delay_days`, the days from the start of the signal's
        first cluster to its first alert.
        """
        table = pd.DataFrame(self._records) if self._records else pd.DataFrame(columns=list(_COLUMNS))
        return table.astype(dict.fromkeys(["first_seen", "last_seen", "start_date", "end_date"], "datetime64[s]"))

    def _with_shared_fields(self, own: dict[str, Any]) -> dict[str, Any]:
        return jsonable(own | {"warnings": self.warnings, "failed": list(self.failed), "signals": self._records})

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class MonitorResult(_Outcome):
    """The result of one day of a monitor. It prints as a few lines that suit an email.

    Attributes:
        detect_date: the last day that was scanned
        has_news: whether a signal is new or growing, on that day or on a missed day that was caught up
        warnings: the warnings about the feed and the settings
        failed: the cause of the failure, for each value of `by` that could not be scanned
        page: the path of the morning's page
    """

    detect_date: date
    has_news: bool

    def to_dict(self) -> dict[str, Any]:
        """Returns what the command prints as JSON. It omits why a value failed, since that may quote the table."""
        return self._with_shared_fields({"detect_date": self.detect_date, "has_news": self.has_news})


@dataclass(frozen=True, repr=False, eq=False)
class ReplayResult(_Outcome):
    """What a monitor would have reported on past days.

    Attributes:
        days: the number of days that were run
        alert_days: the days on which a signal was new or growing
        alarms: for each `recurrence`, the `signals`, `alert_days` and `alarms_a_year` that it would have given
        warnings: each kind of warning once, with the number of scans that gave it
        failed: the cause of the failure, for each value of `by` that could not be scanned on some day
        page: the path of the replay's page
    """

    days: int
    alert_days: list[date]
    alarms: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        """Returns what the command prints as JSON."""
        return self._with_shared_fields({"days": self.days, "alert_days": self.alert_days, "alarms": self.alarms})
