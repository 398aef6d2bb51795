"""A mock GPU, for x86-64 Linux. The real CuPy, numba-cuda and compilers run over it, and kernels run from their PTX.

Every access to device memory is checked for bounds, alignment and owner. It knows nothing of machine code, of time, or
of work that overlaps: each launch has ended when its call returns.
"""

from .build import obstacle
from .machine import MockGpu

__all__ = ["MockGpu", "obstacle"]
