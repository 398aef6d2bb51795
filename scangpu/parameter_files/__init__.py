"""Runs SaTScan's and TreeScan's own parameter and data files with scangpu's scans."""

import math
from inspect import signature
from typing import cast

from ..errors import InputError, first_few
from ..options.rivals import RIVALS, not_overridden
from ..options.signatures import nearest_name
from ..results.iterative import IterativeResult
from ..results.provenance import recorded
from ..results.scans import ScanResult
from ..scans.over_time import spacetime_scan
from ..typing import PathLike
from .analysis import STANDARDISED_FOR, Analysis, Plan
from .settings import Settings
from .translating import plan_of

__all__ = ["Analysis", "plan_parameter_file", "read_parameter_file", "run_parameter_file"]


def plan_parameter_file(path: PathLike) -> Plan:
    """Translates the settings, and refuses those that are not supported. It reads no data file and no date."""
    return plan_of(Settings(path))


def read_parameter_file(path: PathLike) -> Analysis:
    """Returns the scan that a parameter file stands for, with all its arguments and data."""
    _, analysis, read_data = plan_parameter_file(path)
    return analysis._replace(arguments=analysis.arguments | read_data())


@recorded
def run_parameter_file(path: PathLike, **options: object) -> ScanResult | IterativeResult:
    """Run the analysis in a SaTScan or TreeScan parameter file.

    If a setting is not supported and would change the answer, an `InputError` names it.

    Arguments:
        path: the parameter file; the paths of its data files start from its folder
        options: options of the scan, such as `seed`, `nsim` and `backend`; they override the file

    Returns:
        The result of the scan that the file stands for. For a SaTScan file, it lists its clusters as SaTScan would.
    """
    scan, arguments, spatial_overlap, listing = read_parameter_file(path)
    if unknown := sorted(set(options) - set(known := signature(scan).parameters)):
        nearest = nearest_name(unknown[0], known)
        raise InputError(f"{scan.__name__}, which this file runs, has no option {first_few(unknown)}.{nearest}")
    given = {name: value for name, value in options.items() if value is not None}
    arguments = not_overridden(arguments, given, RIVALS)
    if "max_radius" in given and scan is spacetime_scan:  # The default distance_limit must not shorten that radius.
        arguments["distance_limit"] = math.inf
    if "nsim" in given:  # A caller who asks for a number of replicates gets all of them.
        arguments.pop("early_stop", None)
    arguments |= given
    result = scan(**arguments)
    result.provenance.standardised_for = getattr(arguments.get("data"), "attrs", {}).get(STANDARDISED_FOR, [])
    if not isinstance(result, ScanResult):
        return cast(IterativeResult, result)
    result.spatial_overlap = spatial_overlap
    result.list_by(listing)
    return result
