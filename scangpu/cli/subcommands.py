"""The subcommands, and the options that each takes as flags."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Annotated, NamedTuple

from ..options import Boundaries, Execution, Inference, Option, ReadingOptions, options_of, whole_number
from ..options.definition import About, Group
from ..options.offered import GROUPS_BY_SCAN, offered_by
from ..options.units import DISTANCE_FLAG, SHARE_FLAG, distance, share
from ..typing import Distance, SpatialOverlap
from ..views.terminal import MAX_SHOW

ALERT_STATUS = 3


@dataclass(frozen=True)
class CommandOptions(Group):
    """The options that belong to the command alone. No Python function takes them."""

    heading = "Output"

    out: Annotated[
        str | None,
        About(
            "Save the result in this folder, with report.html, CSV and GeoJSON.",
            flag={"metavar": "DIR"},
            is_common=True,
        ),
    ] = None
    title: Annotated[str | None, About("The heading of the report that --out saves.")] = None
    json: Annotated[bool, About("Print one JSON object in place of the summary.")] = False
    max_show: Annotated[
        int, About("How many ids and rows to print. Give -1 for all.", partial(whole_number, least=-1))
    ] = MAX_SHOW
    exit_on_alert: Annotated[
        bool,
        About(
            "Exit with status 3 if there is a significant cluster, and with 2 if the last date may be incomplete or "
            "mistyped.",
            is_common=True,
        ),
    ] = False
    spatial_overlap: Annotated[
        SpatialOverlap | None,
        About("How much a cluster must overlap a stronger one to be left off the list.", flag={"metavar": "RULE"}),
    ] = None
    by_period: Annotated[bool, About("List clusters that share a place or a branch, if their periods differ.")] = False
    max_reported_pop_pct: Annotated[
        float | None,
        About("List only zones up to this share of the population. The test stays the same.", share, SHARE_FLAG),
    ] = None
    max_reported_radius: Annotated[
        Distance | None,
        About('List only zones up to this radius, such as "25 km". The test stays the same.', distance, DISTANCE_FLAG),
    ] = None
    gini: Annotated[bool, About("List the clusters that the Gini index chooses.")] = False
    check: Annotated[
        bool, About("Only say whether the file's settings are supported. No data are read.", is_common=True)
    ] = False
    benchmark: Annotated[bool, About("Time generated workloads on both backends, and print a table.")] = False


@dataclass(frozen=True)
class Scheduling(Group):
    heading = Execution.heading

    scheduler: Annotated[
        str | None, About("Run the replicates on the workers of this Dask scheduler.", flag={"metavar": "ADDRESS"})
    ] = None


@dataclass(frozen=True)
class Watching(Group):
    heading = "Output"

    start_date: Annotated[
        str | None, About("The first day to replay.", flag={"metavar": "DAY", "required": True}, is_common=True)
    ] = None
    detect_date: Annotated[
        str | None,
        About(
            "The last day to scan. By default it is today minus the reporting lag. In a replay it is the table's last "
            "day.",
            flag={"metavar": "DAY"},
            is_common=True,
        ),
    ] = None
    init: Annotated[
        bool, About("Read FILE as a table of cases, and write a first settings file beside it.", is_common=True)
    ] = False
    out: Annotated[str | None, About("The folder for the replay's page.", flag={"metavar": "DIR"})] = None


class Subcommand(NamedTuple):
    purpose: str
    example: str
    further: list[Option]  # The options that it takes beside those of its function and of reading.
    function: str | None = None  # The public function that gets FILE and the flags.
    argument: tuple[str, str, str] | None = ("file", "FILE", "The table of cases.")  # Name, metavar and help.

    @property
    def flags(self) -> list[Option]:
        own = offered_by(self.function) if self.function in GROUPS_BY_SCAN else {}
        reading = options_of(ReadingOptions) if self.function else {}
        options = {option.name: option for option in (*own.values(), *self.further, *reading.values())}
        return [option for option in options.values() if option.about.has_flag]


def _of(group: type, *only: str) -> list[Option]:
    return [options_of(group)[name] for name in only or options_of(group)]


_OUTPUT, _MAP = _of(CommandOptions, "out", "title", "json"), _of(Boundaries)
_SCAN = _of(Scheduling) + _OUTPUT + _of(CommandOptions, "max_show")
_ZONED = _SCAN + _of(CommandOptions, "spatial_overlap", "max_reported_pop_pct", "max_reported_radius")
_WATCH = _of(CommandOptions, "exit_on_alert", "by_period")
_GINI, _RUN = _of(CommandOptions, "gini"), _of(Inference) + _of(Execution)
_SETTINGS = "file", "FILE", "The monitor's settings, in TOML."

SUBCOMMANDS = {
    "treespatial": Subcommand(
        "Scan every branch of a tree in every circle of regions.",
        "deaths.csv --tree icd10 --regions us-counties --state FL --out results",
        _ZONED,
        "treespatial_scan",
    ),
    "circular": Subcommand(
        "Scan every circle of regions.",
        "cases.csv --strata age --max-pop-pct 20% --out results",
        _ZONED + _GINI,
        "circular_scan",
    ),
    "tree": Subcommand(
        "Scan every branch of a tree.",
        "events.csv --tree tree.csv --population expected --out results",
        _SCAN,
        "tree_scan",
    ),
    "iterative": Subcommand(
        "Scan, remove the cluster, and scan again.",
        "cases.csv --remove regions --max-iter 3 --out results",
        _SCAN,
        "iterative_scan",
    ),
    "spacetime": Subcommand(
        "Scan every circle of regions in the last days, or in any period.",
        "counts.csv --regions places.csv --max-radius 40km --exit-on-alert",
        _MAP + _ZONED + _WATCH + _GINI,
        "spacetime_scan",
    ),
    "temporal": Subcommand(
        "Scan one series over time, or every branch of a tree.",
        "visits.csv --tree icd10 --time-step week --out results",
        _SCAN + _WATCH,
        "temporal_scan",
    ),
    "alerts": Subcommand(
        "Find clusters in daily counts by a table of thresholds, with no simulation.",
        "counts.csv --regions us-counties --state OH --max-radius 25miles",
        _MAP + _OUTPUT + _of(CommandOptions, "exit_on_alert"),
        "find_clusters",
    ),
    "run": Subcommand(
        "Run a SaTScan or TreeScan parameter file.",
        "study.prm --out results",
        _RUN + _MAP + _ZONED + _of(CommandOptions, "by_period", "check"),
        "run_parameter_file",
        ("file", "FILE", "The parameter file. Its settings hold unless a flag overrides them."),
    ),
    "monitor": Subcommand(
        "Scan today, remember the signals, and exit with 3 if one is new or growing.",
        "visits.toml",
        _of(Watching, "detect_date", "init") + _of(CommandOptions, "json"),
        argument=_SETTINGS,
    ),
    "replay": Subcommand(
        "Run a monitor on past days, to choose its settings.",
        "visits.toml --start-date 2025-01-01",
        _of(Watching, "start_date", "detect_date", "out") + _of(CommandOptions, "json") + _of(Execution, "progress"),
        argument=_SETTINGS,
    ),
    "demo": Subcommand(
        "Scan a generated example with a planted cluster, and write its report.",
        "--out results",
        _RUN + _SCAN,
        argument=None,
    ),
    "report": Subcommand(
        "Print a saved result, and write its report and tables again.",
        "results --polygons counties.geojson",
        _MAP + _OUTPUT,
        argument=("folder", "DIR", "A folder that --out wrote."),
    ),
    "compile": Subcommand(
        "Compile every kernel for this processor and its GPU now, so that no scan has to.",
        "--n-cores 4",
        _of(Execution, "n_cores", "backend"),
        argument=None,
    ),
    "doctor": Subcommand(
        "Report versions and devices, and compare the backends.",
        "--benchmark",
        _of(Execution, "device") + _of(CommandOptions, "benchmark"),
        argument=None,
    ),
}
