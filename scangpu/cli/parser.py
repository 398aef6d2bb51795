"""The command's flags. They are the functions' arguments in kebab-case, and keep the functions' defaults."""

import argparse
from typing import Any

from .._version import __version__
from ..tables.settings import CHOICES, READING_OPTIONS

Flags = dict[str, dict[str, Any]]


def _column(what: str) -> dict[str, Any]:
    return {"metavar": "COLUMN", "help": f"the column of {what}"}


_COUNTS: Flags = {
    "cases": _column("case counts (with none, each row is one case)"),
    "population": _column("population, or of trials; or one number for all"),
    "model": {"choices": ["poisson", "binomial"], "help": "default poisson"},
    "min_cases": {"type": int, "help": "the fewest cases in a cluster (default 1)"},
}
_CAP: Flags = {"max_pop_pct": {"type": float, "help": "the largest share that a zone may hold (default 0.5)"}}
_POLYGONS: Flags = {
    "polygons": {
        "metavar": "FILE",
        "help": "GeoJSON, a shapefile or a GeoPackage, for the map and for coordinates that the tables lack",
    },
    "id_property": {"metavar": "NAME", "help": "the polygons' property that names the regions (default: detected)"},
}
_UNKNOWN: Flags = {
    "unknown_locations": {"choices": ["error", "drop"], "help": "for cases in places that are not listed"}
}
_PLACES: Flags = (
    _CAP
    | _POLYGONS
    | _UNKNOWN
    | {
        "regions": {
            "metavar": "FILE",
            "help": "every region's population and coordinates, also those with no case",
        },
        "region_id": _column("region ids"),
        "x": _column("planar x"),
        "y": _column("planar y"),
        "latitude": _column("latitude"),
        "longitude": _column("longitude"),
        "max_radius": {"type": float, "help": "in the units of x and y, or in km"},
        "zone_rule": {"choices": ["circle", "treess"], "help": "default circle"},
    }
)
_TREE_FILE: Flags = {"tree": {"metavar": "FILE", "help": "a table of node_id and parent_id"}}
_TREE: Flags = _TREE_FILE | {"node_id": _column("node ids")}
_BACKEND: Flags = {
    "backend": {"choices": ["auto", "cpu", "cuda"], "help": "default auto"},
    "device": {"type": int, "nargs": "+", "help": "the GPU or GPUs to use"},
    "n_cores": {"type": int, "help": "CPU threads (default all)"},
}
_OUTPUT: Flags = {
    "json": {"action": "store_true", "help": "print one JSON object instead of the summary"},
    "out": {"metavar": "DIR", "help": "save the result here, with report.html, CSV and GeoJSON"},
}
_MEMORY: Flags = {"max_memory": {"metavar": "SIZE", "help": "such as 2GB (default: most of what the process may use)"}}
_RUN: Flags = {
    "nsim": {"type": int, "help": "Monte Carlo replicates (default 999)"},
    "alpha": {"type": float, "help": "clusters are listed where p is below this (default 0.05)"},
    "n_secondary": {"type": int, "help": "how many overlapping pairs the result keeps (default 1000)"},
    "seed": {"type": int, "help": "fixes the replicates (default: drawn and printed)"},
    **_BACKEND,
    "progress": {"action": argparse.BooleanOptionalAction, "help": "a progress bar (default: in a terminal)"},
    **_MEMORY,
    "checkpoint": {"metavar": "FILE", "help": "save finished replicates here, and resume from them"},
    "scheduler": {"metavar": "ADDRESS", "help": "run the replicates on this Dask scheduler's workers"},
    "max_show": {"type": int, "help": "ids and rows to print; -1 for all (default 10)"},
    **_OUTPUT,
}
_OVERLAP: Flags = {"spatial_overlap": {"choices": ["any", "center"], "help": "when two zones clash"}}
_ITERATIVE: Flags = {
    "max_iter": {"type": int, "help": "default 5"},
    "remove": {"choices": ["cases", "regions"], "help": "what each iteration takes out (default cases)"},
    "verbose": {"action": argparse.BooleanOptionalAction, "help": "report each iteration (default on)"},
}
_DAILY: Flags = {
    "distance_matrix": {
        "metavar": "FILE",
        "required": True,
        "help": "location, latitude, longitude; or a matrix",
    },
    "detect_date": {"help": "default: the last date"},
    "baseline_length": {"type": int, "help": "days (default 90)"},
    "max_test_window_days": {"type": int, "help": "default 7"},
    "distance_limit": {"type": float, "help": "in the matrix's unit, or miles (default 15)"},
    **_UNKNOWN,
    **_POLYGONS,
    "exit_on_alert": {"action": "store_true", "help": "exit with 3 if there is a cluster"},
}
_SPACETIME: Flags = _DAILY | {
    "min_clust_cases": {"type": int, "help": "default 2"},
    "day_of_week": {"action": "store_true", "help": "adjust for each location's weekly pattern"},
    "zone_rule": _PLACES["zone_rule"],
}
_ALERTS: Flags = _DAILY | {
    "spline_lookup": {"help": "05, 01 (the default), 005, 001, or a table's file"},
    "guard_band": {"type": int, "help": "days between the baseline and the test days (default 0)"},
    "baseline_adjustment": {"choices": ["add_one", "add_one_global", "add_test", "none"], "help": "default add_one"},
    "adj_constant": {"type": float, "help": "default 1"},
    "min_clust_cases": {"type": int, "help": "default 0"},
    "max_clust_cases": {"type": int, "help": "default: no limit"},
    "beyond_table": {"choices": ["extend", "ignore"], "help": "for counts past the table's end (default extend)"},
}
_READING_TYPES: Flags = {name: {"choices": choices} for name, choices in CHOICES.items()} | {
    "columns": {"nargs": "+", "action": "extend", "metavar": "NAME=YOURS"},
    "header_row": {"type": int},
    "suppressed": {"type": int, "metavar": "COUNT"},
    "cumulative": {"action": argparse.BooleanOptionalAction},
}
_READING: Flags = {
    name: {"help": text.replace("%", "%%"), **_READING_TYPES.get(name, {})} for name, text in READING_OPTIONS.items()
}

_SCANS: dict[str, tuple[str, Flags]] = {
    "treespatial": (
        "scan every branch of a tree in every circle",
        _COUNTS | _TREE | _PLACES | _RUN | _OVERLAP,
    ),
    "circular": ("scan every circle of regions", _COUNTS | _PLACES | _RUN | _OVERLAP),
    "tree": ("scan every branch of a tree", _COUNTS | _TREE | _RUN),
    "iterative": ("scan, remove the cluster, and scan again", _COUNTS | _TREE | _PLACES | _ITERATIVE | _RUN),
    "spacetime": ("scan the last days in every circle", _SPACETIME | _CAP | _TREE_FILE | _RUN | _OVERLAP),
    "alerts": ("find clusters at once, by a table of thresholds", _ALERTS | _MEMORY | _OUTPUT),
    "run": ("run a SaTScan or TreeScan parameter file", _RUN | _OVERLAP | _POLYGONS),
}
_OTHERS: dict[str, tuple[str, Flags]] = {
    "demo": ("scan a generated example with a planted cluster, and write its report", _RUN),
    "report": ("print a saved result, and write its report and tables again", _OUTPUT | _POLYGONS),
    "doctor": ("report versions and devices, and compare the backends", {"device": _BACKEND["device"]}),
}


def _add_flags(parser: Any, flags: Flags) -> None:
    for flag, settings in flags.items():
        parser.add_argument("--" + flag.replace("_", "-"), **settings)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scangpu", description="Exact scan statistics.")
    parser.add_argument("--version", action="version", version=f"scangpu {__version__}")
    subcommands = parser.add_subparsers(dest="command", required=True, metavar="SUBCOMMAND")
    for name, (purpose, flags) in (_SCANS | _OTHERS).items():
        # An abbreviation that works today could be ambiguous in a later release.
        command = subcommands.add_parser(
            name, help=purpose, description=purpose, argument_default=argparse.SUPPRESS, allow_abbrev=False
        )
        if name in _SCANS:
            command.add_argument(
                "file", metavar="FILE", help="the .prm file" if name == "run" else "the table of cases"
            )
            _add_flags(command.add_argument_group("reading files"), _READING)
        elif name == "report":
            command.add_argument("folder", metavar="DIR", help="a folder that --out wrote")
        _add_flags(command, flags)
    return parser
