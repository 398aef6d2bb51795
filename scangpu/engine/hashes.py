"""Hashes that identify a scan's input, whatever the order of its rows."""

import hashlib
import json
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def summed_rows(cases: np.ndarray, *keys: np.ndarray) -> list[np.ndarray]:
    """Returns the cases and their keys in a form that does not depend on how the rows were ordered or split."""
    kept = cases > 0
    flat = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])[kept]
    _, first, row = np.unique(flat, return_index=True, return_inverse=True)
    return [np.bincount(row, cases[kept]), *(key[kept][first] for key in keys)]


def digest(settings: list, arrays: Iterable[ArrayLike]) -> str:
    sha = hashlib.sha256(json.dumps(settings).encode())
    for array in arrays:
        sha.update(b"%d:" % np.size(array) + np.asarray(array, "<f8").tobytes())
    return sha.hexdigest()
