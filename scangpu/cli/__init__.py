"""The `scangpu` command."""

from lazy_loader import attach_stub

# The subcommands bring pandas and numba, which `--help` does not need, so each is imported when it is first used.
__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
