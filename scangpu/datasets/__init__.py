"""Data to download, or to generate."""

from .downloads import available, load
from .tutorial_data import write_example

__all__ = ["available", "load", "write_example"]
