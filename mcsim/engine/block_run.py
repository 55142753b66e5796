"""Running one block: draw each sample, call each method on it, collect the outputs.

Replications run one at a time, unless the design or a method is vectorised. They then run in
batches.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim.config import identity
from mcsim.engine.collector import Collector
from mcsim.engine.drawing import FAILURES, Batch, Sampler, Watcher
from mcsim.engine.outputs import UnstorableError
from mcsim.engine.parameters import BoundFunction
from mcsim.engine.plan import Block, BlockResult, Functions, MethodWork
from mcsim.engine.samples import private_copy, stack, take
from mcsim.experiment import Streams
from mcsim.outcome import as_index
from mcsim.protocol import is_vectorised, shared_parameters


@dataclass(frozen=True)
class Workbench:
    """What the blocks of one task have in common.

    Attributes
    ----------
    warnings
        Where the warnings of each call gather.
    clock
        Gives seconds, less those spent on compiling.
    """

    functions: Functions
    streams: Streams
    warnings: list[str]
    watcher: Watcher | None
    clock: Callable[[], float]

    def sampler(self, block: Block, always_copy: bool = False) -> Sampler:
        """What draws a block's samples."""
        functions = self.functions.for_block(block)
        return Sampler(functions, block, self.warnings, self.watcher, always_copy)


@dataclass(frozen=True)
class _Call:
    """One call of a method: on one setting, or on a list of them if the method shares work.

    Attributes
    ----------
    number
        Tells the call from the method's others.
    settings
        The position of its setting in the block, or an index of several.
    leading
        The first axes of each output: none, or one over the settings.
    function
        The method with its parameters bound, which takes a sample and a generator.
    one_by_one
        The same settings as separate calls, for when this one fails.
    """

    number: int
    settings: Any
    leading: tuple[int, ...]
    function: BoundFunction
    one_by_one: Sequence["_Call"] = ()


@dataclass(frozen=True)
class _Method:
    position: int
    vectorised: bool
    stream: bytes
    calls: Sequence[_Call]
    collector: Collector


class BlockRun:
    """Draws each sample of a block once, and runs every method and setting on it."""

    def __init__(self, bench: Workbench, block: Block, always_copy: bool) -> None:
        functions = bench.functions.for_block(block)
        self._block = block
        self._clock = bench.clock
        self._stream_at = bench.streams.at
        self._warnings = bench.warnings
        self._watcher = bench.watcher
        self._is_batched = functions.is_batched(block.methods)
        self._batch_size = functions.batch_size
        self._sampler = bench.sampler(block, always_copy)
        self._methods = []
        cells = 0
        for position, (name, work) in enumerate(block.methods.items()):
            function = functions.methods[name]
            calls = _plan_calls(function, work, functions.built, always_copy)
            collector = Collector(name, len(work.settings), block.replications, work.positional)
            self._methods.append(
                _Method(position, is_vectorised(function), work.stream, calls, collector)
            )
            cells += len(work.settings)
        # A sample that only one call sees needs no copy.
        self._copies_samples = cells > 1 or self._is_batched

    def run(self, deadline: float) -> BlockResult:
        """Run at least one replication, and then more until the block ends or time does."""
        started = self._clock()
        cpu_started = time.thread_time()
        advance = self._run_batch if self._is_batched else self._run_replication
        stop = advance(self._block.start)
        while stop < self._block.stop and time.perf_counter() < deadline:
            stop = advance(stop)
        outcomes = {}
        for name, method in zip(self._block.methods, self._methods, strict=True):
            outcomes[name] = method.collector.outcome(stop - self._block.start)
        seconds = self._clock() - started
        cpu_seconds = time.thread_time() - cpu_started
        return BlockResult(stop, outcomes, seconds, cpu_seconds, self._sampler.summaries)

    def changed_a_parameter(self) -> bool:
        """Whether a call has changed an object that the first call left as it was."""
        functions = [self._sampler.design]
        for method in self._methods:
            for call in method.calls:
                functions += [each.function for each in (call, *call.one_by_one)]
        return any(function.changed() for function in functions)

    def first_sample(self) -> Any:
        """The sample of the block's first replication, drawn again."""
        if not self._sampler.is_vectorised:
            return self._sampler.draw(self._block.start)[0]
        number, place = divmod(self._block.start, self._batch_size)
        return self._sampler.batch(number).single(place)[0]

    def first_samples(self, count: int) -> Any:
        """The study's first few samples as a small batch; None if they make none."""
        if self._sampler.is_vectorised:
            stacked = self._sampler.batch(0).stacked
            return None if stacked is None else take(stacked, slice(count))
        samples, _, errors = zip(*map(self._sampler.draw, range(count)), strict=True)
        return None if any(errors) or self._sampler.draws_later else stack(samples)

    def call_aside(self, name: str, samples: Any) -> tuple[Any, tuple[int, ...]]:
        """What a method's first call returns on a batch, unrecorded; and its leading axes."""
        method = self._methods[list(self._block.methods).index(name)]
        call = method.calls[0]
        if self._watcher:
            self._watcher(-1, method.position, call.number)
        try:
            rng = self._stream_at(method.stream, -1)
            return call.function.call(private_copy(samples), rng), call.leading
        finally:
            self._warnings.clear()

    def raised(self) -> dict[str, dict[int, BaseException]]:
        """The errors of the block's first replication, by method and setting."""
        pairs = zip(self._block.methods, self._methods, strict=True)
        return {name: method.collector.raised for name, method in pairs}

    def _run_replication(self, replication: int) -> int:
        """Run one replication, and return the number of the next."""
        sample, warned, error = self._sampler.draw(replication)
        for method in self._methods:
            if error is not None:
                method.collector.fail_design(replication - self._block.start, error)
                continue
            for call in method.calls:
                self._call(method, call, sample, warned, replication)
        return replication + 1

    def _invoke(self, method: _Method, call: _Call, sample: Any, address: int) -> Any:
        if self._watcher:
            self._watcher(address, method.position, call.number)
        if self._copies_samples:
            sample = self._sampler.own_copy(sample, address)
        if method.vectorised and address >= 0:
            sample = stack([sample])
        return call.function.call(sample, self._stream_at(method.stream, address))

    def _call(
        self, method: _Method, call: _Call, sample: Any, warned: Sequence[str], replication: int
    ) -> None:
        """Run one call on one replication; a vectorised method gets it as a batch of one."""
        collector = method.collector
        place = replication - self._block.start
        try:
            returned = self._invoke(method, call, sample, replication)
        except FAILURES as error:
            self._fail(method, call, sample, warned, replication, error)
            return
        try:
            if method.vectorised:
                outputs = collector.read(returned, (*call.leading, 1))
                collector.add(call.settings, slice(place, place + 1), outputs)
            elif call.leading:
                collector.add(call.settings, place, collector.read(returned, call.leading))
            else:
                collector.add_one(call.settings, place, returned)
        except UnstorableError as error:
            self._fail(method, call, sample, warned, replication, error)
            return
        if warned or self._warnings:
            collector.warn(call.settings, place, [*warned, *self._take_warnings()])

    def _fail(
        self,
        method: _Method,
        call: _Call,
        sample: Any,
        warned: Sequence[str],
        replication: int,
        error: BaseException,
    ) -> None:
        self._warnings.clear()
        # One bad setting must not cost the others that shared its call.
        for single in call.one_by_one:
            self._call(method, single, sample, warned, replication)
        if not call.one_by_one:
            method.collector.fail(call.settings, replication - self._block.start, error)

    def _run_batch(self, start: int) -> int:
        """Run the block's replications in the batch that has `start`; return the next one."""
        batch = self._sampler.batch(start // self._batch_size)
        first = batch.number * self._batch_size
        wanted = range(start, min(self._block.stop, first + self._batch_size))
        for method in self._methods:
            calls = method.calls
            if method.vectorised and batch.stacked is not None:
                calls = self._call_on_batch(method, calls, batch, wanted)
            if not calls:
                continue
            for replication in wanted:
                sample, warned, error = batch.single(replication - first)
                if error is not None:
                    method.collector.fail_design(replication - self._block.start, error)
                    continue
                for call in calls:
                    self._call(method, call, sample, warned, replication)
        return wanted.stop

    def _call_on_batch(
        self, method: _Method, calls: Sequence[_Call], batch: Batch, wanted: range
    ) -> list[_Call]:
        """Run vectorised calls on a whole batch; return those to repeat for each replication."""
        failed = []
        for call in calls:
            if self._try_on_batch(method, call, batch, wanted):
                continue
            self._warnings.clear()
            if call.one_by_one:
                failed += self._call_on_batch(method, call.one_by_one, batch, wanted)
            else:
                failed.append(call)
        return failed

    def _try_on_batch(self, method: _Method, call: _Call, batch: Batch, wanted: range) -> bool:
        """Run one call on a batch and record its outputs; false if it fails."""
        collector = method.collector
        try:
            returned = self._invoke(method, call, batch.stacked, -1 - batch.number)
        except FAILURES:
            return False
        try:
            outputs = collector.read(returned, (*call.leading, self._batch_size))
        except UnstorableError:
            return False
        first = wanted.start - batch.number * self._batch_size
        index = (*[slice(None)] * len(call.leading), slice(first, first + len(wanted)))
        parts = {name: (values[index], elements) for name, (values, elements) in outputs.items()}
        places = slice(wanted.start - self._block.start, wanted.stop - self._block.start)
        collector.add(call.settings, places, parts)
        if batch.warnings or self._warnings:
            collector.warn(call.settings, places, [*batch.warnings, *self._take_warnings()])
        return True

    def _take_warnings(self) -> list[str]:
        taken = self._warnings.copy()
        self._warnings.clear()
        return taken


def _plan_calls(
    function: Callable[..., Any], work: MethodWork, built: dict[Any, Any], always_copy: bool
) -> list[_Call]:
    """One call per setting, or per group of settings that differ in shared parameters alone."""
    shared = shared_parameters(function)
    calls = []
    if not shared:
        for position, setting in enumerate(work.settings):
            calls.append(
                _Call(position, position, (), BoundFunction(function, setting, built, always_copy))
            )
        return calls

    def shared_call(number: int, members: list[int], one_by_one: Sequence[_Call] = ()) -> _Call:
        parameters = dict(work.settings[members[0]])
        for name in shared:
            parameters[name] = [work.settings[member][name] for member in members]
        bound = BoundFunction(function, parameters, built, always_copy)
        return _Call(number, as_index(members), (len(members),), bound, one_by_one)

    groups: dict[str, list[int]] = {}
    for position, setting in enumerate(work.settings):
        unshared = {name: value for name, value in setting.items() if name not in shared}
        groups.setdefault(identity(unshared), []).append(position)
    for members in groups.values():
        one_by_one = []
        if len(members) > 1:
            one_by_one = [shared_call(member, [member]) for member in members]
        calls.append(shared_call(-1 - members[0], members, one_by_one))
    return calls
