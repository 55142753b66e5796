"""The work that is left, and how it is cut into tasks.

A task is a list of blocks, or parts of blocks, that should take a given time. Costs are not known
in advance, so the first tasks are single replications and later ones grow. No result depends on
where a block is cut.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from mcsim.engine.plan import Block, BlockResult, Functions

Task: TypeAlias = Sequence[Block]

_BYTES_PER_TASK = 16 << 20
_BLOCKS_PER_TASK = 250
# A piece of a batch should spend this many times as long on its replications as on the batch.
_WORK_PER_OVERHEAD = 4
# Timings are noisy, so a piece grows by at most this factor on their word.
_GROWTH = 8


@dataclass
class _BatchCost:
    """The cost of a piece of a batch: an overhead for the whole batch, and each replication's own.

    The two are told apart by the line through the quickest piece, which is taken for one
    replication, and the longest piece.
    """

    quickest: float = math.inf
    longest: int = 0
    longest_seconds: float = 0.0

    def see(self, replications: int, seconds: float) -> None:
        self.quickest = min(self.quickest, seconds)
        if replications >= self.longest:
            self.longest = replications
            self.longest_seconds = seconds

    def fewest(self) -> int:
        """The fewest replications that are worth the overhead."""
        if self.longest < 2:
            return self.longest + 1
        each = max((self.longest_seconds - self.quickest) / (self.longest - 1), 1e-12)
        overhead = self.quickest - each
        return max(1, int(min(_WORK_PER_OVERHEAD * overhead / each, _GROWTH * self.longest)))


class Backlog:
    """The work that is left. It hands out blocks in turn, so a partial store has some of each."""

    def __init__(self, functions: Functions, blocks: Sequence[Block]) -> None:
        self._batch_size = functions.batch_size
        self._waiting = deque(blocks)
        kinds = max(block.kind for block in blocks) + 1
        self._replications_left = np.zeros(kinds)
        self._steps = np.ones(kinds, dtype=np.int64)
        # The kinds that work on whole batches, but have a plain method and so are cut anywhere.
        self._batch_costs: dict[int, _BatchCost] = {}
        for block in blocks:
            self._replications_left[block.kind] += block.replications
            self._steps[block.kind] = functions.step(block.methods)
            if self._steps[block.kind] == 1 and functions.is_batched(block.methods):
                self._batch_costs[block.kind] = _BatchCost()
        # Seconds and bytes per replication of each kind of block; NaN until one has run.
        self._measured = np.full((kinds, 2), np.nan)
        self._costs: NDArray[np.float64] | None = None
        # Kinds of which a piece is out and none has come back, perhaps because they are slow.
        self._awaited: set[int] = set()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def seconds_left(self) -> float | None:
        """The estimated seconds of work that has not come back yet."""
        if self._costs is None:
            return None
        return float(self._replications_left @ self._costs[:, 0])

    def threads_worth(self, seconds: float) -> int:
        """How many threads the work that is left could keep busy for `seconds` each."""
        pieces = int(np.ceil(self._replications_left / self._steps).sum())
        seconds_left = self.seconds_left
        if seconds_left is None:
            return pieces
        return min(pieces, math.ceil(seconds_left / seconds))

    def take(self, seconds: float) -> list[Block]:
        """Blocks that together should take about `seconds`, and at least one replication."""
        task: list[Block] = []
        room = 1.0  # the share of the task that is still free
        while self._waiting and room > 0.1 and len(task) < _BLOCKS_PER_TASK:
            block = self._waiting[0]
            share_each = 1.0
            if self._costs is not None and block.kind not in self._awaited:
                share_each = float((self._costs[block.kind] / (seconds, _BYTES_PER_TASK)).max())
            if task and share_each > room:
                break
            self._waiting.popleft()
            stop = min(block.stop, self._cut(block, max(1, int(room / share_each))))
            task.append(block.over(block.start, stop))
            room -= share_each * (stop - block.start)
            if np.isnan(self._measured[block.kind, 0]):
                self._awaited.add(block.kind)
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
            self._awaited.discard(block.kind)
            self._measured[block.kind] = max(result.seconds, 1e-9) / done, size / done
            if block.kind in self._batch_costs and done <= self._batch_size:
                self._batch_costs[block.kind].see(done, result.seconds)
            if result.stop < block.stop:
                self._waiting.append(block.over(result.stop, block.stop))
        for block in task[len(results) :]:
            self._awaited.discard(block.kind)
            self._waiting.append(block)
        if results:
            is_known = ~np.isnan(self._measured[:, :1])
            typical = np.median(self._measured[is_known[:, 0]], axis=0)
            self._costs = np.where(is_known, self._measured, typical)

    def _cut(self, block: Block, fitting: int) -> int:
        """Where a piece should end, given how many of the block's replications fit in the task."""
        cost = self._batch_costs.get(block.kind)
        if cost is None:
            step = int(self._steps[block.kind])
            return math.ceil((block.start + fitting) / step) * step
        # A task cannot stop within a batch, so another kind's cost is no safe guess for this one.
        if not cost.longest:
            return block.start + 1
        reach = block.start + max(fitting, cost.fewest())
        last_edge = reach // self._batch_size * self._batch_size
        if last_edge > block.start and reach < block.stop:
            return last_edge
        return reach
