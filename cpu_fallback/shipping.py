"""`make wheel` builds a wheel with the CPU's kernels, compiled for this Python, this numba and a common processor."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from .store import common_level, shipped_folder

_SOURCES = "scangpu", "kernels", "cpu_fallback"

_COMPILE = "-m", "scangpu", "compile", "--backend", "cpu"


def compile_for_shipping(checkout: Path, command: tuple[str, ...] = _COMPILE) -> None:
    """Fills the `checkout`'s folder of precompiled kernels, by running Python with the arguments `command`."""
    level, shipped = common_level(), shipped_folder()
    if level is None or shipped is None:
        raise SystemExit("This processor is of no common level that kernels are shipped for. Build a plain wheel.")
    with tempfile.TemporaryDirectory() as cache:
        target = {"NUMBA_CPU_NAME": level[0], "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, *command], cwd=checkout, env=os.environ | target, check=True)
        (made,) = Path(cache).glob("kernels-*")
        shutil.copytree(made, checkout / "cpu_fallback" / shipped.parent.name / shipped.name)


def build_wheel(checkout: Path, out: Path) -> None:
    """Builds the wheel in a copy of the checkout, so that the checkout never holds a binary."""
    with tempfile.TemporaryDirectory() as folder:
        copy, python = Path(folder), f"cp{sys.version_info.major}{sys.version_info.minor}"
        for name in _SOURCES:
            shutil.copytree(checkout / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        for name in "pyproject.toml", "README.md":
            shutil.copy(checkout / name, copy)
        compile_for_shipping(copy)
        for leftover in list(copy.rglob("__pycache__")):
            shutil.rmtree(leftover)
        subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=copy, check=True)
        (wheel,) = (copy / "dist").glob("*.whl")
        tags = "--python-tag", python, "--platform-tag", sysconfig.get_platform().replace("-", "_").replace(".", "_")
        subprocess.run([sys.executable, "-m", "wheel", "tags", "--remove", *tags, str(wheel)], check=True)
        shutil.copytree(copy / "dist", out, dirs_exist_ok=True)


if __name__ == "__main__":
    build_wheel(Path.cwd(), Path("dist"))
