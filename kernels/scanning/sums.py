"""Whole matrices: clearing them, and summing them up the tree."""

import numpy as np

from ..casts import u64
from ..lanes import add_row, hold_at, store_row, zero_pack

NO_CAP = 2**32 - 1


def clear_rows(counts: np.ndarray, first_row: int, n_rows: int, lane: int) -> None:
    for row in range(first_row, first_row + n_rows):
        store_row(zero_pack(counts), counts, row, lane)


def add_matrices(
    parents: np.ndarray,
    children: np.ndarray,
    sums: np.ndarray,
    cap: np.ndarray,
    rows: tuple[int, int],
    lane: int,
) -> None:
    """Adds children's matrices to their parents', in the order of `sums`.

    A row of `sums` has the parent's first row, the child's first row, and whether the parent holds a sum already. A sum
    never exceeds its row's `cap`, the trials. Rows are independent, so separate spans of `rows` may run at once.
    """
    for item in range(sums.shape[0]):
        parent, child, begun = sums[u64(item), 0], sums[u64(item), 1], sums[u64(item), 2]
        for row in range(rows[0], rows[1]):
            pack = add_row(zero_pack(parents), children, child + row, lane)
            if begun:
                pack = add_row(pack, parents, parent + row, lane)
                if cap[u64(row)] < NO_CAP:
                    pack = hold_at(pack, cap[u64(row)])
            store_row(pack, parents, parent + row, lane)
