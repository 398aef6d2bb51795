"""What each subcommand does and prints."""

import json
import math
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from inspect import signature
from typing import TYPE_CHECKING, Any

import scangpu

from .. import cli
from ..cpu_fallback.compiler import on_first_compilation
from ..datasets.example_data import generate_example_data
from ..errors import InputError, LastDateWarning, collected_warnings, import_extra
from ..inputs.names import with_names_of_polygons
from ..options import Execution, Inference, ReadingOptions, options_of, too_few_replicates
from ..parameter_files import plan_parameter_file
from ..results.base import Result
from ..results.listing import GINI_CAPS
from ..results.saving.folder import claim_folder
from ..results.scans import ScanResult
from ..results.selection import gini_clusters
from ..tables import reading_options
from ..tables.column_names import names_in_use
from ..tables.layers import is_polygon_file
from ..tables.polygons import Polygons, chosen_polygons, read_polygons
from ..views.exports import jsonable
from ..views.terminal import say
from ..views.text import table_text
from .subcommands import ALERT_STATUS, SUBCOMMANDS, CommandOptions

if TYPE_CHECKING:
    from distributed import Client

Flags = dict[str, Any]  # It holds only the flags that the user gave.
_COMPILING = "Compiling the code for this kind of scan. This takes some seconds, and only the first time."


def _taken(flags: Flags, group: type) -> Flags:
    """Removes the options of a `group` from `flags`, and returns them."""
    return {name: flags.pop(name) for name in options_of(group) if name in flags}


def _connect(address: str) -> "Client":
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
            raise InputError(
                f"--columns takes pairs such as region_id=FIPS, not {pair!r}. If that is the table of cases, put it "
                "before --columns."
            )
        names.setdefault(ours.replace("-", "_"), []).append(theirs)
    return names


def _polygons_for_the_map(flags: Flags) -> Polygons | None:
    """Returns the polygons that were given for the map, or those that were given in place of a table of places."""
    tables = (
        [] if "polygons" in flags else [flags[name] for name in ("distance_matrix", "regions", "file") if name in flags]
    )
    places = None
    for path in filter(is_polygon_file, tables):
        with suppress(InputError):  # The file holds points, or else its reader will say what is wrong.
            places = places or read_polygons(path)
    return chosen_polygons(flags.pop("polygons", places), None, flags.pop("id_property", None))


def _scan(function: Callable[..., Result], flags: Flags, own: CommandOptions) -> tuple[Result, Polygons | None]:
    """Runs a scan. Returns its result, and any polygons for the map that the result does not keep itself."""
    parameters = signature(function).parameters
    if own.exit_on_alert and "nsim" in parameters:
        inference = Inference.of(flags)
        if problem := too_few_replicates(inference.nsim, inference.alpha):
            raise InputError(f"--exit-on-alert would never report an alert. {problem}")
    if "max_radius" in flags and "distance_limit" in parameters and parameters["distance_limit"].default is not None:
        flags.setdefault("distance_limit", math.inf)  # Its default must not cut the radius that was given.
    if "columns" in flags:
        flags["columns"] = _column_names(flags["columns"])
    with reading_options(**_taken(flags, ReadingOptions)), ExitStack() as stack:
        names_in_use().is_for_one_call = True
        polygons = None if "polygons" in flags and "polygons" in parameters else _polygons_for_the_map(flags)
        if flags.get("shape") == "flexible" and polygons is not None and "polygons" not in parameters:
            flags.setdefault("adjacency", polygons)
        if "scheduler" in flags:
            flags["client"] = stack.enter_context(_connect(flags.pop("scheduler")))
        return function(*([flags.pop("file")] if "file" in flags else []), **flags), polygons


def _demo(flags: Flags, own: CommandOptions) -> tuple[Result, Polygons | None]:
    example = generate_example_data(rr=3, seed=1)
    planted = example.pop("true_cluster")
    if not own.json:
        print(f"Planted: three times the risk for leaves {planted.leaf_ids} in regions {planted.region_ids}.\n")
    return _scan(scangpu.treespatial_scan, example | {"seed": 1} | flags, own)


def _print(result: Result, own: CommandOptions) -> int:
    """Prints a result. Returns the number of clusters below `alpha`, or the number of alerts."""
    findings = result.findings()
    if own.json:
        print(json.dumps(jsonable(findings.record)))
    else:
        print(result.describe(own.max_show))
        if findings.caption and len(findings.clusters):
            print(f"\n{findings.caption}\n{table_text(findings.clusters, findings, own.max_show)}")
    sys.stdout.flush()
    return findings.n_found


def _save(result: Result, folder: str, polygons: Polygons | None, title: str | None) -> None:
    try:
        saved = result.save(folder, polygons=polygons, title=title)
    except InputError:
        if polygons is not None:  # Polygons that do not match must not cost the user a long run.
            say(f"The result is saved in {result.save(folder, title=title)}, without the polygons.")
        raise
    say(f"Report: {saved / 'report.html'}")


def _list_as_asked(result: ScanResult, own: CommandOptions) -> None:
    listing = result.listing
    result.spatial_overlap = own.spatial_overlap or result.spatial_overlap
    if own.gini:
        gini_clusters(result)  # This refuses a scan that cannot have Gini clusters.
        listing = listing._replace(
            from_centres=True, is_hierarchical=False, gini_caps=GINI_CAPS, gini_alpha=result.alpha
        )
    cap = own.max_reported_pop_pct or listing.max_pop_pct
    listing = listing._replace(max_radius=result.reported_radius(own.max_reported_radius))
    result.list_by(listing._replace(by_period=own.by_period or listing.by_period, max_pop_pct=cap))


def _run(command: str, flags: Flags, words: list[str]) -> int:
    flags.setdefault("out", "scangpu-demo" if command == "demo" else flags.get("folder"))
    own = CommandOptions(**_taken(flags, CommandOptions))
    if own.check:
        print(f"{flags['file']} is supported: {plan_parameter_file(flags['file']).title}.")
        return 0
    if own.title is not None and own.out is None:
        raise InputError("--title is the heading of the report, and only --out saves a report. Give --out DIR too.")
    result: Result
    doubts: list[str] = []
    if command == "report":
        polygons, result = _polygons_for_the_map(flags), scangpu.load_result(flags["folder"])
    else:
        if own.out is not None:
            claim_folder(own.out)  # A folder that cannot be used is refused before the scan, and not hours later.
        function = SUBCOMMANDS[command].function
        with collected_warnings() as said, collected_warnings(LastDateWarning) as doubts:
            result, polygons = _demo(flags, own) if function is None else _scan(getattr(scangpu, function), flags, own)
        result.provenance.command, result.provenance.warnings = words, said
    if polygons is not None and not result.names.regions:
        with suppress(InputError):  # Polygons that do not match are refused later, once the result is saved.
            result.name_by(with_names_of_polygons(result.names, getattr(result, "regions", None), polygons))
    if isinstance(result, ScanResult):
        _list_as_asked(result, own)
    try:
        n_found = _print(result, own)
    finally:  # The result is saved even if printing fails, as when it is piped to `head`.
        if own.out is not None:
            _save(result, own.out, polygons, own.title)
    if own.exit_on_alert and doubts:
        raise InputError(
            f"--exit-on-alert cannot say whether there is an alert, because the last date is in doubt. {doubts[0]}"
        )
    return ALERT_STATUS if own.exit_on_alert and n_found else 0


def run(flags: Flags, words: list[str]) -> int:
    """Runs a subcommand, and returns its exit status. `words` holds the command as it was typed."""
    command = flags.pop("command")
    with on_first_compilation(lambda: say(_COMPILING)):
        if command in ("monitor", "replay"):
            return cli.watching.watch(command, flags)
        if command == "compile":
            return cli.compiling.compile_all(Execution.of(flags))
        if command == "doctor":
            return cli.doctor.doctor(flags.get("device"), flags.get("benchmark", False))
        return _run(command, flags, words)
