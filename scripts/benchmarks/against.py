"""Ratios to another commit, run in turn with this one: ``scripts/benchmark --against COMMIT``."""

import compileall
import io
import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Sequence
from os import environ
from pathlib import Path

from mcsim.catalogue import PACKAGE, paper_files
from scripts.benchmarks.measure import Usage, command

# What was measured, the figures of the other version and of this one, and their unit.
Comparison = tuple[str, float, float, str]

_TURNS = 5
_STUDY = "design: {_target_: small.normal}\nmethods: {m: {_target_: small.mean}}\n"
_MODULE = """\
def normal(rng, *, cell=0):
    return rng.normal(size=30)

def mean(sample, rng, *, k=0):
    return {"estimate": sample.mean(), "pvalue": rng.random()}
"""
_ENGINE = """\
import tempfile, time, mcsim
def nothing(rng): pass
def constants(sample, rng): return {"estimate": 0.0, "se": 1.0, "pvalue": 0.5}
def seconds(count):
    with tempfile.TemporaryDirectory() as out:
        started = time.process_time()
        study = mcsim.Study(nothing, {"m": constants}, replications=count)
        mcsim.run(study, cluster="serial", progress=False, out=out)
        return time.process_time() - started
seconds(10)
print(5 * min(seconds(200_000) for _ in range(3)))
"""


def comparisons(reference: str, sections: Sequence[str]) -> Iterator[Comparison]:
    """Each figure is the least of a few turns, except those of the papers."""
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", reference], cwd=PACKAGE.parent)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(f"{scratch}/other", filter="data")
        versions = [
            _Version(Path(scratch, "other"), Path(scratch, "theirs")),
            _Version(PACKAGE.parent, Path(scratch, "ours")),
        ]
        if "framework" in sections:
            yield from _framework(versions)
        if "papers" in sections:
            yield from _papers(versions)


class _Version:
    """A checkout, and a folder of its own to work in."""

    def __init__(self, checkout: Path, folder: Path) -> None:
        self.folder = folder
        self._variables = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1"}
        for package in ("mcsim", "designs"):  # as pip does when it installs them
            compileall.compile_dir(checkout / package, quiet=1)
        folder.mkdir()
        (folder / "small.yaml").write_text(_STUDY)
        (folder / "small.py").write_text(_MODULE)

    def mcsim(self, *words: str, out: str) -> Usage:
        return command(*words, f"out={self.folder / out}", **self._variables)

    def run(self, *words: str, out: str, start_from: str | None = None) -> Usage:
        shutil.rmtree(self.folder / out, ignore_errors=True)
        if start_from:
            shutil.copytree(self.folder / start_from, self.folder / out)
        return self.mcsim("run", str(self.folder / "small.yaml"), *words, out=out)

    def engine(self) -> float:
        variables = {**environ, **self._variables}
        return float(subprocess.check_output([sys.executable, "-c", _ENGINE], env=variables))


def _in_turn(
    versions: Sequence[_Version], figure: Callable[[_Version], float]
) -> tuple[float, float]:
    turns = [[figure(version) for version in versions] for _ in range(_TURNS)]
    other, own = map(min, zip(*turns, strict=True))
    return other, own


def _framework(versions: Sequence[_Version]) -> Iterator[Comparison]:
    small = _in_turn(versions, lambda each: each.run("replications=2000", out="small").wall)
    yield "2,000 cheap replications on the default cluster, wall time", *small, "s"
    wide = ("cluster=serial", "replications=20")
    for version in versions:
        version.run(*wide, "design.cell=range(2000)", out="wide")
    more = _in_turn(
        versions,
        lambda each: each.run(*wide, "design.cell=2000", out="more", start_from="wide").cpu,
    )
    yield "One more value in a store of 2,000 cells", *more, "CPU s"
    yield "The engine's own cost per million", *_in_turn(versions, _Version.engine), "CPU s"


def _papers(versions: Sequence[_Version]) -> Iterator[Comparison]:
    for version in versions:
        version.mcsim("reproduce", "replications=1", out="compiled")
    other, own = (version.mcsim("reproduce", out="papers").cpu for version in versions)
    yield "All five papers", other, own, "CPU s"
    for paper in paper_files():
        other, own = (_stored_seconds(version.folder / "papers" / paper) for version in versions)
        yield f"Of that, the designs and methods of {paper}", other, own, "CPU s"
    again = _in_turn(versions, lambda each: each.mcsim("reproduce", out="papers").wall)
    yield "`mcsim reproduce` with nothing left to run, wall time", *again, "s"


def _stored_seconds(folder: Path) -> float:
    manifests = [json.loads(file.read_bytes()) for file in folder.glob("*.zarr/.zattrs")]
    return float(sum(manifest["cpu_seconds"] for manifest in manifests))
