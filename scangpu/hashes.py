"""Hashes that identify a scan's input, whatever the order of its rows."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np


def summed_rows(cases: np.ndarray, *keys: np.ndarray) -> list[np.ndarray]:
    """Rows of cases in a form that does not depend on their order, or on how they were split."""
    kept = cases > 0
    flat = np.ravel_multi_index(keys, [int(key.max(initial=0)) + 1 for key in keys])[kept]
    _, first, row = np.unique(flat, return_index=True, return_inverse=True)
    return [np.bincount(row, cases[kept]), *(key[kept][first] for key in keys)]


def digest(settings: list, arrays: Iterable[Any]) -> str:
    sha = hashlib.sha256(json.dumps(settings).encode())
    for array in arrays:
        sha.update(b"%d:" % np.size(array) + np.asarray(array, "<f8").tobytes())
    return sha.hexdigest()


def fingerprint(study: Any) -> str:
    """Of the data and options that define a study's replicates. Checkpoints hold it, so it must not change."""
    options = study.options
    settings = [study.kind, options.model, options.max_pop_pct, options.max_radius, options.zone_rule]
    return digest([*settings, options.min_cases, study.tree.edges], study.defining_arrays())


def input_hash(study: Any) -> str:
    """Of a study's data, ids included."""
    ids = [list(map(str, names)) for names in (study.tree.ids, getattr(study, "region_ids", ()))]
    return digest([*ids, study.tree.edges], study.defining_arrays())
