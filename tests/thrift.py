"""What keeps the suite short, in each process that runs many tests."""

from scangpu.cpu_fallback.compiler import compiling_together
from scangpu.datasets import downloads
from scangpu.monitoring import days
from scangpu.scans import running


def compile_alone(patch):
    """The other tests keep every core busy, so further compilers would only repeat this process's work.

    The kernel cache's tests, the notebooks and the commands that run in a process of their own still use them.
    """
    for module in running, days:
        patch.setattr(module, "compiling_together", lambda _: compiling_together(1))


def parse_each_download_once(patch):
    """Each test still fetches its files and checks their digests."""
    parsed, parse = {}, downloads.read_r_file

    def parse_once(path):
        if path.name not in parsed:
            parsed[path.name] = parse(path)
        return parsed[path.name].copy()

    patch.setattr(downloads, "read_r_file", parse_once)
