"""What checking a store costs, in calls of a method and in time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from scripts.benchmarks.measure import Measurement, command

_STUDY = """\
design: {_target_: counted.normal}
methods: {a: {_target_: counted.mean}, b: {_target_: counted.mean}}
sweep: {design.n: [10, 20, 40, 80, 160]}
replications: 200
cluster: serial
"""
_MODULE = """\
import os

def normal(rng, *, n):
    return rng.normal(size=n)

def mean(sample, rng):
    with open(os.environ["CALLS"], "a") as log:
        log.write(".")
    return {"estimate": sample.mean()}
"""
_METHODS = 2
_RESULTS_EACH = 5 * 200


def measurements() -> Iterator[Measurement]:
    """Two methods in five cells of 200 replications."""
    with tempfile.TemporaryDirectory() as scratch:
        module, log = Path(scratch, "counted.py"), Path(scratch, "calls")
        Path(scratch, "counted.yaml").write_text(_STUDY)

        def calls_per_method(source: str, *more: str) -> float:
            module.write_text(source)
            log.write_text("")
            command("run", f"{scratch}/counted.yaml", f"out={scratch}", *more, CALLS=str(log))
            return len(log.read_text()) / _METHODS

        unit = "calls per method"
        yield "A first run, beyond its results", calls_per_method(_MODULE) - _RESULTS_EACH, unit
        yield "The same command again", calls_per_method(_MODULE), unit
        yield "After a comment was added", calls_per_method(f"# comment\n{_MODULE}"), unit
        renamed = _MODULE.replace("sample", "draws")
        yield "After a rename, with `keep=true`", calls_per_method(renamed, "keep=true"), unit
