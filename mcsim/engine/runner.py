"""Runs blocks in this process."""

import math
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcsim.engine.block import Block, BlockResult, Functions
from mcsim.engine.calls import Call, plan_calls
from mcsim.engine.collector import Collector
from mcsim.engine.samples import check_batch, private_copy, stack, take, with_parameters
from mcsim.engine.surroundings import surroundings
from mcsim.outcome import Outcome
from mcsim.protocol import is_vectorised
from mcsim.study.streams import Streams

# Called before each call of a user's function, with the replication (negative for a batch), the
# method's position (-1 for the design) and the call's number. It may raise in the call's place.
Watcher = Callable[[int, int, int], None]

# A sample, the design's warnings, and its error if it failed.
Draw = tuple[Any, Sequence[str], BaseException | None]

_FAILURES = (Exception, SystemExit)


def run_blocks(
    functions: Functions,
    blocks: Sequence[Block],
    seconds: float,
    on_compile: Callable[[bool], None],
    watcher: Watcher | None = None,
) -> list[BlockResult]:
    """Run blocks in order until they are done or `seconds` have passed, whichever is first."""
    results = []
    with surroundings(on_compile) as warnings:
        streams, deadline = Streams(), time.perf_counter() + seconds
        for block in blocks:
            results.append(BlockRun(functions, block, streams, warnings, watcher).run(deadline))
            if time.perf_counter() > deadline:
                break
    return results


def replay_block(
    functions: Functions, block: Block
) -> tuple[Any, Mapping[str, Outcome], Mapping[str, Mapping[int, BaseException]]]:
    """Run a block of one replication: its sample, its outcomes, and its errors by setting."""
    with surroundings(lambda _: None) as warnings:
        run = BlockRun(functions, block, Streams(), warnings, None)
        outcomes = run.run(math.inf).outcomes
        return run.first_sample(), outcomes, run.raised()


@dataclass(frozen=True)
class _Method:
    position: int
    vectorised: bool
    stream: bytes
    calls: Sequence[Call]
    collector: Collector


class BlockRun:
    """Draws each sample of a block once, and runs every method and setting on it."""

    def __init__(
        self,
        functions: Functions,
        block: Block,
        streams: Streams,
        warnings: list[str],
        watcher: Watcher | None,
    ) -> None:
        self._block, self._vectorised_design = block, is_vectorised(functions.design)
        size = {"size": functions.batch_size} if self._vectorised_design else {}
        self._design = with_parameters(functions.design, {**block.design, **size})
        self._stream_at, self._warnings, self._watcher = streams.at, warnings, watcher
        self._batch_size = functions.batch_size if functions.is_batched(block.methods) else 0
        self._methods = [
            _Method(
                position,
                is_vectorised(functions.methods[name]),
                work.stream,
                plan_calls(functions.methods[name], work),
                Collector(name, len(work.settings), block.stop - block.start),
            )
            for position, (name, work) in enumerate(block.methods.items())
        ]
        cells = sum(len(work.settings) for work in block.methods.values())
        self._copies = cells > 1 or self._batch_size > 0

    def run(self, deadline: float) -> BlockResult:
        """Run at least one replication, and then more until the block ends or time does."""
        started, cpu_started = time.perf_counter(), time.thread_time()
        global_state = _global_random_state()
        advance = self._run_batch if self._batch_size else self._run_replication
        stop = advance(self._block.start)
        while stop < self._block.stop and time.perf_counter() < deadline:
            stop = advance(stop)
        outcomes = {
            name: method.collector.outcome(stop - self._block.start)
            for name, method in zip(self._block.methods, self._methods, strict=True)
        }
        cpu_seconds = time.thread_time() - cpu_started
        seconds, drew_globally = (
            time.perf_counter() - started,
            _global_random_state() != global_state,
        )
        return BlockResult(stop, outcomes, seconds, cpu_seconds, drew_globally)

    def first_sample(self) -> Any:
        """The sample of the block's first replication, drawn again."""
        if not self._vectorised_design:
            return self._draw(self._block.start)[0]
        number, place = divmod(self._block.start, self._batch_size)
        return self._draw_batch(number)[2](place)[0]

    def raised(self) -> dict[str, dict[int, BaseException]]:
        """The errors of the block's first replication, by method and setting."""
        collectors = (method.collector.raised for method in self._methods)
        return dict(zip(self._block.methods, collectors, strict=True))

    def _run_replication(self, replication: int) -> int:
        sample, warned, error = self._draw(replication)
        for method in self._methods:
            if error is not None:
                self._fail_design(method, replication - self._block.start, error)
                continue
            for call in method.calls:
                self._call(method, call, sample, warned, replication)
        return replication + 1

    def _draw(self, address: int) -> Draw:
        try:
            if self._watcher:
                self._watcher(address, -1, 0)
            sample = self._design(self._stream_at(self._block.stream, address))
        except _FAILURES as error:
            self._warnings.clear()
            return None, (), error
        return sample, self._take_warnings() if self._warnings else (), None

    def _invoke(self, method: _Method, call: Call, sample: Any, address: int) -> Any:
        if self._watcher:
            self._watcher(address, method.position, call.number)
        own = private_copy(sample) if self._copies else sample
        return call.function(own, self._stream_at(method.stream, address))

    def _call(
        self, method: _Method, call: Call, sample: Any, warned: Sequence[str], replication: int
    ) -> None:
        """Run one call on one replication; a vectorised method gets it as a batch of one."""
        collector, place = method.collector, replication - self._block.start
        try:
            returned = self._invoke(method, call, sample, replication)
        except _FAILURES as error:
            self._warnings.clear()
            # One bad setting must not cost the others that shared its call.
            for single in call.one_by_one:
                self._call(method, single, sample, warned, replication)
            if not call.one_by_one:
                collector.fail(call.settings, place, error, "")
            return
        if method.vectorised:
            arrays = collector.as_arrays(returned, (*call.leading, 1))
            collector.add(call.settings, slice(place, place + 1), arrays)
        elif call.leading:
            collector.add(call.settings, place, collector.as_arrays(returned, call.leading))
        else:
            collector.add_one(call.settings, place, returned)
        if warned or self._warnings:
            collector.warn(call.settings, place, [*warned, *self._take_warnings()])

    def _run_batch(self, start: int) -> int:
        """Batches are fixed runs of replications and always whole, so blocks cannot change them."""
        number, size = start // self._batch_size, self._batch_size
        wanted = range(start, min(self._block.stop, (number + 1) * size))
        batch, warned, draw_of = self._draw_batch(number)
        for method in self._methods:
            calls = method.calls
            if method.vectorised and batch is not None:
                calls = [
                    failed
                    for call in calls
                    for failed in self._call_batch(method, call, batch, warned, number, wanted)
                ]
            for replication in wanted if calls else ():
                sample, own_warnings, error = draw_of(replication - number * size)
                if error is not None:
                    self._fail_design(method, replication - self._block.start, error)
                    continue
                given = stack([sample]) if method.vectorised else sample
                for call in calls:
                    self._call(method, call, given, own_warnings, replication)
        return wanted.stop

    def _draw_batch(self, number: int) -> tuple[Any, Sequence[str], Callable[[int], Draw]]:
        """A batch's vectorised sample (None if a draw failed), its warnings, and single draws."""
        size = self._batch_size
        if self._vectorised_design:
            batch, warned, error = self._draw(-1 - number)
            if error is None:
                check_batch(batch, size)
            return batch, warned, lambda at: (None if error else take(batch, at), warned, error)
        draws = [self._draw(number * size + at) for at in range(size)]
        clean = not any(error or warned for _, warned, error in draws)
        return stack([draw[0] for draw in draws]) if clean else None, (), draws.__getitem__

    def _call_batch(
        self,
        method: _Method,
        call: Call,
        batch: Any,
        warned: Sequence[str],
        number: int,
        wanted: range,
    ) -> Sequence[Call]:
        """Run a vectorised call on a whole batch; return the calls to repeat per replication."""
        try:
            returned = self._invoke(method, call, batch, -1 - number)
        except _FAILURES:
            self._warnings.clear()
            if not call.one_by_one:
                return [call]
            retry = (batch, warned, number, wanted)
            return [c for one in call.one_by_one for c in self._call_batch(method, one, *retry)]
        collector, first = method.collector, wanted.start - number * self._batch_size
        part = (*[slice(None)] * len(call.leading), slice(first, first + len(wanted)))
        arrays = collector.as_arrays(returned, (*call.leading, self._batch_size))
        place = slice(wanted.start - self._block.start, wanted.stop - self._block.start)
        collector.add(call.settings, place, {name: array[part] for name, array in arrays.items()})
        if warned or self._warnings:
            collector.warn(call.settings, place, [*warned, *self._take_warnings()])
        return []

    def _fail_design(self, method: _Method, place: int, error: BaseException) -> None:
        method.collector.fail(slice(None), place, error, "design: ")

    def _take_warnings(self) -> list[str]:
        taken = self._warnings.copy()
        self._warnings.clear()
        return taken


def _global_random_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
