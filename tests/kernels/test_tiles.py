"""The order in which a GPU draws the pieces of a permutation."""

from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scangpu.kernels.gpu import tiles


@given(
    st.integers(1, 300),
    st.lists(st.tuples(st.booleans(), st.integers(0, 200), st.integers(1, 20)), min_size=1, max_size=5),
    st.sampled_from([4, 64, 2048]),
)
def test_each_step_is_in_one_short_tile_after_all_that_it_waits_for(n_regions, runs, most):
    is_by_region = np.repeat([run[0] for run in runs], [run[2] for run in runs])
    pulled = np.repeat([run[1] for run in runs], [run[2] for run in runs])
    n_steps = np.where(is_by_region & (pulled > 0), n_regions, pulled)
    with patch.object(tiles, "MOST_STEPS", most):
        found = tiles.tiles_of(n_steps, is_by_region)
    tile_of = {}
    for index, (_, first_pull, stop_pull, first, stop) in enumerate(found.tolist()):
        own = [(pull, step) for pull in range(first_pull, stop_pull) for step in range(first, min(stop, n_steps[pull]))]
        assert 0 < len(own) <= most and not tile_of.keys() & own
        tile_of |= dict.fromkeys(own, index)
    assert len(tile_of) == n_steps.sum()
    pulls = np.flatnonzero(n_steps).tolist()
    before = dict(zip(pulls[1:], pulls, strict=False))
    for (pull, step), tile in tile_of.items():
        awaited = [(pull, step - 1)] * (step > 0)
        if (last := before.get(pull)) is not None:
            awaited.append((last, step if is_by_region[pull] and is_by_region[last] else n_steps[last] - 1))
        assert all(tile_of[one] == tile or found[tile_of[one], 0] < found[tile, 0] for one in awaited)
