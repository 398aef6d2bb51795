"""Data to download, or to generate."""

from .downloads import available, load

__all__ = ["available", "load"]
