"""Launching the null draws of counts."""

import math

import numpy as np

from ..layout import Sampler, Stream, Urns
from .device import DeviceArray, Session
from .threads import ROWS_TO_CLEAR


def launch_draws(
    session: Session,
    load_bytes: int,
    counts: DeviceArray,
    items: DeviceArray,
    shape: tuple[int, int],
    sampler: Sampler,
    stream: Stream,
) -> None:
    """`items` are rows of (first row, source). `shape` is a plane's rows and a matrix's."""
    words, n_parts = counts.view(np.uint32) if load_bytes >= 4 else counts, math.ceil(shape[1] / ROWS_TO_CLEAR)
    lanes = max(load_bytes // words.itemsize, 1)
    session.launch("clear_thread", lanes, len(items) * n_parts * words.shape[1] // lanes, (words, items, shape[1]))
    work = counts, items, sampler, stream, *[shape] * isinstance(sampler, Urns)
    session.launch(f"{type(sampler).__name__.lower()}_thread", 1, len(items) * counts.shape[1], work)
