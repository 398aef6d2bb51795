"""SaTScan's and TreeScan's own parameter and data files, run on scangpu's scans."""

import os
from inspect import signature
from pathlib import Path

from ..errors import InputError, first_few
from ..results.provenance import recorded
from ..results.scans import ScanResult
from ..typing import PathLike
from . import satscan, treescan
from .settings import Analysis, Settings

__all__ = ["Analysis", "read_parameter_file", "run_parameter_file"]


def read_parameter_file(path: PathLike) -> Analysis:
    """The scan, and its arguments, that a parameter file stands for."""
    settings = Settings(Path(os.path.expanduser(path)))
    if settings.has("AnalysisType") or settings.has("CaseFile"):
        return satscan.translate(settings)
    if settings.has("scan-type") or settings.has("count-filename"):
        return treescan.translate(settings)
    raise InputError(
        f"{settings.path.name} is not a parameter file of SaTScan or TreeScan: it sets neither AnalysisType "
        "nor scan-type. Save it from a current version of either."
    )


@recorded
def run_parameter_file(path: PathLike, **options: object) -> ScanResult:
    """Run the analysis in a SaTScan or TreeScan parameter file. Data files are found from its folder.

    `options` are the scan's own, such as `seed`, `nsim` and `backend`, and override the file. A setting that
    would change the answer and is not supported raises `InputError`, by name.
    """
    scan, arguments, spatial_overlap = read_parameter_file(path)
    if unknown := sorted(set(options) - set(signature(scan).parameters)):
        raise InputError(f"{scan.__name__}, which this file runs, has no option {first_few(unknown)}.")
    arguments |= {name: value for name, value in options.items() if value is not None}
    if arguments["nsim"] == 0:
        raise InputError(
            "0 replicates (MonteCarloReps, monte-carlo-replications or nsim) give no p-value. Ask for 999."
        )
    result = scan(**arguments)
    result.spatial_overlap = spatial_overlap
    return result
