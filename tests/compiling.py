"""Settings for each process that runs many tests. They make compiling cheaper."""

import gc

from scangpu.cpu_fallback import team


def compile_cheaply():
    # As in the command. The compilers make millions of objects, and Python would search them for garbage far too often.
    gc.set_threshold(100_000)
    # The tests keep every core busy, and helpers add a sixth to the work. Commands in a new process still use them.
    team.MOST_HELPERS = 0
