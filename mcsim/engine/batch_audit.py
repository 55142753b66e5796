"""Checking that a vectorised method keeps the replications of a batch apart.

One that sums along the wrong axis, or takes the batch's length for the sample size, gives other
outputs for the same samples when the batch is shorter.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from mcsim.engine.block_run import BlockRun, Workbench
from mcsim.engine.drawing import FAILURES
from mcsim.engine.outputs import Output, read_outputs
from mcsim.engine.plan import Block
from mcsim.engine.samples import take
from mcsim.errors import InputError
from mcsim.protocol import is_vectorised

_SHORT, _LONG = 2, 5
# Loose, since a solver may go on until every replication of its batch has converged.
_TOLERANCE = 0.01
_ZERO = 1e-6


def methods_that_mix(bench: Workbench, block: Block, names: list[str]) -> list[str]:
    """Those of some methods whose outputs for a sample depend on the rest of its batch."""
    vectorised = [name for name in names if is_vectorised(bench.functions.methods[name])]
    if not vectorised or bench.functions.batch_size < _LONG:
        return []
    run = BlockRun(bench, block, always_copy=True)
    samples = run.first_samples(_LONG)
    if samples is None:
        return []
    mixing = []
    for name in vectorised:
        with suppress(*FAILURES):  # it may rely on a whole batch_size
            if _mixes(bench, run, name, samples):
                mixing.append(name)
    return mixing


def _mixes(bench: Workbench, run: BlockRun, name: str, samples: Any) -> bool:
    on_short, leading = run.call_aside(name, take(samples, slice(_SHORT)))
    if bench.streams.has_moved():  # its own draws differ with the length of the batch
        return False
    on_long, _ = run.call_aside(name, samples)
    try:
        short = read_outputs(on_short, (*leading, _SHORT))
        long = {}
        for output, (values, elements) in read_outputs(on_long, (*leading, _LONG)).items():
            long[output] = values.take(range(_SHORT), axis=len(leading)), elements
    except InputError:  # they do not run along the batch, which only a constant may do
        short, long = read_outputs(on_short, ()), read_outputs(on_long, ())
    return any(_differ(short[output], long[output]) for output in short.keys() & long.keys())


def _differ(short: Output, long: Output) -> bool:
    if short[1] != long[1]:  # as with a path that is as long as the batch's longest
        return False
    return not np.allclose(short[0], long[0], _TOLERANCE, _ZERO, equal_nan=True)
