"""What each subcommand does and prints."""

import json
import sys
from contextlib import ExitStack, suppress
from typing import Any

import pandas as pd

import scangpu

from .. import text
from ..errors import InputError, import_extra
from ..example_data import generate_example_data
from ..options import Options, whole_number
from ..results import IterativeResult, ScanResult, too_few_replicates
from ..scans import functions
from ..selection import filter_clusters
from ..surveillance.records import AlertResult
from ..tables import READING_OPTIONS, reading_options
from ..tables.layers import is_polygon_file
from ..tables.polygons import Polygons, chosen_polygons, read_polygons

ALERT_STATUS = 3
_FUNCTIONS = {"alerts": "find_clusters", "run": "run_parameter_file"}
_TAKE_POLYGONS = ("treespatial", "circular", "iterative")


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
    return json.dumps(text.jsonable(report))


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


def _column_names(pairs: list[str]) -> dict[str, list[str]]:
    names: dict[str, list[str]] = {}
    for pair in pairs:
        ours, _, theirs = pair.partition("=")
        if not ours or not theirs:
            raise InputError(f"--columns takes pairs such as location=FIPS, not {pair!r}. Give FILE before it.")
        names.setdefault(ours.replace("-", "_"), []).append(theirs)
    return names


def _polygons_for_the_map(command: str, options: dict[str, Any]) -> Polygons | None:
    """Those that the scan does not take itself: given for the map alone, or in place of a table of places."""
    if command in _TAKE_POLYGONS and "polygons" in options:
        return None
    tables = [] if "polygons" in options else map(options.get, ("distance_matrix", "regions", "file"))
    places = None
    for path in filter(is_polygon_file, tables):
        with suppress(InputError):  # it holds points, or reading it as a table will say what is wrong
            places = places or read_polygons(path)
    return chosen_polygons(options.pop("polygons", places), None, options.pop("id_property", None))


def _compute(command: str, options: dict[str, Any], quiet: bool) -> Any:
    if command == "demo":
        return _demo(options, quiet)
    if command == "report":
        return scangpu.load_result(options["folder"])
    return getattr(scangpu, _FUNCTIONS.get(command, f"{command}_scan"))(options.pop("file"), **options)


def _save(result: Any, folder: str, polygons: Polygons | None) -> None:
    try:
        saved = result.save(folder, polygons=polygons)
    except InputError:
        if polygons is not None:  # polygons that do not match must not cost a long run
            print(f"The result is saved in {result.save(folder)}, without the polygons.", file=sys.stderr)
        raise
    print(f"Report: {saved / 'report.html'}", file=sys.stderr)


def _refuse_if_never_alerting(options: Options) -> None:
    if problem := too_few_replicates(options.nsim, options.alpha):
        raise InputError(f"--exit-on-alert would never report an alert. {problem}")


def run(options: dict[str, Any], words: list[str]) -> int:
    """`options` holds only the flags that were given, and `words` are the command as it was typed."""
    command, as_json = options.pop("command"), options.pop("json", False)
    if command == "doctor":
        from .doctor import doctor

        return doctor(options.get("device"))
    max_show = whole_number("max_show", options.pop("max_show", 10), -1)
    overlap, exit_on_alert = options.pop("spatial_overlap", None), options.pop("exit_on_alert", False)
    if exit_on_alert and command != "alerts":
        _refuse_if_never_alerting(Options(**{name: options[name] for name in ("nsim", "alpha") if name in options}))
    out = options.pop("out", "scangpu-demo" if command == "demo" else options.get("folder"))
    if out is not None and command != "report":
        from ..saving.folder import claim_folder

        claim_folder(out)  # fail now, not after hours
    if "columns" in options:
        options["columns"] = _column_names(options["columns"])
    with (
        reading_options(**{name: options.pop(name) for name in READING_OPTIONS if name in options}),
        ExitStack() as stack,
    ):
        polygons = _polygons_for_the_map(command, options)
        if "scheduler" in options:
            options["client"] = stack.enter_context(_connect(options.pop("scheduler")))
        result = _compute(command, options, as_json)
    if command != "report":
        result._provenance.command = words
    if overlap is not None:
        result.spatial_overlap = overlap
    try:
        found = (
            _print_alerts(result, as_json)
            if isinstance(result, AlertResult)
            else _print_scan(result, as_json, max_show)
        )
        sys.stdout.flush()
    finally:  # also if the summary was piped to `head`
        if out is not None:
            _save(result, out, polygons)
    return ALERT_STATUS if exit_on_alert and found else 0


def _print_alerts(result: AlertResult, as_json: bool) -> int:
    tables = {name: table.to_dict("records") for name, table in result.items()}
    print(json.dumps(text.jsonable(tables)) if as_json else result.summary())
    return len(result.cluster_alert_table)


def _print_scan(result: ScanResult | IterativeResult, as_json: bool, max_show: int) -> int:
    iterative = isinstance(result, IterativeResult)
    clusters = result.clusters if isinstance(result, IterativeResult) else filter_clusters(result)
    if as_json:
        print(_as_json(result, clusters))
    else:
        result.print(max_show)
        if len(clusters) and not iterative:
            print(f"\nDistinct clusters (p < {result.alpha:g})\n{text.table_text(clusters, max_show)}")
    return len(clusters)
