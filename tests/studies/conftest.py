import pytest


@pytest.fixture(autouse=True)
def _bounded(observed_bounds):
    """The oracles need small problems. This makes those problems use the bounds that large ones use."""
