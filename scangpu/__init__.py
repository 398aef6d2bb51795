"""Exact scan statistics over place, time and trees. The names in `__all__` are the public interface."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

from ._version import __version__
from .errors import BackendError, DataWarning, InputError

# In a checkout, `kernels` and `cpu_fallback` lie beside this folder; a wheel has them inside it.
if not (_Path(__file__).parent / "kernels").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

# Imported on first use, so that the command starts at once and loads only what it needs.
_MODULES = {
    "building_blocks": "aggregate_tree build_zones",
    "clusters": "Cluster SpaceTimeCluster",
    "code_trees": "tree_from_codes",
    "distances": (
        "county_distance_matrix create_custom_dist_list create_dist_list custom_distance_matrix get_nearby_locations "
        "state_distance_matrix tract_distance_matrix us_distance_matrix zip_distance_matrix"
    ),
    "example_data": "generate_example_data",
    "parameter_files": "run_parameter_file",
    "plots.surveillance": "generate_heatmap generate_time_series_plot",
    "results": "IterativeResult ScanResult SpaceTimeResult TreeScanResult",
    "saving.folder": "load_result",
    "scans.functions": "circular_scan iterative_scan tree_scan treespatial_scan",
    "scans.spacetime": "spacetime_scan",
    "selection": "filter_clusters get_cluster_regions",
    "surveillance.alerts": "find_clusters",
    "surveillance.calibration": "calibrate_thresholds",
    "surveillance.candidates": "add_spline_threshold gen_nearby_case_info generate_observed_expected",
    "surveillance.compress": "add_location_counts compress_clusters compress_clusters_fast reduce_clusters_to_min",
    "surveillance.grids": "generate_case_grids",
    "surveillance.injects": "st_injects",
    "surveillance.periods": "get_baseline_dates get_test_dates",
    "surveillance.records": "AlertResult",
    "surveillance.summaries": "generate_heatmap_data generate_summary_table generate_time_series_data",
    "surveillance.thresholds": "threshold_table",
    "tables": "reading_options",
    "tables.polygons": "polygon_centroids",
}
_MODULE_OF = {name: module for module, names in _MODULES.items() for name in names.split()}

__all__ = ["BackendError", "DataWarning", "InputError", "__version__"]
__all__ += _MODULE_OF


def __getattr__(name: str) -> _Any:
    if name == "datasets":
        return _import_module(".datasets", __name__)
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_module(f".{_MODULE_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
