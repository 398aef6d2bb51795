"""The null draws.

Every random number is addressed by (position, attempt, replicate, source), so a replicate does not depend on the
lane, thread or device that draws it. The rules in this folder fix what a seed means: changing one changes results,
and must raise `STREAM_VERSION`. Checkpoints go on in the version that they began with.
"""

STREAM_VERSION = 2
