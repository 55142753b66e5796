"""Reading a large CSV and fitting least squares, against the same fit on a frame from pandas."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import mcsim
from scripts.benchmarks.measure import Measurement, in_fresh_process

_ROWS, _NUMBERS = 1_000_000, 18
_ROUNDS = 3


def measurements() -> Iterator[Measurement]:
    """The file has 20 columns. Each figure is the least of three runs, which take turns."""
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch) / "large.csv"
        _write(file)
        for count in (4, _NUMBERS):
            ours, theirs = [], []
            for _ in range(_ROUNDS):
                ours.append(in_fresh_process(partial(_fit, file, count), _warm_up))
                theirs.append(in_fresh_process(partial(_fit_with_pandas, file, count), _warm_up))
            seconds, megabytes = np.min(ours, axis=0)
            pandas_seconds, pandas_megabytes = np.min(theirs, axis=0)
            what = f"{_ROWS:,} rows, `ols` on {count} columns of 20"
            yield f"{what}: time", seconds, "CPU s"
            yield f"{what}: time, against `pandas.read_csv`", seconds / pandas_seconds, "times"
            yield f"{what}: peak memory", megabytes, "MB"
            yield f"{what}: memory, against the same", megabytes / pandas_megabytes, "times"


def _write(file: Path) -> None:
    numbers = np.random.default_rng(0).normal(size=(_ROWS, _NUMBERS))
    unit, period = np.divmod(np.arange(_ROWS), 10)
    np.savetxt(
        file,
        np.column_stack([unit, 2000 + period, numbers]),
        fmt=",".join(["%d", "%d", *["%.5f"] * _NUMBERS]),
        header=",".join(["id", "year", *(f"v{at}" for at in range(_NUMBERS))]),
        comments="",
    )


def _fit(source: Path | pd.DataFrame, count: int) -> None:
    mcsim.apply("ols", source, y="v0", x=[f"v{at}" for at in range(1, count)])


def _fit_with_pandas(file: Path, count: int) -> None:
    _fit(pd.read_csv(file), count)


def _warm_up() -> None:
    mcsim.apply("ols", {"y": [1, 3, 4, 8, 9], "x": range(5)}, y="y", x="x")
