"""Ten times the replications, the cells and the size of an output, on two workers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.measure import Measurement, command

_STUDY = """\
design: {_target_: idle.design}
methods: {m: {_target_: idle.method}}
measures: [rejection_frequency]
cluster: {kind: local, workers: 2}
"""
_MODULE = """\
def design(rng, *, cell=0):
    return None

def method(sample, rng, *, width=0):
    if width:
        return {"pvalue": 0.5, "curve": rng.random(width)}
    return {"estimate": 0.0, "se": 1.0, "pvalue": 0.5}
"""
_WIDE = ["design.cell=range(10)", "replications=1000"]
_CASES = {
    "1,000,000 replications": ["replications=1000000"],
    "10,000,000 replications": ["replications=10000000"],
    "500 cells of 200": ["design.cell=range(500)", "replications=200"],
    "5,000 cells of 200": ["design.cell=range(5000)", "replications=200"],
    "10,000 outputs of 2,000 numbers": [*_WIDE, "methods.m.width=2000"],
    "10,000 outputs of 20,000 numbers": [*_WIDE, "methods.m.width=20000"],
}


def measurements() -> Iterator[Measurement]:
    """Whole commands. The design and the method do next to nothing, so the time is mcsim's."""
    for what, keys in _CASES.items():
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "idle.yaml").write_text(_STUDY)
            Path(scratch, "idle.py").write_text(_MODULE)
            usage = command("run", f"{scratch}/idle.yaml", *keys, f"out={scratch}")
            yield f"{what}: wall time", usage.wall, "s"
            yield f"{what}: largest process", usage.megabytes, "MB"
            if len(keys) > 1:
                usage = command("show", f"{scratch}/idle.zarr", "--where", "cell=1")
                yield f"{what}: `mcsim show` of one cell, wall time", usage.wall, "s"
