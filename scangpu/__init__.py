"""Exact scan statistics over place, time and trees. `__init__.pyi` lists the public interface."""

from pathlib import Path as _Path

from lazy_loader import attach_stub as _attach_stub

# In a checkout, `kernels` and `cpu_fallback` lie beside this folder; a wheel has them inside it.
if not (_Path(__file__).parent / "kernels").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

# Each name is imported on first use, so that the command starts at once and loads only what it needs.
__getattr__, __dir__, _names = _attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("datasets", "typing")]
