"""Decides which of a day's clusters continue which earlier signals.

A signal is *news* if it is new or growing. Its *parts* are the clusters that continue it on one day.
"""

from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, Literal, NamedTuple

State = Literal["new", "growing", "ongoing", "ended"]
NEWS = "new", "growing"
Record = dict[str, Any]  # a cluster, as in `DayScan.clusters`


class Sighting(NamedTuple):
    """A signal on one day."""

    signal: int
    state: State
    seen_on: date  # the day itself, or for an ended signal the last day on which it was found
    ranks: list[int]  # the positions of the signal's clusters among those of `seen_on`, strongest first
    peak_excess: float  # the signal's largest excess of cases on any day so far


def continues(cluster: Record, earlier: Record) -> bool:
    """Whether the two clusters have related nodes, share a region, and have periods that overlap or touch."""
    (start, end), (earlier_start, earlier_end) = (
        [date.fromisoformat(one[name]) for name in ("start_date", "end_date")] for one in (cluster, earlier)
    )
    regions = set(map(str, cluster["region_ids"]))
    return (
        (str(cluster["node_id"]) in earlier["lineage"] or str(earlier["node_id"]) in cluster["lineage"])
        and (not regions or not regions.isdisjoint(map(str, earlier["region_ids"])))
        and max(start - earlier_end, earlier_start - end) <= timedelta(1)
    )


def _has_cases_after(cluster: Record, day: date) -> bool:
    curve = cluster["curve"]
    ends = [date.fromisoformat(first) - timedelta(1) for first in curve["date"][1:]]
    ends.append(date.fromisoformat(cluster["end_date"]))
    return any(cases and end > day for cases, end in zip(curve["observed"], ends, strict=True))


def link(
    day: date,
    clusters: list[Record],
    last_run: date | None,
    earlier: list[tuple[Sighting, list[Record]]],
    new_signal: Callable[[Record], int],
) -> list[Sighting]:
    """Returns the day's sightings. `new_signal` returns the id for a cluster that continues no signal.

    `earlier` holds the signals that can be continued, oldest first, each as it was last found. If stronger clusters
    have taken all the signals that a cluster continues, that cluster becomes a further part of the oldest one.
    """
    found: dict[int, Sighting] = {}
    for rank, cluster in enumerate(clusters):
        continued = [before for before, parts in earlier if any(continues(cluster, part) for part in parts)]
        excess = abs(cluster["excess_cases"])
        if not continued:
            signal = new_signal(cluster)
            found[signal] = Sighting(signal, "new", day, [rank], excess)
        elif (before := next((one for one in continued if one.signal not in found), None)) is None:
            found[continued[0].signal].ranks.append(rank)
        else:
            has_news = cluster["excess_cases"] < 0 or last_run is None or _has_cases_after(cluster, last_run)
            state: State = "growing" if excess > before.peak_excess * (1 + 1e-9) and has_news else "ongoing"
            found[before.signal] = Sighting(before.signal, state, day, [rank], max(excess, before.peak_excess))
    ended = (before for before, _ in earlier if before.signal not in found and before.seen_on == last_run)
    return [*found.values(), *(before._replace(state="ended") for before in ended)]
