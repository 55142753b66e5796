"""Starting up: the quick commands, and a first run against one with kernels cached."""

import tempfile
from collections.abc import Iterator

from mcsim.catalogue import paper_files
from scripts.benchmarks.measure import Measurement, command


def measurements() -> Iterator[Measurement]:
    """Compiling is the difference between a cold and a warm run of one replication."""
    for word in ("--help", "list"):
        yield f"`mcsim {word}`, wall time", min(command(word).wall for _ in range(3)), "s"
    for paper in paper_files():
        with tempfile.TemporaryDirectory() as scratch:
            words = ("reproduce", paper, "replications=1", "cluster=serial", f"out={scratch}")
            cold, warm = (
                command(*words, "overwrite=true", NUMBA_CACHE_DIR=f"{scratch}/kernels").cpu
                for _ in range(2)
            )
        yield f"{paper}, one replication, kernels cached", warm, "CPU s"
        yield f"{paper}, compiling on a first run", cold - warm, "CPU s"
