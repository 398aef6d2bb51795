"""Scans one value on one day. The result is plain data, which a history can store."""

import hashlib
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import pandas as pd

from ..cpu_fallback.compiler import compiling_together
from ..engine.backends import usable_cores
from ..errors import BackendError, InputError, collected_warnings
from ..inputs.boundaries.geography import Geography
from ..inputs.over_time.settling import PROSPECTIVE_STEPS
from ..inputs.over_time.steps import shifted
from ..memo import shared
from ..options import Inference, Period, too_few_replicates
from ..options.running import USUAL_EARLY_STOP
from ..options.time import DAY, TimeStep, time_step
from ..results.kinds import OverTimeResult
from ..scans.over_time import spacetime_scan, temporal_scan
from ..studies.clusters import Cluster
from ..tables import reading_options
from ..tables.polygons import Polygons, read_polygons
from ..typing import PathLike
from ..views.exports import jsonable
from ..views.morning.board import Places
from ..views.words import zone_title
from .feed import Feed, day_number, day_of
from .settings import ScanSettings, Settings

Status = Literal["scanned", "stale", "failed"]
_REPLICATES_A_SIGNAL = 10  # `nsim` is chosen so that about this many replicates may beat the weakest signal.


@dataclass
class DayScan:
    day: date
    value: str
    status: Status = "scanned"
    n_cases: int = 0  # in the study period
    window_days: int = 0  # the length of the longest window
    longest_recurrence: float = math.inf  # the longest recurrence interval that the replicates can measure
    warnings: list[str] = field(default_factory=list)
    # Each cluster's fields, strongest first, with its `name`, `curve` and `lineage` (its node and those above it).
    clusters: list[dict[str, Any]] = field(default_factory=list)
    # The fields below are never stored. Even a problem may quote a cell of the user's table.
    problem: str | None = None
    rows: list[pd.DataFrame] = field(default_factory=list)  # each cluster's rows of the user's table
    places: Places | None = None


def _start(settings: Settings, own: ScanSettings, feed: Feed, day: date, step: TimeStep, window: int) -> date:
    """The first day of the study period. It is set here, so that it does not depend on how few rows a value has."""
    options = own.options
    if "start_date" in options:
        return pd.Timestamp(options["start_date"]).date()
    if "baseline_length" in options or (settings.moving is None and step == DAY):
        first = shifted(day_number(day) + 1, step, -window) - options.get("baseline_length", Period.baseline_length)
    else:
        first = day_number(day) + 1 - settings.moving.n_days if settings.moving else 0
    return max(day_of(first), feed.first_day)


def _options(settings: Settings, value: str, feed: Feed, day: date) -> dict[str, Any]:
    """The options of the scan. Those in the settings override the monitor's own defaults."""
    own = settings.of(value)
    given, step = dict(own.options), time_step("time_step", own.options.get("time_step", feed.step.name))
    in_days = given.pop("max_test_window_days", None)
    window = given.get("max_window", PROSPECTIVE_STEPS if in_days is None else max(int(in_days // step.days), 1))
    given |= {"max_window": window, "start_date": _start(settings, own, feed, day, step, window)}
    given.pop("baseline_length", None)
    days_between_runs = time_step("run_every", given.setdefault("run_every", feed.grid.step.name)).days
    alpha = min(days_between_runs / own.recurrence, 1.0)
    enough = max(Inference.nsim, math.ceil(_REPLICATES_A_SIGNAL / alpha) - 1)
    if "nsim" in given and "pvalues" not in given and (problem := too_few_replicates(given["nsim"], alpha)):
        if any(key.endswith("nsim") for key in settings.as_written):
            raise InputError(
                f"{settings.path.name}, key nsim: there are too few replicates to measure a recurrence of "
                f"{own.recurrence:g} days. {problem}"
            )
        given["nsim"] = enough
    seed = int.from_bytes(hashlib.sha256(f"{day} {value}".encode("utf-8", "replace")).digest()[:6])
    defaults = {"dispersion": "estimate", "early_stop": USUAL_EARLY_STOP, "nsim": enough, "seed": seed}
    defaults["time_step"] = step.name
    defaults["day_of_week"] = feed.is_daily and given.get("model", "poisson") == "poisson"
    if "max_radius" in given:  # The default distance_limit must not shorten a radius that the user gave.
        defaults["distance_limit"] = math.inf
    return defaults | given | {"analysis": "prospective", "detect_date": day, "alpha": alpha, "progress": False}


def _record(result: OverTimeResult, cluster: Cluster, row: dict[str, Any]) -> dict[str, Any]:
    """A cluster's `row` as the history stores it, with the extra fields that linking and the pages need."""
    tree, names, curve = result.study.tree, result.names, result.daily_counts(cluster)
    node = tree.index(cluster.node_id)
    above = (
        other for other in range(len(tree.ids)) if tree.depth[other] <= tree.depth[node] and tree.related(node, other)
    )
    name = [] if cluster.node_id is None else [names.nodes.get(cluster.node_id, str(cluster.node_id))]
    if cluster.region_ids:
        name.append(zone_title(cluster.center, len(cluster.region_ids), result.study.zone_kind or "circles", names))
    return jsonable(
        row
        | {
            "zones": result.study.zone_kind,
            "lineage": [str(tree.ids[other]) for other in above],
            "name": ", ".join(name),
            "is_at_floor": math.isclose(cluster.pvalue * (result.nsim + 1), 1),
            "curve": curve.round({"expected": 4}).to_dict("list"),
        }
    )


def _polygons(path: PathLike | None, id_property: str | None) -> Polygons | None:
    if path is None:
        return None
    return shared(("polygons", str(path), id_property), lambda: read_polygons(path, id_property))


def scan_day(
    settings: Settings, feed: Feed, value: str, day: date, n_cores: int, least_recurrence: float | None
) -> DayScan:
    """Lists the clusters whose recurrence interval exceeds the value's `recurrence`, or a lower `least_recurrence`.

    Only a replay passes `least_recurrence`. It writes no line lists, so the clusters' rows are then not collected.
    """
    own, found = settings.of(value), DayScan(day, value)
    if value in feed.problems:
        return DayScan(day, value, "failed", problem=feed.problems[value])
    if (stale := feed.staleness(day)) is not None and stale.is_certain:
        return DayScan(day, value, "stale", warnings=[stale.message], problem=stale.message)
    try:
        options = _options(settings, value, feed, day)
        step = time_step("time_step", options["time_step"])
        found.window_days = day_number(day) + 1 - int(shifted(day_number(day) + 1, step, -options["max_window"]))
        found.warnings = [] if stale is None else [stale.message]
        if (table := feed.as_known(value, day, options["start_date"])) is None:
            return found
        with reading_options(**own.reading), collected_warnings() as said:
            polygons = _polygons(options.pop("polygons", None), options.pop("id_property", None))
            if options.get("shape") == "flexible" and polygons is not None:
                options.setdefault("adjacency", polygons)
            scan: Any = spacetime_scan if own.has_places else temporal_scan
            result = scan(table, **options | {"n_cores": min(options.get("n_cores", n_cores), n_cores)})
            if polygons is not None:
                # Polygons that do not match must fail here, before the day is stored, and not when its page is drawn.
                Geography(result.study.regions.frame, polygons)
    except (InputError, BackendError) as error:
        return DayScan(day, value, "failed", problem=str(error))
    if settings.moving is not None:
        result.spatial_overlap = settings.moving.analysis.spatial_overlap
        result.list_by(settings.moving.analysis.listing)
    days_between_runs = options["alpha"] * own.recurrence
    recurrence = min(least_recurrence or math.inf, own.recurrence)
    clusters = result.distinct_clusters(min(days_between_runs / recurrence, 1))
    rows = result.table_of(clusters).to_dict("records")
    found.n_cases, found.longest_recurrence = result.total_cases, days_between_runs * (result.nsim + 1)
    found.warnings += said
    found.clusters = [_record(result, cluster, row) for cluster, row in zip(clusters, rows, strict=True)]
    if least_recurrence is None:
        found.rows = [result.cluster_rows(cluster) for cluster in clusters]
    if result.study.regions is not None:
        found.places = Places(result.study.regions.frame, result.names, polygons)
    return found


def scan_days(
    settings: Settings, feed: Feed, wanted: list[tuple[date, str]], least_recurrence: float | None = None
) -> Iterator[DayScan]:
    """Scans the `wanted` days and values in parallel, and yields the scans in the order of `wanted`."""
    n_cores = settings.usual.options.get("n_cores") or usable_cores()
    n_threads = max(min(n_cores, len(wanted)), 1)
    pool = ThreadPoolExecutor(n_threads)
    try:
        with compiling_together(n_cores):
            tasks = [
                pool.submit(
                    copy_context().run, scan_day, settings, feed, value, day, n_cores // n_threads, least_recurrence
                )
                for day, value in wanted
            ][::-1]
            while tasks:
                yield tasks.pop().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
