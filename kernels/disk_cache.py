"""A safer form of numba's cache on disk. Any fault in the cache costs a compilation and no more."""

import hashlib
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TYPE_CHECKING

import numba
from numba.core import caching, serialize

from . import binding, casts, layout
from .models import MODELS, usual

if TYPE_CHECKING:
    from numba.core.caching import Cache as _Cache
else:
    _Cache = object


def checksum(payload: bytes) -> bytes:
    return hashlib.sha256(numba.__version__.encode() + payload).digest()


class _CheckedFiles:
    """Stores each entry with its key and a checksum, and loads it only if both match.

    Without this, numba would run damaged machine code. It would also run the code of another signature, if two writers
    took the same file name.
    """

    def __init__(self, files: caching.IndexDataCacheFile) -> None:
        self._files = files

    def load(self, key: tuple) -> tuple | None:
        entry = self._files.load(key)
        if entry is None:
            return None
        saved, payload = entry
        if saved != checksum(payload):
            return None
        saved_key, code = pickle.loads(payload)
        return code if saved_key == key else None

    def save(self, key: tuple, code: tuple) -> None:
        payload = serialize.dumps((key, code))
        entry = checksum(payload), payload
        try:
            self._files.save(key, entry)
        except OSError:  # a full disk must not cost the entries that are there
            raise
        except Exception:  # the index is damaged: begin a new one
            self.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


@cache
def source_digest(*driver: ModuleType) -> str:
    """A digest of the source files of the bodies and of a `driver`.

    The names of cached kernels include it, because numba's cache misses a change to a callee in another file.
    """
    digest = hashlib.sha256()
    for module in (*binding.BODIES, *MODELS, usual, binding, casts, layout, *driver):
        digest.update(Path(str(module.__file__)).read_bytes())
    return digest.hexdigest()[:10]


class Forgiving(_Cache):
    """A mixin that goes before a compiler's own cache class. A kernel that cannot be loaded is compiled again.

    It catches every exception, because unpickling a damaged file can raise anything.
    """

    _cache_file: _CheckedFiles

    def __init__(self, body: FunctionType) -> None:
        super().__init__(body)
        self._cache_file = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: tuple, context: object) -> object:
        with suppress(Exception):
            return super().load_overload(signature, context)
        return None

    def save_overload(self, signature: tuple, compiled: object) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)
