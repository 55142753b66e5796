"""The driver: it cuts blocks into tasks, feeds them to an executor, and yields their results.

A task is a list of blocks, or parts of blocks, that should take a second or two. Costs are not
known in advance, so the first tasks are single replications and later ones grow.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from mcsim.config import RunOptions
from mcsim.engine.plan import Block, BlockResult, Functions
from mcsim.engine.runner import run_blocks
from mcsim.engine.sandbox import Sandbox
from mcsim.engine.shipping import ShippedCode
from mcsim.errors import InputError

# Sending and storing a task costs about 20 ms, so tasks of two seconds waste one percent. They
# shrink towards the end of a run, so that no worker waits long for the last one.
_LONGEST_TASK = 2.0
_SHORTEST_TASK = 0.1
# On a larger cluster tasks grow, so that the driver has no more of them to handle per second.
_THREADS_AT_THAT_LENGTH = 50
# A task whose cost was underestimated returns what it has after this multiple of its duration.
_OVERRUN = 1.5
_BYTES_PER_TASK = 16 << 20
_BLOCKS_PER_TASK = 250

Task = Sequence[Block]


class Observer(Protocol):
    """Whoever is told how a run is going."""

    def compiling(self) -> None:
        """A kernel is being compiled."""

    def note(self, message: str) -> None:
        """Something happened that the user should know."""

    def advance(self, replications: int, seconds_left: float | None) -> None:
        """More replications are done; also called with none, as time passes."""


class Executor(Protocol):
    """A place where tasks run: this process, or a Dask cluster."""

    @property
    def threads(self) -> int:
        """How many tasks run at once."""

    @property
    def window(self) -> int:
        """How many tasks may be submitted and not yet collected."""

    def submit(self, task: Task, seconds: float) -> None:
        """Start a task, which stops early after `seconds`."""

    def collect(self) -> tuple[Task, Sequence[BlockResult]] | None:
        """A task that has ended, with no results if it was lost; None if none ends soon."""

    def close(self) -> None:
        """Give up what is still running."""


class Dispatcher(ExitStack):
    """A context that runs blocks on the configured cluster, or on the user's own Dask client.

    A cluster starts when the first block needs it, and then serves every study until the context
    ends.
    """

    def __init__(self, observer: Observer, client: Any = None) -> None:
        super().__init__()
        if client is not None and getattr(client, "status", None) != "running":
            raise InputError(f"client must be a running distributed.Client, not {client!r}")
        self._observer = observer
        self._client = client

    def run(
        self, functions: Functions, blocks: Sequence[Block], options: RunOptions
    ) -> Generator[tuple[Block, BlockResult], None, None]:
        """Yield the results of the blocks, in pieces and in no fixed order."""
        if blocks:
            with closing(self._executor(functions, blocks, options)) as executor:
                yield from _execute(executor, _Backlog(functions, blocks), self._observer)

    def _executor(
        self, functions: Functions, blocks: Sequence[Block], options: RunOptions
    ) -> Executor:
        if self._client is None and options.cluster["kind"] == "serial":
            return SerialExecutor(functions, blocks, options.timeout, self._observer)
        from mcsim.engine.clusters import connect
        from mcsim.engine.dask_executor import DaskExecutor

        code = ShippedCode.pack(functions, blocks)
        if self._client is None:
            self._client = self.enter_context(connect(options.cluster, self._observer))
        most_threads = options.cluster.get("max_workers") or 0
        return DaskExecutor(self._client, code, options.timeout, self._observer, most_threads)


def expected_workers(cluster: Mapping[str, Any]) -> int:
    """The most tasks that a cluster will run at once, as far as its config says."""
    configured = cluster.get("max_workers") or cluster.get("workers")
    if configured:
        return int(configured)
    if cluster["kind"] != "local":
        return 1
    from dask.system import CPU_COUNT

    return CPU_COUNT


def _execute(
    executor: Executor, backlog: "_Backlog", observer: Observer
) -> Iterator[tuple[Block, BlockResult]]:
    """Run every replication of the backlog once, a bounded number of tasks at a time."""
    in_flight = 0
    while backlog or in_flight:
        while backlog and in_flight < executor.window:
            seconds = _task_seconds(executor, backlog)
            executor.submit(backlog.take(seconds), _OVERRUN * seconds)
            in_flight += 1
        done = 0
        ended = executor.collect()
        if ended is not None:
            task, results = ended
            in_flight -= 1
            backlog.settle(task, results)
            for block, result in zip(task, results, strict=False):
                done += result.stop - block.start
                yield block, result
        seconds_left = backlog.seconds_left
        if seconds_left is not None:
            seconds_left /= max(1, executor.threads)
        observer.advance(done, seconds_left)


def _task_seconds(executor: Executor, backlog: "_Backlog") -> float:
    fair_share = (backlog.seconds_left or 0.0) / (2 * executor.window)
    longest = _LONGEST_TASK * max(1.0, executor.threads / _THREADS_AT_THAT_LENGTH)
    return min(longest, max(_SHORTEST_TASK, fair_share))


class _Backlog:
    """The work that is left. It hands out blocks in turn, so a partial store has some of each."""

    def __init__(self, functions: Functions, blocks: Sequence[Block]) -> None:
        self._functions = functions
        self._waiting = deque(blocks)
        self._replications_left = np.zeros(max(block.kind for block in blocks) + 1)
        for block in blocks:
            self._replications_left[block.kind] += block.replications
        # Seconds and bytes per replication of each kind of block; NaN until one has run.
        self._measured = np.full((len(self._replications_left), 2), np.nan)
        self._costs: NDArray[np.float64] | None = None

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def seconds_left(self) -> float | None:
        """The estimated seconds of work that has not come back yet."""
        if self._costs is None:
            return None
        return float(self._replications_left @ self._costs[:, 0])

    def take(self, seconds: float) -> list[Block]:
        """Blocks that together should take about `seconds`, and at least one replication."""
        task: list[Block] = []
        room = 1.0  # the share of the task that is still free
        while self._waiting and room > 0.1 and len(task) < _BLOCKS_PER_TASK:
            block = self._waiting.popleft()
            share_each = 1.0
            if self._costs is not None:
                share_each = float((self._costs[block.kind] / (seconds, _BYTES_PER_TASK)).max())
            reach = block.start + max(1, int(room / share_each))
            step = self._functions.step(block.methods)
            stop = min(block.stop, math.ceil(reach / step) * step)
            task.append(block.over(block.start, stop))
            room -= share_each * (stop - block.start)
            if stop < block.stop:
                self._waiting.append(block.over(stop, block.stop))
                break
        return task

    def settle(self, task: Task, results: Sequence[BlockResult]) -> None:
        """Learn from a task's results, and take back whatever it did not get to."""
        for block, result in zip(task, results, strict=False):
            done = result.stop - block.start
            size = sum(outcome.nbytes for outcome in result.outcomes.values())
            self._replications_left[block.kind] -= done
            self._measured[block.kind] = result.seconds / done, size / done
            if result.stop < block.stop:
                self._waiting.append(block.over(result.stop, block.stop))
        self._waiting.extend(task[len(results) :])
        if results:
            is_known = ~np.isnan(self._measured[:, :1])
            typical = np.median(self._measured[is_known[:, 0]], axis=0)
            self._costs = np.where(is_known, self._measured, typical)


class SerialExecutor:
    """Runs each task in this process when it is collected; in a sandbox if there is a timeout."""

    threads = 1
    window = 1

    def __init__(
        self,
        functions: Functions,
        blocks: Sequence[Block],
        timeout: float | None,
        observer: Observer,
    ) -> None:
        self._functions = functions
        self._observer = observer
        self._submitted: list[tuple[Task, float]] = []
        self._sandbox = None
        if timeout:
            self._sandbox = Sandbox(ShippedCode.pack(functions, blocks), timeout)

    def submit(self, task: Task, seconds: float) -> None:
        """Queue a task."""
        self._submitted.append((task, seconds))

    def collect(self) -> tuple[Task, Sequence[BlockResult]]:
        """Run the queued task."""
        task, seconds = self._submitted.pop()
        if self._sandbox:
            return task, self._sandbox.run_blocks(self._functions, task, seconds, self._on_compile)
        return task, run_blocks(self._functions, task, seconds, self._on_compile)

    def close(self) -> None:
        """End the sandbox, if any."""
        if self._sandbox:
            self._sandbox.close()

    def _on_compile(self, started: bool) -> None:
        if started:
            self._observer.compiling()
