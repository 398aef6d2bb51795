"""Casts for kernel bodies. numba widens small integers, and turns a mix of int64 and uint64 into a float.

The casts are typed as `Any` because the bodies use NumPy's scalars and Python's interchangeably.
"""

from typing import Any

import numpy as np

u32: Any = np.uint32
u64: Any = np.uint64
i32: Any = np.int32
i64: Any = np.int64
f32: Any = np.float32
f64: Any = np.float64
