"""Starting up: the quick commands, a small study, and compiling on a first run."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from mcsim.catalogue import paper_files
from scripts.benchmarks.measure import Measurement, command

_STUDY = "design: {_target_: small.normal}\nmethods: {m: {_target_: small.mean}}\n"
_MODULE = """\
def normal(rng):
    return rng.normal(size=30)

def mean(sample, rng):
    return {"estimate": sample.mean(), "pvalue": rng.random()}
"""


def measurements() -> Iterator[Measurement]:
    """Compiling is the difference between a cold and a warm run of one replication."""
    for word in ("--help", "list"):
        yield f"`mcsim {word}`, wall time", min(command(word).wall for _ in range(3)), "s"
    yield from _small_study()
    for paper in paper_files():
        with tempfile.TemporaryDirectory() as scratch:
            words = ("reproduce", paper, "replications=1", "cluster=serial", f"out={scratch}")
            cold, warm = (
                command(*words, "overwrite=true", NUMBA_CACHE_DIR=f"{scratch}/kernels").cpu
                for _ in range(2)
            )
        yield f"{paper}, one replication, kernels cached", warm, "CPU s"
        yield f"{paper}, compiling on a first run", cold - warm, "CPU s"


def _small_study() -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "small.yaml").write_text(_STUDY)
        Path(scratch, "small.py").write_text(_MODULE)
        words = ("run", f"{scratch}/small.yaml", "replications=2000", f"out={scratch}")
        for kind in ("local", "serial"):
            walls = [command(*words, "overwrite=true", f"cluster={kind}").wall for _ in range(5)]
            yield f"2,000 cheap replications, `cluster={kind}`, wall time", min(walls), "s"
