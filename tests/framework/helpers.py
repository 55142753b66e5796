"""A user's study in a scratch folder, and ways to run mcsim on it."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

ROOT = Path(__file__).resolve().parents[2]

STUDY = """\
design:
  _target_: my_study.normal
  n: 30
  mean: 0.0
methods:
  t:
    _target_: my_study.t_test
    mu0: 0.0
sweep:
  design.n: [30, 100]
  design.mean: [0.0, 0.3]
replications: 40
seed: 1
"""

# Environment variables slow the method down and log its calls, without changing its numbers.
MODULE = """\
import os
import time

import numpy as np
from scipy.special import stdtr


def normal(rng, *, n, mean, sd=1.0):
    return rng.normal(mean, sd, n)


def t_test(sample, rng, *, mu0):
    if "CALL_LOG" in os.environ:
        with open(os.environ["CALL_LOG"], "a") as log:
            log.write(f"{os.getpid()}\\n")
    time.sleep(float(os.environ.get("CALL_SECONDS", 0)))
    estimate, se = sample.mean(), standard_error(sample)
    pvalue = 2 * stdtr(len(sample) - 1, -abs(estimate - mu0) / se)
    return {"estimate": estimate, "se": se, "pvalue": pvalue, "noise": rng.random()}


def standard_error(sample):
    return sample.std(ddof=1) / np.sqrt(len(sample))
"""

PAPER = """\
citation: Student (1908).
tables:
  table1:
    title: Power
    study: study.yaml
    replications: 1000
    factors:
      model: null
      N: n
      alpha: level
      hypothesis: {"true": {mean: 0}, "false": {mean: 0.3}}
    rows: [hypothesis]
    columns: [N]
    not_scored: [{N: 100, hypothesis: "true"}]
    notes: [One cell is a misprint.]
"""

PUBLISHED = """\
model,N,hypothesis,alpha,value,note
1,30,true,0.10,0.100,
1,100,true,0.10,0.100,
1,30,false,0.10,0.48,
1,100,false,0.10,0.091,"a misprint, for 0.91"
"""


@dataclass
class Finished:
    status: int
    out: str
    err: str


def edit(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new))


def append(path, text):
    with Path(path).open("a") as file:
        file.write("\n" + textwrap.dedent(text))


def add_method(source, name="other"):
    """Add a function called `name` to the module, and to the study as a method."""
    append("my_study.py", source)
    edit("study.yaml", "methods:\n", f"methods:\n  {name}:\n    _target_: my_study.{name}\n")


def environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), **variables}


@contextmanager
def on_ctrl_c(handler: Any) -> Iterator[None]:
    """Give this process another handler of SIGINT for a while."""
    previous = signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


def start(*arguments, **variables):
    """mcsim as a process of its own that leads a new process group and can be interrupted."""
    # A shell starts a background job with SIGINT ignored, and children inherit that. A signal
    # that has a handler, however, is back at its default in the child.
    with on_ctrl_c(signal.default_int_handler):
        return subprocess.Popen(
            [sys.executable, "-m", "mcsim", *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=environment(**variables),
            start_new_session=True,
        )


def finish(process):
    try:
        out, err = process.communicate(timeout=180)
    finally:
        process.kill()
    return Finished(process.returncode, out, err)


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return found


def browse(address, *flags):
    """A page's HTML once Chromium has run its scripts."""
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    assert chromium, "this test needs Chromium on the PATH"
    command = [chromium, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]
    command += ["--disable-sync", "--disable-background-networking", "--disable-component-update"]
    command += [f"--user-data-dir={Path('browser').absolute()}", "--window-size=1200,900"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += [*flags, "--dump-dom", address]
    return subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


def logged_calls(log="calls.log"):
    return Path(log).read_text().split() if Path(log).exists() else []


def snapshot(folder):
    return {p: p.read_bytes() for p in sorted(Path(folder).rglob("*")) if p.is_file()}


def assert_same_stores(first, second):
    """Every array is equal, as plain xarray reads it."""
    groups = [sorted(p.name for p in Path(s).iterdir() if p.is_dir()) for s in (first, second)]
    assert groups[0] == groups[1] != []
    for group in groups[0]:
        one, other = (xr.open_zarr(s, group=group, chunks=None).load() for s in (first, second))
        xr.testing.assert_equal(one, other)
