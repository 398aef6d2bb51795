"""A tiny scan scores all its observed zones, and a larger one bounds them. Both ways find the same clusters."""

import pytest

import scangpu as sg

from ..examples import ADJUSTED, OVER_TIME, SCANS, SHAPED

EXAMPLES = {
    **{kind: SCANS[kind] for kind in ("treespatial", "circular", "spacetime")},
    "strata": ADJUSTED["treespatial"],
    "temporal": OVER_TIME["temporal"],
    "ellipses": SHAPED["ellipses"],
}


@pytest.mark.parametrize("kind", EXAMPLES)
def test_the_clusters_are_the_same_with_bounds(kind, request):
    def tables():
        result = EXAMPLES[kind]()
        return result.secondary_clusters, sg.filter_clusters(result, 1)

    plain = tables()
    request.getfixturevalue("observed_bounds")
    assert all(len(one) and one.equals(other) for one, other in zip(plain, tables(), strict=True))
