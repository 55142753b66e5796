"""`mcsim reproduce` at the published counts, on two workers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from mcsim.catalogue import paper_files
from mcsim.store import Manifest
from scripts.benchmarks.measure import Measurement, command


def measurements() -> Iterator[Measurement]:
    """Whole commands, from start-up to the last table, with kernels cached."""
    with tempfile.TemporaryDirectory() as scratch:
        command("reproduce", "replications=2", "cluster=serial", f"out={scratch}/warm")
        two = command("reproduce", "cluster.workers=2", f"out={scratch}/two")
        yield "All five papers, two workers", two.cpu, "CPU s"
        yield "All five papers, two workers, wall time", two.wall, "s"
        yield "Largest process", two.megabytes, "MB"
        for paper in paper_files():
            stores = Path(scratch, "two", paper).glob("*.zarr")
            seconds = sum(Manifest.read(store).cpu_seconds for store in stores)
            yield f"Of that, the designs and methods of {paper}", seconds, "CPU s"
        again = command("reproduce", "cluster.workers=2", f"out={scratch}/two")
        yield "The same command again, wall time", again.wall, "s"
