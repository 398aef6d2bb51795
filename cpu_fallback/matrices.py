"""Matrices whose rows start at cache lines."""

import numpy as np

_CACHE_LINE = 64


def aligned_matrix(rows: int, lanes: int, dtype: type) -> np.ndarray:
    size = rows * lanes * np.dtype(dtype).itemsize
    raw = np.empty(size + _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(rows, lanes)
