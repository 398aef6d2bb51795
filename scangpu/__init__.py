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
    "building_blocks": "aggregate_tree build_zones generate_example_data",
    "clusters": "Cluster SpaceTimeCluster",
    "code_trees": "tree_from_codes",
    "results": "IterativeResult ScanResult SpaceTimeResult TreeScanResult",
    "scans.functions": "circular_scan iterative_scan tree_scan treespatial_scan",
    "scans.spacetime": "spacetime_scan",
    "selection": "filter_clusters get_cluster_regions",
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
