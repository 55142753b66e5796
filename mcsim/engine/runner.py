"""Running blocks in this process: draw each sample, call each method on it, collect the outputs.

Replications run one at a time, unless the design or a method is vectorised. They then run in
batches, which are fixed runs of replications and always whole, so that results do not depend on how
the work was cut. A batch's stream has the address -1 - its number.
"""

import math
import pickle
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from mcsim.config import identity
from mcsim.engine.collector import Collector
from mcsim.engine.plan import Block, BlockResult, Functions, MethodWork
from mcsim.engine.samples import check_batch, private_copy, stack, take, with_parameters
from mcsim.engine.surroundings import surroundings
from mcsim.experiment import Streams
from mcsim.outcome import Outcome, as_index
from mcsim.protocol import is_vectorised, shared_parameters

Watcher: TypeAlias = Callable[[int, int, int], None]
"""Called before each call of a user's function, with the stream's address, the method's position
(-1 for the design) and the call's number. It may raise in the call's place."""

Draw: TypeAlias = tuple[Any, Sequence[str], BaseException | None]
"""A sample, the design's warnings, and its error if it failed."""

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
        streams = Streams()
        deadline = time.perf_counter() + seconds
        for block in blocks:
            results.append(_BlockRun(functions, block, streams, warnings, watcher).run(deadline))
            if time.perf_counter() > deadline:
                break
    return results


def replay_block(
    functions: Functions, block: Block
) -> tuple[Any, Mapping[str, Outcome], Mapping[str, Mapping[int, BaseException]]]:
    """Run a block of one replication: its sample, its outcomes, and its errors by setting."""
    with surroundings(lambda _: None) as warnings:
        run = _BlockRun(functions, block, Streams(), warnings, None)
        outcomes = run.run(math.inf).outcomes
        return run.first_sample(), outcomes, run.raised()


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
    function: Callable[[Any, Any], Any]
    one_by_one: Sequence["_Call"] = ()


@dataclass(frozen=True)
class _Method:
    position: int
    vectorised: bool
    stream: bytes
    calls: Sequence[_Call]
    collector: Collector


@dataclass(frozen=True)
class _Batch:
    """The samples of a batch.

    Attributes
    ----------
    stacked, warnings
        All of them as one vectorised sample, and the design's warnings on that. It is None if any
        single draw failed or warned.
    single
        Gives one replication's draw, by its place in the batch.
    """

    number: int
    stacked: Any
    warnings: Sequence[str]
    single: Callable[[int], Draw]


class _BlockRun:
    """Draws each sample of a block once, and runs every method and setting on it."""

    def __init__(
        self,
        functions: Functions,
        block: Block,
        streams: Streams,
        warnings: list[str],
        watcher: Watcher | None,
    ) -> None:
        self._block = block
        self._stream_at = streams.at
        self._warnings = warnings
        self._watcher = watcher
        self._is_batched = functions.is_batched(block.methods)
        self._batch_size = functions.batch_size
        self._vectorised_design = is_vectorised(functions.design)
        parameters = dict(block.design)
        if self._vectorised_design:
            parameters["size"] = functions.batch_size
        self._design = with_parameters(functions.design, parameters)
        self._methods = []
        cells = 0
        for position, (name, work) in enumerate(block.methods.items()):
            function = functions.methods[name]
            calls = _plan_calls(function, work)
            collector = Collector(name, len(work.settings), block.replications)
            self._methods.append(
                _Method(position, is_vectorised(function), work.stream, calls, collector)
            )
            cells += len(work.settings)
        # A sample that only one call sees needs no copy.
        self._copies_samples = cells > 1 or self._is_batched

    def run(self, deadline: float) -> BlockResult:
        """Run at least one replication, and then more until the block ends or time does."""
        started = time.perf_counter()
        cpu_started = time.thread_time()
        global_state = _global_random_state()
        advance = self._run_batch if self._is_batched else self._run_replication
        stop = advance(self._block.start)
        while stop < self._block.stop and time.perf_counter() < deadline:
            stop = advance(stop)
        outcomes = {}
        for name, method in zip(self._block.methods, self._methods, strict=True):
            outcomes[name] = method.collector.outcome(stop - self._block.start)
        return BlockResult(
            stop,
            outcomes,
            seconds=time.perf_counter() - started,
            cpu_seconds=time.thread_time() - cpu_started,
            used_global_generator=_global_random_state() != global_state,
        )

    def first_sample(self) -> Any:
        """The sample of the block's first replication, drawn again."""
        if not self._vectorised_design:
            return self._draw(self._block.start)[0]
        number, place = divmod(self._block.start, self._batch_size)
        return self._draw_batch(number).single(place)[0]

    def raised(self) -> dict[str, dict[int, BaseException]]:
        """The errors of the block's first replication, by method and setting."""
        pairs = zip(self._block.methods, self._methods, strict=True)
        return {name: method.collector.raised for name, method in pairs}

    def _run_replication(self, replication: int) -> int:
        """Run one replication, and return the number of the next."""
        sample, warned, error = self._draw(replication)
        for method in self._methods:
            if error is not None:
                method.collector.fail_design(replication - self._block.start, error)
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
        if self._warnings:
            return sample, self._take_warnings(), None
        return sample, (), None

    def _invoke(self, method: _Method, call: _Call, sample: Any, address: int) -> Any:
        if self._watcher:
            self._watcher(address, method.position, call.number)
        if self._copies_samples:
            sample = private_copy(sample)
        return call.function(sample, self._stream_at(method.stream, address))

    def _call(
        self, method: _Method, call: _Call, sample: Any, warned: Sequence[str], replication: int
    ) -> None:
        """Run one call on one replication; a vectorised method gets it as a batch of one."""
        collector = method.collector
        place = replication - self._block.start
        try:
            returned = self._invoke(method, call, sample, replication)
        except _FAILURES as error:
            self._warnings.clear()
            # One bad setting must not cost the others that shared its call.
            for single in call.one_by_one:
                self._call(method, single, sample, warned, replication)
            if not call.one_by_one:
                collector.fail(call.settings, place, error)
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
        """Run the block's replications in the batch that has `start`; return the next one."""
        batch = self._draw_batch(start // self._batch_size)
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
                if method.vectorised:
                    sample = stack([sample])
                for call in calls:
                    self._call(method, call, sample, warned, replication)
        return wanted.stop

    def _draw_batch(self, number: int) -> _Batch:
        size = self._batch_size
        if not self._vectorised_design:
            draws = [self._draw(number * size + place) for place in range(size)]
            samples, warnings, errors = zip(*draws, strict=True)
            if any(warnings) or any(errors):
                return _Batch(number, None, (), draws.__getitem__)
            return _Batch(number, stack(samples), (), draws.__getitem__)
        stacked, warned, error = self._draw(-1 - number)
        if error is not None:
            return _Batch(number, None, (), lambda _: (None, (), error))
        check_batch(stacked, size)
        return _Batch(number, stacked, warned, lambda place: (take(stacked, place), warned, None))

    def _call_on_batch(
        self, method: _Method, calls: Sequence[_Call], batch: _Batch, wanted: range
    ) -> list[_Call]:
        """Run vectorised calls on a whole batch; return those to repeat for each replication."""
        failed = []
        for call in calls:
            try:
                returned = self._invoke(method, call, batch.stacked, -1 - batch.number)
            except _FAILURES:
                self._warnings.clear()
                if call.one_by_one:
                    failed += self._call_on_batch(method, call.one_by_one, batch, wanted)
                else:
                    failed.append(call)
            else:
                self._collect_batch(method.collector, call, returned, batch, wanted)
        return failed

    def _collect_batch(
        self, collector: Collector, call: _Call, returned: Any, batch: _Batch, wanted: range
    ) -> None:
        first = wanted.start - batch.number * self._batch_size
        index = [slice(None)] * len(call.leading) + [slice(first, first + len(wanted))]
        arrays = collector.as_arrays(returned, (*call.leading, self._batch_size))
        parts = {name: array[tuple(index)] for name, array in arrays.items()}
        places = slice(wanted.start - self._block.start, wanted.stop - self._block.start)
        collector.add(call.settings, places, parts)
        if batch.warnings or self._warnings:
            collector.warn(call.settings, places, [*batch.warnings, *self._take_warnings()])

    def _take_warnings(self) -> list[str]:
        taken = self._warnings.copy()
        self._warnings.clear()
        return taken


def _plan_calls(function: Callable[..., Any], work: MethodWork) -> list[_Call]:
    """One call per setting, or per group of settings that differ in shared parameters alone."""
    shared = shared_parameters(function)
    calls = []
    if not shared:
        for position, setting in enumerate(work.settings):
            calls.append(_Call(position, position, (), with_parameters(function, setting)))
        return calls

    def shared_call(number: int, members: list[int], one_by_one: Sequence[_Call] = ()) -> _Call:
        parameters = dict(work.settings[members[0]])
        for name in shared:
            parameters[name] = [work.settings[member][name] for member in members]
        bound = with_parameters(function, parameters)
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


def _global_random_state() -> bytes:
    return pickle.dumps(np.random.get_state(legacy=False))  # noqa: NPY002
