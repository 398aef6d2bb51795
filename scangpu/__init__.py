"""Exact scan statistics over place, time and trees. The names in `__all__` are the public interface."""

from importlib import import_module as _import_module
from pathlib import Path as _Path
from typing import Any as _Any

from ._version import __version__
from .errors import BackendError, DataWarning, InputError

# In a checkout, `kernels` and `cpu_fallback` lie beside this folder; a wheel has them inside it.
if not (_Path(__file__).parent / "kernels").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))
