"""Summing matrices up the tree."""

import numpy as np

from .lanes import add_row, hold_at, store_row, zero_pack


def add_matrices(
    parents: np.ndarray,
    children: np.ndarray,
    sums: np.ndarray,
    cap: np.ndarray,
    rows: tuple[int, int],
    lane: int,
) -> None:
    """Run the `sums` (parent's first row, child's first row, whether the parent is begun) in order.

    Rows never mix, so any split of `rows` may run at once. A sum is held at its row's `cap`, the trials.
    """
    for item in range(sums.shape[0]):
        parent, child, begun = sums[item, 0], sums[item, 1], sums[item, 2]
        for row in range(rows[0], rows[1]):
            pack = add_row(zero_pack(parents), children, child + row, lane)
            if begun:
                pack = hold_at(add_row(pack, parents, parent + row, lane), cap[row])
            store_row(pack, parents, parent + row, lane)
