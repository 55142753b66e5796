"""The driver: it feeds tasks of a second or two to an executor, and yields their results."""

import time
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any, Protocol

from mcsim.config import RunOptions
from mcsim.engine.backlog import Backlog, Task
from mcsim.engine.head_start import end_head_start
from mcsim.engine.local_workers import LocalWorkers, usable_cores
from mcsim.engine.parcel import Parcel
from mcsim.engine.plan import Block, BlockResult, Functions
from mcsim.engine.runner import run_blocks
from mcsim.engine.sandbox import Sandbox
from mcsim.engine.shipping import ShippedCode
from mcsim.errors import InputError

if TYPE_CHECKING:
    from mcsim.engine.supervisor import Supervisor

# Sending and storing a task costs about 20 ms, so tasks of two seconds waste one percent. They
# shrink towards the end of a run, so that no worker waits long for the last one.
_LONGEST_TASK = 2.0
_SHORTEST_TASK = 0.1
# On a larger cluster both grow, so that the driver has no more tasks than this to handle a second,
# nor more than it can store. Its time to store one counts up to a limit, as it grows with the task.
_USUAL_TASK_RATE = 25
_HIGHEST_TASK_RATE = 125
_LONGEST_STORING = 0.1
# A task whose cost was underestimated returns what it has after this multiple of its duration.
_OVERRUN = 1.5
# A job is worth its place in a queue if there is this much work for each of its workers.
_SECONDS_WORTH_A_WORKER = 10.0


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

    def submit(self, tasks: Sequence[Task], seconds: float) -> None:
        """Start tasks, each of which stops early after `seconds`."""

    def collect(self, demand: int) -> list[tuple[Task, Sequence[BlockResult]]]:
        """The tasks that have ended, after a brief wait; there is work for `demand` threads."""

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
        self._supervisor: Supervisor | None = None
        self._sandbox = self.enter_context(closing(Sandbox()))

    def run(
        self, functions: Functions, blocks: Sequence[Block], options: RunOptions
    ) -> Generator[tuple[Block, BlockResult], None, None]:
        """Yield the results of the blocks, in pieces and in no fixed order."""
        if blocks:
            with closing(self._executor(functions, blocks, options)) as executor:
                end_head_start()
                yield from _execute(executor, Backlog(functions, blocks), self._observer)

    def _executor(
        self, functions: Functions, blocks: Sequence[Block], options: RunOptions
    ) -> Executor:
        if self._client is None and options.cluster["kind"] == "serial":
            serial = SerialExecutor(
                functions, blocks, options.timeout, self._observer, self._sandbox
            )
            return _InTurn(serial)
        code = ShippedCode.pack(functions, blocks)
        if self._supervisor is None:
            self._supervisor = self._connect(options.cluster)
        from mcsim.engine.dask_executor import DaskExecutor

        return DaskExecutor(self._supervisor, code, options.timeout, self._observer)

    def _connect(self, cluster: Mapping[str, Any]) -> "Supervisor":
        workers = None
        if self._client is None and cluster["kind"] == "local":
            # They import Dask while this process does.
            workers = self.enter_context(closing(LocalWorkers(expected_workers(cluster))))
        from mcsim.engine.clusters import connect

        return self.enter_context(connect(cluster, self._observer, self._client, workers))


def expected_workers(cluster: Mapping[str, Any]) -> int:
    """The most tasks that a cluster will run at once, as far as its config says."""
    configured = cluster.get("max_workers") or cluster.get("workers")
    if configured:
        return int(configured)
    if cluster["kind"] != "local":
        return 1
    return usable_cores()


def _execute(
    executor: Executor, backlog: Backlog, observer: Observer
) -> Iterator[tuple[Block, BlockResult]]:
    """Run every replication of the backlog once, a bounded number of tasks at a time."""
    storing = 0.0  # a running mean of the seconds that the caller spends on a task's results
    in_flight = _feed(executor, backlog, 0, storing)
    while in_flight:
        ended = executor.collect(backlog.threads_worth(_SECONDS_WORTH_A_WORKER))
        for task, results in ended:
            backlog.settle(task, results)
        # Workers get more before the results are stored, which may take a while.
        in_flight = _feed(executor, backlog, in_flight - len(ended), storing)
        done = 0
        for task, results in ended:
            started = time.perf_counter()
            for block, result in zip(task, results, strict=False):
                done += result.stop - block.start
                yield block, result
            storing += (min(time.perf_counter() - started, _LONGEST_STORING) - storing) / 20
        seconds_left = backlog.seconds_left
        if seconds_left is None or not executor.threads:
            observer.advance(done, None)
        else:
            observer.advance(done, seconds_left / executor.threads)


def _feed(executor: Executor, backlog: Backlog, in_flight: int, storing: float) -> int:
    """Fill the executor's window, and return how many tasks are then in flight."""
    seconds = _task_seconds(executor, backlog, storing)
    tasks: list[Task] = []
    while backlog and in_flight + len(tasks) < executor.window:
        tasks.append(backlog.take(seconds))
    if tasks:
        executor.submit(tasks, _OVERRUN * seconds)
    return in_flight + len(tasks)


def _task_seconds(executor: Executor, backlog: Backlog, storing: float) -> float:
    threads = max(1, executor.threads)
    left = backlog.seconds_left or 0.0
    affordable = threads * (1 / _HIGHEST_TASK_RATE + storing)
    shortest = max(_SHORTEST_TASK, min(affordable, left / threads))
    longest = max(_LONGEST_TASK, threads / _USUAL_TASK_RATE)
    return max(shortest, min(longest, left / (2 * executor.window)))


class SerialExecutor:
    """Runs each task in this process when it is collected; in a sandbox if there is a timeout."""

    def __init__(
        self,
        functions: Functions,
        blocks: Sequence[Block],
        timeout: float | None,
        observer: Observer,
        sandbox: Sandbox | None = None,
    ) -> None:
        self._functions = functions
        self._timeout = timeout
        self._observer = observer
        self._submitted: list[tuple[Task, float]] = []
        self._sandbox = sandbox or Sandbox()
        self._code = ShippedCode.pack(functions, blocks) if timeout else None

    def submit(self, task: Task, seconds: float) -> None:
        """Queue a task."""
        self._submitted.append((task, seconds))

    def collect(self) -> tuple[Task, Sequence[BlockResult]]:
        """Run the queued task."""
        task, seconds = self._submitted.pop()
        if self._code is None:
            return task, run_blocks(self._functions, task, seconds, self._on_compile)
        parcel = Parcel.of(self._code, task, seconds, self._timeout)
        return task, self._sandbox.run(parcel, self._on_compile)

    def close(self) -> None:
        """End the sandbox."""
        self._sandbox.close()

    def _on_compile(self, started: bool) -> None:
        if started:
            self._observer.compiling()


class _InTurn:
    """A `SerialExecutor` as an `Executor`. Its sandbox is the dispatcher's, and stays open."""

    threads = 1
    window = 1

    def __init__(self, serial: SerialExecutor) -> None:
        self._serial = serial

    def submit(self, tasks: Sequence[Task], seconds: float) -> None:
        self._serial.submit(tasks[0], seconds)

    def collect(self, demand: int) -> list[tuple[Task, Sequence[BlockResult]]]:
        return [self._serial.collect()]

    def close(self) -> None:
        """Nothing runs between two calls of `collect`."""
