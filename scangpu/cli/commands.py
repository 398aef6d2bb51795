"""What each subcommand does and prints."""

import json
from contextlib import ExitStack
from typing import Any

import pandas as pd

import scangpu

from .. import text
from ..building_blocks import generate_example_data
from ..errors import InputError, import_extra
from ..options import whole_number
from ..results import IterativeResult, ScanResult
from ..scans import functions
from ..selection import filter_clusters
from ..tables import READING_OPTIONS, reading_options

ALERT_STATUS = 3
_FUNCTIONS = {"alerts": "find_clusters", "run": "run_parameter_file"}


def _plain(value: Any) -> str:
    return f"{value:%Y-%m-%d}" if isinstance(value, pd.Timestamp) else str(value)


def _as_json(result: ScanResult | IterativeResult, clusters: pd.DataFrame) -> str:
    first = next(iter(result.iterations), None) if isinstance(result, IterativeResult) else result
    cluster = first.most_likely_cluster if first else None
    report = {
        "most_likely_cluster": cluster and vars(cluster) | {"n_regions": cluster.n_regions},
        "pvalue": first.pvalue if first else 1.0,
        "clusters": clusters.to_dict("records"),
        "nsim": result.nsim,
        "seed": result.seed,
        "backend": result.backend,
    }
    return json.dumps(report, default=_plain, allow_nan=False)


def _demo(options: dict[str, Any], quiet: bool) -> ScanResult:
    example = generate_example_data(rr=3, seed=1)
    planted = example.pop("true_cluster")
    if not quiet:
        print(f"Planted: three times the risk for leaves {planted.leaf_ids} in regions {planted.region_ids}.\n")
    return functions.treespatial_scan(**example, **{"seed": 1, **options})


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address)
    except (OSError, ValueError) as error:
        raise InputError(f"The Dask scheduler at {address} cannot be reached: {error}") from error


def run(options: dict[str, Any]) -> int:
    """`options` holds only the flags that were given."""
    command, as_json = options.pop("command"), options.pop("json", False)
    if command == "doctor":
        from .doctor import doctor

        return doctor(options.get("device"))
    max_show = whole_number("max_show", options.pop("max_show", 10), -1)
    overlap, exit_on_alert = options.pop("spatial_overlap", None), options.pop("exit_on_alert", False)
    with (
        reading_options(**{name: options.pop(name) for name in READING_OPTIONS if name in options}),
        ExitStack() as stack,
    ):
        if "scheduler" in options:
            options["client"] = stack.enter_context(_connect(options.pop("scheduler")))
        if command == "demo":
            result = _demo(options, as_json)
        else:
            result = getattr(scangpu, _FUNCTIONS.get(command, f"{command}_scan"))(options.pop("file"), **options)
    found = _print_alerts(result, as_json) if command == "alerts" else _print_scan(result, as_json, overlap, max_show)
    return ALERT_STATUS if exit_on_alert and found else 0


def _print_alerts(result: Any, as_json: bool) -> int:
    tables = {name: result[name].to_dict("records") for name in ("cluster_alert_table", "cluster_location_counts")}
    # An expectation of 0 makes a gap infinite, which JSON cannot hold.
    plain = json.loads(json.dumps(tables, default=_plain), parse_constant=lambda _: None)
    print(json.dumps(plain) if as_json else result.summary())
    return len(result.cluster_alert_table)


def _print_scan(result: ScanResult | IterativeResult, as_json: bool, overlap: str | None, max_show: int) -> int:
    iterative = isinstance(result, IterativeResult)
    clusters = (
        result.clusters if isinstance(result, IterativeResult) else filter_clusters(result, spatial_overlap=overlap)
    )
    if as_json:
        print(_as_json(result, clusters))
    else:
        result.print(max_show)
        if len(clusters) and not iterative:
            print(f"\nDistinct clusters (p < {result.alpha:g})\n{text.table_text(clusters, max_show)}")
    return len(clusters)
