"""Compiled kernels on disk, with one file for each. A damaged file only costs a compilation."""

import os
import pickle
import platform
import sys
import tempfile
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite.binding import get_host_cpu_features
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from ..kernels.disk_cache import checksum

SHIPPED = Path(__file__).parent / "precompiled"  # Only a wheel has this folder.
# For each kind of machine, the level that a wheel's kernels are compiled for, and the features that this level needs.
COMMON_LEVELS = {
    "x86_64": ("x86-64-v3", "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse4.2 xsave"),
    "aarch64": ("generic", ""),
}
_SAME_MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}


def common_level() -> tuple[str, str] | None:
    machine = platform.machine().lower()
    return COMMON_LEVELS.get(_SAME_MACHINES.get(machine, machine))


def _folder_name(processor: object) -> str:
    versions = sys.implementation.cache_tag, sys.platform, platform.machine(), numba.__version__, llvmlite.__version__
    return f"kernels-{sha256(repr((versions, processor)).encode()).hexdigest()[:16]}"


def shipped_folder() -> Path | None:
    """Returns the folder of a wheel's kernels for this Python and numba, or None if this processor cannot run them."""
    if (level := common_level()) is None:
        return None
    has = get_host_cpu_features() if level[1] else {}
    return SHIPPED / _folder_name(level[0]) if all(has.get(feature) for feature in level[1].split()) else None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class Store:
    """The folders of compiled kernels. It writes to the first of its `roots` that allows that.

    It reads that folder, any read-only ones before it, and the folder that a wheel has `shipped`.
    """

    def __init__(self, roots: list[Path], processor: object, shipped: Path | None) -> None:
        self.folders: list[Path] = []
        self.writable: Path | None = None
        for root in roots:
            self.folders.append(root / _folder_name(processor))
            if _is_writable(self.folders[-1]):
                self.writable = self.folders[-1]
                break
        self.folders += filter(None, [shipped])  # It comes last, since kernels for this very processor may be faster.

    @staticmethod
    def _file_name(kernel: str, signature: tuple) -> str:
        return f"{kernel}-{sha256(str(signature).encode()).hexdigest()[:12]}.bin"

    def has(self, kernel: str, signature: tuple) -> bool:
        return any((folder / self._file_name(kernel, signature)).is_file() for folder in self.folders)

    def has_any(self, source: str) -> bool:
        """Whether it has any kernel of the source with this digest."""
        return any(next(folder.glob(f"*_{source}-*.bin"), None) for folder in self.folders)

    def load(self, kernel: str, signature: tuple, context: Any) -> CompileResult | None:
        for folder in self.folders:
            with suppress(Exception):  # unpickling garbage can raise anything
                content = (folder / self._file_name(kernel, signature)).read_bytes()
                if content[:32] == checksum(payload := content[32:]):
                    key, code = pickle.loads(payload)
                    if key == (kernel, signature):
                        # Unlike numba's own cache, this does not load the compiler's registries, which takes long.
                        return CompileResult._rebuild(context, *code)  # noqa: SLF001
        return None

    def save(self, kernel: str, signature: tuple, compiled: CompileResult) -> None:
        if self.writable is None or compiled.library.has_dynamic_globals:
            return
        target = self.writable / self._file_name(kernel, signature)
        unfinished = target.with_suffix(f".tmp.{os.urandom(8).hex()}")
        with suppress(Exception):
            payload = serialize.dumps(((kernel, signature), compiled._reduce()))  # noqa: SLF001
            unfinished.write_bytes(checksum(payload) + payload)
            unfinished.replace(target)
        with suppress(OSError):
            unfinished.unlink()


@cache
def _store(chosen_root: str, processor: object) -> Store:
    roots = [Path(__file__).parent / "__pycache__", Path(AppDirs("scangpu", appauthor=False).user_cache_dir)]
    return Store([Path(chosen_root), *roots] if chosen_root else roots, processor, shipped_folder())


def current_store() -> Store:
    """Returns the store. It lies in `NUMBA_CACHE_DIR`, or else beside the package, or else in the user's cache."""
    codegen = numba.core.registry.cpu_target.target_context.codegen()
    return _store(numba.config.CACHE_DIR, codegen.magic_tuple())
