"""Running a task in this process: its blocks in turn, and again whatever is to be repeated."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcsim.config import files_read, owner_of
from mcsim.engine import audit
from mcsim.engine.batch_audit import methods_that_mix
from mcsim.engine.block_run import BlockRun, Workbench
from mcsim.engine.drawing import Watcher
from mcsim.engine.plan import Block, BlockResult, Functions
from mcsim.engine.surroundings import surroundings
from mcsim.experiment import Streams
from mcsim.outcome import Outcome, succeeded
from mcsim.provenance import imported_versions


def run_blocks(
    functions: Functions,
    blocks: Sequence[Block],
    seconds: float,
    on_compile: Callable[[bool], None],
    watcher: Watcher | None = None,
) -> list[BlockResult]:
    """Run blocks in order until they are done or `seconds` have passed, whichever is first."""
    results = []
    clock = _Clock(on_compile)
    with files_read() as files, surroundings(clock.on_compile) as warnings:
        bench = Workbench(functions, Streams(), warnings, watcher, clock.now)
        deadline = time.perf_counter() + seconds
        for block in blocks:
            results.append(_run_and_repeat(bench, block, deadline))
            if time.perf_counter() > deadline:
                break
    results[0] = replace(results[0], files=files, versions=imported_versions())
    return results


def replay_block(
    functions: Functions, block: Block
) -> tuple[Any, Mapping[str, Outcome], Mapping[str, Mapping[int, BaseException]]]:
    """Run a block of one replication: its sample, its outcomes, and its errors by setting."""
    clock = _Clock(lambda _: None)
    with surroundings(clock.on_compile) as warnings:
        bench = Workbench(functions, Streams(), warnings, None, clock.now)
        run = BlockRun(bench, block, always_copy=True)
        outcomes = run.run(math.inf).outcomes
        return run.first_sample(), outcomes, run.raised()


class _Clock:
    """A clock that stands still while a kernel is compiled, which is no cost of a replication."""

    def __init__(self, on_compile: Callable[[bool], None]) -> None:
        self._on_compile = on_compile
        self._compiling = 0.0

    def now(self) -> float:
        return time.perf_counter() - self._compiling

    def on_compile(self, started: bool) -> None:
        self._compiling += -time.perf_counter() if started else time.perf_counter()
        self._on_compile(started)


def _run_and_repeat(bench: Workbench, block: Block, deadline: float) -> BlockResult:
    if block.repeat is None:
        return _run_once(bench, block, deadline)
    before = audit.global_generators_state()
    result = _run_once(bench, block, deadline)
    has_moved = audit.global_generators_state() != before
    first = block.over(block.start, block.start + 1)

    def uses_a_global_generator() -> bool:
        return has_moved and audit.moves_a_generator(lambda: _run_once(bench, first, math.inf))

    count = audit.replications_to_repeat(block, result, uses_a_global_generator)
    if not count:
        return result
    methods = {name: block.methods[name] for name in block.repeat.methods}
    again = replace(block, methods=methods, stop=block.start + count)
    # Fixed inputs are built again too, as another worker would build them.
    afresh = replace(bench, functions=replace(bench.functions, built={}))
    found = audit.unrepeatable(block, result, _run_once(afresh, again, math.inf))
    repeats = block.start == 0 and audit.repeats_samples(block, bench.sampler(block))
    steady = []
    if block.start == 0 and not block.repeat.in_full:
        for name in methods:
            if owner_of(name) not in found and succeeded(result.outcomes[name].status).any():
                steady.append(name)
    mixing = list(map(owner_of, methods_that_mix(bench, block, steady)))
    return replace(result, unrepeatable=found, repeats_samples=repeats, mixing=mixing)


def _run_once(bench: Workbench, block: Block, deadline: float) -> BlockResult:
    run = BlockRun(bench, block, always_copy=False)
    result = run.run(deadline)
    if run.changed_a_parameter():  # and later calls have seen that
        return BlockRun(bench, block, always_copy=True).run(deadline)
    return result
