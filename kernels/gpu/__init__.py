"""The GPU's driver, its threads and its packs of lanes."""

from lazy_loader import attach_stub

# `cuda` imports numba-cuda, which is an extra and slow to load, so it is imported when it is first used.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
