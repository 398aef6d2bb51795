"""The kernels' names, and which of them are compiled already. Finding that out imports nothing of CUDA's."""

import hashlib
from functools import cache
from pathlib import Path
from typing import NamedTuple

from numba.core.caching import FunctionCache

from ..disk_cache import source_digest
from . import draw_threads, indexing, list_threads, threads

THREAD_MODULES = indexing, threads, draw_threads, list_threads


@cache
def _digest() -> str:
    compilers = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("cuda.py", "words.py"))
    return hashlib.sha256(source_digest(*THREAD_MODULES).encode() + compilers).hexdigest()[:10]


class Variant(NamedTuple):
    """One compiled form of a function of the `THREAD_MODULES`: for one size of pack, one direction and one model."""

    thread_function: str
    lanes: int = 1  # The lanes in one pack.
    is_low: bool = False
    model: int = 0

    @property
    def name(self) -> str:
        return f"{self.thread_function}_{self.lanes}_{self.is_low:d}_{self.model}_{_digest()}"


def not_yet_compiled(variants: set[Variant]) -> set[Variant]:
    """Returns the variants that are not on disk for any device."""
    try:
        # numba caches all the sources of this package in one folder, so any function here can name it.
        folder = Path(FunctionCache(not_yet_compiled).cache_path)
    except RuntimeError:  # no folder is writable
        return variants
    files = " ".join(path.name for path in folder.glob("*.nbc"))
    return {variant for variant in variants if f".{variant.name}-" not in files}
