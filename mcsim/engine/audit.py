"""Checking randomness by behaviour: replications are run twice, and samples compared.

Whatever differs between two runs of one replication did not come from its stream, but from a clock
or another generator. Nor did a sample that is the same in two replications.
"""

import math
import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from mcsim.config import owner_of, unwrap
from mcsim.elements import conform, union
from mcsim.engine.drawing import Sampler
from mcsim.engine.plan import Block, BlockResult
from mcsim.outcome import Outcome, succeeded
from mcsim.provenance import Sketch, Summary, changed_part, summarise

STATUS_ITSELF = "status"

# Discrete outputs may be equal twice by chance, so cheap replications are repeated a few times,
# and many times if there is reason for suspicion.
_CHEAP_SECONDS = 0.05
_FEW = 3
_MANY = 100
_LAST_BITS = 1e-9
_ZERO = 1e-13
_SHORTEST_SAMPLE = 5


def global_generators_state() -> tuple[object, ...]:
    """A value each for NumPy's and Python's global generator, which changes with every draw."""
    state = np.random.get_state(legacy=False)  # noqa: NPY002
    numbers = [np.asarray(part).tobytes() for part in state["state"].values()]
    return (*numbers, state["has_gauss"]), random.getstate()


def moves_a_generator(call: Callable[[], object]) -> bool:
    """Whether a call draws from a global generator each time. Dask's threads do now and then."""
    for _ in range(_FEW):
        before = global_generators_state()
        call()
        if global_generators_state() == before:
            return False
    return True


def replications_to_repeat(
    block: Block, result: BlockResult, is_suspect: Callable[[], bool]
) -> int:
    """How many of the replications in a result are to be run again, counted from its first."""
    if block.repeat is None:
        return 0
    done = result.stop - block.start
    if block.repeat.in_full:
        return done
    reach = 1
    if result.seconds < _CHEAP_SECONDS * done and block.repeat.methods and block.start < _MANY:
        reach = _MANY if is_suspect() else _FEW
    return max(0, min(done, reach - block.start))


def unrepeatable(block: Block, first: BlockResult, second: BlockResult) -> dict[str, list[str]]:
    """By owner, the parts of a sample and the outputs that differ between two runs of a block."""
    found: dict[str, list[str]] = {}
    for replication, summary in second.samples.items():
        for name, sketch in first.samples.get(replication, {}).items():
            if changed_part({name: sketch}, summary) is not None:
                found.setdefault(block.design_owner, []).append(name)
    for method, outcome in second.outcomes.items():
        if names := _differing_outputs(first.outcomes[method], outcome):
            found[owner_of(method)] = names
    return found


def repeats_samples(block: Block, sampler: Sampler) -> bool:
    """Whether the design gives one random-looking sample twice, or reseeds a global generator."""
    summaries = []
    left_behind = []
    uses_its_stream = False
    with _restoring_global_generators():
        for address in (-1, -2) if sampler.is_vectorised else (0, 1):
            np.random.random()  # noqa: NPY002
            random.random()
            sample, _, error = sampler.draw(address)
            if error is not None or sampler.draws_later:
                return False
            uses_its_stream |= sampler.streams.has_moved()
            summaries.append(summarise(sample))
            left_behind.append(global_generators_state())
    # Both were moved on before each draw, so only a seed can have left one in the same state.
    if any(one == other for one, other in zip(*left_behind, strict=True)):
        return True
    if changed_part(*summaries) is not None:
        return False
    sample = summaries[0]
    if uses_its_stream:  # then a discrete sample may well be equal by chance
        sample = {name: each for name, each in sample.items() if _is_continuous(each)}
    return _looks_random(sample, summarise(unwrap(dict(block.design))))


@contextmanager
def _restoring_global_generators() -> Iterator[None]:
    numpys, pythons = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(numpys)  # noqa: NPY002
        random.setstate(pythons)


def _is_continuous(sketch: Sketch) -> bool:
    total = sketch.mean * sketch.count
    return sketch.count >= _SHORTEST_SAMPLE and not math.isclose(
        total, round(total, 6), abs_tol=1e-9, rel_tol=0
    )


def _looks_random(sample: Summary, parameters: Summary) -> bool:
    """Whether a sample has more in it than constants, a grid of whole numbers and parameters."""
    for sketch in sample.values():
        if sketch in parameters.values():
            continue
        if sketch.count == 1 and sketch.mean != float(f"{sketch.mean:.12g}"):
            return True
        is_count = math.isclose(12 * sketch.spread**2, sketch.count**2 - 1, rel_tol=1e-6)
        is_irregular = sketch.count >= _SHORTEST_SAMPLE or (sketch.mean * 840) % 1 > 1e-9
        if sketch.spread and is_irregular and not is_count:
            return True
    return False


def _differing_outputs(first: Outcome, second: Outcome) -> list[str]:
    length = min(first.status.shape[1], second.status.shape[1])
    ran_first = succeeded(first.status[:, :length])
    ran_second = succeeded(second.status[:, :length])
    names = []
    if (ran_first != ran_second).any() and not (first.hindered or second.hindered):
        names.append(STATUS_ITSELF)
    both = ran_first & ran_second
    for name in first.values.keys() & second.values.keys():
        common = union(first.elements[name], second.elements[name])
        one = conform(first.values[name][:, :length][both], first.elements[name], common)
        other = conform(second.values[name][:, :length][both], second.elements[name], common)
        if not np.allclose(one, other, _LAST_BITS, _ZERO, equal_nan=True):
            names.append(name)
    return sorted(names)
