"""Reads and checks diagnostic tests and their results, for the binomial model over time."""

import numpy as np
import pandas as pd

from ...errors import InputError, first_few
from ...tables import Table
from ..tree import Tree
from .dated import DatedCounts

TESTS = "denominator"  # the column that a list of tests gains
_RESULT_NAMES = "count", "result", "positive", "test_result"
_RESULTS = dict.fromkeys(["1", "1.0", "true", "t", "yes", "y", "positive", "pos", "detected", "+"], 1)
_RESULTS |= dict.fromkeys(
    ["0", "0.0", "false", "f", "no", "n", "negative", "neg", "not detected", "undetected", "-"], 0
)


def as_counts_and_tests(table: Table, has_tree: bool) -> Table:
    """Gives a list with a row for each test a count of 1 or 0 for the result, and a denominator of 1."""
    if has_tree or (name := next(filter(table.has, _RESULT_NAMES), None)) is None:
        raise InputError(
            'model="binomial" needs the number of tests: give it as denominator.'
            + " Or give a row for each test, and name its column of results as cases." * (not has_tree)
        )
    cells = table.frame[table.header(name)]
    codes, words = pd.factorize(cells.astype(str).str.strip().str.lower().where(cells.notna(), ""))
    results = np.array([_RESULTS.get(word, -1) for word in words], np.int64)[codes]
    if len(unread := np.flatnonzero(results < 0)):
        raise InputError(
            f"With no denominator, each row is one test, but {table.header(name)} is neither positive nor negative in "
            f"{len(unread):,} row(s): {first_few(pd.unique(words[codes[unread]]))} (row "
            f"{first_few(table.row_numbers(unread))}). Write 1 or 0, or leave those rows out. If the rows are "
            "counts, give the number of tests as denominator."
        )
    return table.with_column("count", results).with_column(TESTS, np.ones(len(table)))


def check_trials(data: DatedCounts, tree: Tree, ids: np.ndarray | None) -> None:
    assert data.cells is not None
    trials, line = data.cells[0], data.timeline
    if (trials % 1).any():
        raise InputError('Under model="binomial" the denominator counts tests: give whole numbers.')
    for root in np.flatnonzero(np.equal(tree.depth, 0)):
        cases = data.cases * tree.in_branch(tree.ids[root])[data.node]
        by_cell = np.bincount(data.steps_ago * trials.shape[1] + data.region, cases, trials.size).reshape(trials.shape)
        if len(over := np.argwhere(by_cell > trials)):
            (step, region), place = over[-1], "" if ids is None else f" at {ids[over[-1, 1]]!r}"
            cells = "time step(s)" if ids is None else "pair(s) of place and time"
            raise InputError(
                f"There are more cases than tests in {len(over):,} {cells}, such as "
                f"{by_cell[step, region]:,.0f} of {trials[step, region]:,.0f}{place} on "
                f"{line.shown(line.edges[-2 - step])}. The denominator must count the positive tests too."
            )
