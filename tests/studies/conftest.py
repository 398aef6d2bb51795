import pytest


@pytest.fixture(autouse=True)
def _bounded(observed_bounds):
    """The oracles can only take small problems, but are there to check the way that large ones go."""
