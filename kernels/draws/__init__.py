"""The draws under the null hypothesis.

Every random number is addressed by (position, attempt, replicate, source). So a replicate does not depend on the lane,
thread or device that draws it.

The rules in this folder fix what a seed means. A change to one changes results, and must raise `STREAM_VERSION`. A
checkpoint continues in the version that it began with.
"""

STREAM_VERSION = 2
