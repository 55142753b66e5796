"""Feeds an executor with tasks, a bounded number at a time, and yields their results."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from mcsim.engine.backlog import Backlog
from mcsim.engine.block import Block, BlockResult, Functions

# Sending and storing a task costs about 20 ms, so tasks of two seconds waste one percent. They
# shrink towards the end of a run, so that no worker waits long for the last one.
_LONGEST_TASK = 2.0
_SHORTEST_TASK = 0.1
# On a larger cluster tasks grow, so that the driver has no more of them to handle per second.
_THREADS_AT_THAT_LENGTH = 50
# A task whose cost was underestimated returns what it has after this multiple of its duration.
_OVERRUN = 1.5

Task = Sequence[Block]


class Observer(Protocol):
    """Is told how a run is going."""

    def compiling(self) -> None:
        """A kernel is being compiled."""

    def note(self, message: str) -> None:
        """Something happened that the user should know."""

    def advance(self, replications: int, seconds_left: float | None) -> None:
        """More replications are done; also called with none, as time passes."""


class Executor(Protocol):
    """Runs tasks somewhere."""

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


def execute(
    executor: Executor, functions: Functions, blocks: Sequence[Block], observer: Observer
) -> Iterator[tuple[Block, BlockResult]]:
    """Run every replication of the blocks once, yielding results as they come."""
    backlog, in_flight = Backlog(functions, blocks), 0
    while backlog or in_flight:
        while backlog and in_flight < executor.window:
            fair_share = (backlog.seconds_left or 0.0) / (2 * executor.window)
            longest = _LONGEST_TASK * max(1.0, executor.threads / _THREADS_AT_THAT_LENGTH)
            seconds = min(longest, max(_SHORTEST_TASK, fair_share))
            executor.submit(backlog.take(seconds), _OVERRUN * seconds)
            in_flight += 1
        ended, done = executor.collect(), 0
        if ended is not None:
            in_flight -= 1
            backlog.settle(*ended)
            for block, result in zip(*ended, strict=False):
                done += result.stop - block.start
                yield block, result
        left = backlog.seconds_left
        observer.advance(done, None if left is None else left / max(1, executor.threads))
