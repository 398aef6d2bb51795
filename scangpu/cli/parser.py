"""The subcommands and their flags, which are the functions' options in kebab-case."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

from .._version import __version__
from ..options import (
    AlertRule,
    Branches,
    CaseColumns,
    Course,
    Covariates,
    DailyInput,
    Execution,
    Inference,
    Iteration,
    Lookup,
    Naming,
    Option,
    Period,
    Permutation,
    Places,
    ReadingOptions,
    Search,
    Series,
    options_of,
    whole_number,
)
from ..options.definition import About, Group
from ..options.scans import ELLIPSE_OPTIONS, share_of_one
from ..typing import SpatialOverlap
from ..views.terminal import MAX_SHOW


@dataclass(frozen=True)
class CommandOptions(Group):
    """Those that no function takes."""

    scheduler: Annotated[
        str | None, About("run the replicates on this Dask scheduler's workers", flag={"metavar": "ADDRESS"})
    ] = None
    spatial_overlap: Annotated[SpatialOverlap | None, About("when two zones clash")] = None
    by_period: Annotated[bool, About("clusters clash only if their periods overlap too")] = False
    max_reported_pop_pct: Annotated[
        float | None, About("list only zones up to this share of the population, under the same test", share_of_one)
    ] = None
    gini: Annotated[bool, About("list the clusters that the Gini index chooses")] = False
    check: Annotated[bool, About("only say whether the file's settings are supported; it reads no data")] = False
    benchmark: Annotated[bool, About("time generated workloads on both backends, as a table")] = False
    exit_on_alert: Annotated[
        bool, About("exit with 3 if there is a cluster, and with 2 if the last date is in doubt")
    ] = False
    max_show: Annotated[int, About("ids and rows to print; -1 for all", partial(whole_number, least=-1))] = MAX_SHOW
    json: Annotated[bool, About("print one JSON object instead of the summary")] = False
    out: Annotated[
        str | None, About("save the result here, with report.html, CSV and GeoJSON", flag={"metavar": "DIR"})
    ] = None


class Subcommand(NamedTuple):
    purpose: str
    flags: list[Option]
    function: str | None = None  # the public one that FILE and the flags go to
    file: str = "the table of cases"


def _flags(group: type, *only: str) -> list[Option]:
    options = options_of(group)
    return [options[name] for name in only or options if options[name].about.has_flag]


_GINI = _flags(CommandOptions, "gini")
_REGION_NAME, _NODE_NAME = _flags(Naming, "region_name"), _flags(Naming, "node_name")
_TREE = _flags(Branches) + _NODE_NAME
_POLYGONS = _flags(Places, "polygons", "id_property")
_OUTPUT, _OVERLAP = (
    _flags(CommandOptions, "json", "out"),
    _flags(CommandOptions, "spatial_overlap", "max_reported_pop_pct"),
)
_RUN = _flags(Inference) + _flags(Execution) + _flags(CommandOptions, "scheduler", "max_show") + _OUTPUT
_RISK = _flags(Search, "direction", "min_relative_risk", "max_relative_risk")
_SHAPE = _flags(Search, "shape", *ELLIPSE_OPTIONS)
_UNCONDITIONAL = _flags(Search, "conditional", "probability", "self_control")
_ZONES = _flags(Search, "model", "max_pop_pct", "max_radius", "zone_rule", "min_cases")
_CIRCLES = _flags(CaseColumns) + _flags(Places) + _REGION_NAME + _flags(Covariates) + _ZONES + _RISK + _SHAPE
_DAILY = _flags(DailyInput) + _REGION_NAME + _POLYGONS + _flags(CommandOptions, "exit_on_alert")
_OVER_TIME = (
    _flags(Period, "detect_date", "baseline_length", "max_test_window_days")
    + _flags(Course)[1:]
    + _flags(Covariates)
    + _flags(Branches, "tree", "skip_levels", "skip_nodes")
    + _NODE_NAME
    + _flags(CommandOptions, "by_period")
)

SUBCOMMANDS = {
    "treespatial": Subcommand(
        "scan every branch of a tree in every circle", _CIRCLES + _TREE + _RUN + _OVERLAP, "treespatial_scan"
    ),
    "circular": Subcommand("scan every circle of regions", _CIRCLES + _RUN + _OVERLAP + _GINI, "circular_scan"),
    "tree": Subcommand(
        "scan every branch of a tree",
        _flags(CaseColumns) + _TREE + _flags(Search, "model", "min_cases") + _RISK + _UNCONDITIONAL + _RUN,
        "tree_scan",
    ),
    "iterative": Subcommand(
        "scan, remove the cluster, and scan again",
        _CIRCLES + _TREE + _UNCONDITIONAL + _flags(Iteration) + _RUN,
        "iterative_scan",
    ),
    "spacetime": Subcommand(
        "scan every circle in the last days, or in any period",
        _DAILY
        + _flags(Course, "analysis")
        + _OVER_TIME
        + _flags(Permutation)
        + _flags(Search, "max_pop_pct", "zone_rule")
        + _RISK
        + _SHAPE
        + _GINI
        + _RUN
        + _OVERLAP,
        "spacetime_scan",
    ),
    "temporal": Subcommand(
        "scan one series, or every branch of a tree, over time",
        _flags(Series)
        + _OVER_TIME
        + _flags(Permutation, "day_of_week")
        + _flags(Search, "min_cases")
        + _RISK
        + _flags(CommandOptions, "exit_on_alert")
        + _RUN,
        "temporal_scan",
    ),
    "alerts": Subcommand(
        "find clusters at once, by a table of thresholds",
        _DAILY + _flags(Period) + _flags(Lookup) + _flags(AlertRule) + _flags(Execution, "max_memory") + _OUTPUT,
        "find_clusters",
    ),
    "run": Subcommand(
        "run a SaTScan or TreeScan parameter file",
        _RUN + _OVERLAP + _flags(CommandOptions, "by_period", "check") + _POLYGONS,
        "run_parameter_file",
        "the .prm file",
    ),
    "demo": Subcommand("scan a generated example with a planted cluster, and write its report", _RUN),
    "report": Subcommand("print a saved result, and write its report and tables again", _OUTPUT + _POLYGONS),
    "doctor": Subcommand(
        "report versions and devices, and compare the backends",
        _flags(Execution, "device") + _flags(CommandOptions, "benchmark"),
    ),
}


_EXAMPLES = {
    "treespatial": "deaths.csv --tree icd10 --regions us-counties --state FL --out results",
    "circular": "cases.csv --strata age --max-pop-pct 0.2 --out results",
    "tree": "events.csv --tree tree.csv --population expected --out results",
    "iterative": "cases.csv --remove regions --max-iter 3 --out results",
    "spacetime": "counts.csv --distance-matrix locations.csv --distance-limit 25 --exit-on-alert",
    "temporal": "visits.csv --tree icd10 --time-step week --out results",
    "alerts": "counts.csv --distance-matrix us-counties --state OH --distance-limit 25",
    "run": "study.prm --out results",
    "demo": "--out results",
    "report": "results --polygons counties.geojson",
    "doctor": "--benchmark",
}


def _settings(option: Option) -> dict[str, Any]:
    """What argparse needs to know of an option, from its type."""
    settings: dict[str, Any] = {"help": option.explanation.replace("%", "%%")}
    if option.choices:
        settings["choices"] = option.choices
    elif bool in option.types:
        settings["action"] = "store_true" if option.default is False else argparse.BooleanOptionalAction
    elif str not in option.types and option.types[0] in (int, float):
        settings["type"] = option.types[0]
    return settings | dict(option.about.flag or {})


def _add_flags(add_argument: Callable[..., object], options: list[Option]) -> None:
    for option in options:
        add_argument("--" + option.name.replace("_", "-"), **_settings(option))


def build_parser() -> argparse.ArgumentParser:
    """Flags that are not given are left out, so that the functions' own defaults apply."""
    parser = argparse.ArgumentParser(prog="scangpu", description="Exact scan statistics.")
    parser.add_argument("--version", action="version", version=f"scangpu {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True, metavar="SUBCOMMAND")
    for name, (purpose, flags, function, file) in SUBCOMMANDS.items():
        # An abbreviation that works today could be ambiguous in a later release.
        command = subcommands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=f"example:\n  scangpu {name} {_EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        if function is not None:
            command.add_argument("file", metavar="FILE", help=file)
            _add_flags(command.add_argument_group("reading files").add_argument, _flags(ReadingOptions))
        elif name == "report":
            command.add_argument("folder", metavar="DIR", help="a folder that --out wrote")
        _add_flags(command.add_argument, flags)
    return parser
