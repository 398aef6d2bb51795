"""Compiling the mock and the translated kernels with g++. The headers are those of the CUDA extra's wheels."""

import hashlib
import os
import platform
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

HERE = Path(__file__).parent
FOLDER = HERE.parents[1] / "build" / "mock_gpu"
# Contraction is off, so that only PTX's own `fma` fuses. Its integers wrap.
FLAGS = ["-std=c++17", "-O1", "-w", "-shared", "-fPIC", "-fwrapv", "-ffp-contract=off", "-fno-strict-aliasing"]


def obstacle():
    """Why the mock cannot run here, or None."""
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        return "the mock GPU runs only on x86-64 Linux"
    if find_spec("numba_cuda") is None:
        return "the mock GPU needs the cuda12 extra"
    if not (shutil.which("g++") and shutil.which("nm")):
        return "the mock GPU needs g++ and binutils"
    return None


def library_path(name, content=b""):
    """Where a library belongs, by the mock's sources and any other `content` that it is made from."""
    sources = b"".join(path.read_bytes() for path in [*sorted(HERE.glob("*.?pp")), HERE / "ptx.py"])
    FOLDER.mkdir(parents=True, exist_ok=True)
    return FOLDER / f"{name}-{hashlib.sha256(sources + content).hexdigest()[:12]}.so"


def compile_library(path, *arguments):
    unfinished = path.with_suffix(f".{os.getpid()}")  # another process may be making the same
    subprocess.run(["g++", *FLAGS, f"-I{HERE}", *arguments, "-o", unfinished], check=True)
    unfinished.replace(path)


def driver_library():
    if not (path := library_path("libcuda")).exists():
        roots = map(Path, find_spec("nvidia").submodule_search_locations)
        headers = [f"-I{folder}" for root in roots for folder in root.glob("*/include")]
        linking = "-Wl,-Bsymbolic", "-Wl,-soname,libcuda.so.1", "-ldl"
        compile_library(path, *headers, HERE / "driver.cpp", HERE / "runtime.cpp", *linking)
    return path
