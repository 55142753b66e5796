"""The work that is left, cut into tasks of a given duration as costs become known."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcsim.engine.block import Block, BlockResult, Functions

_BYTES_PER_TASK = 16 << 20
_BLOCKS_PER_TASK = 250


class Backlog:
    """Hands out design cells in turn, so that a partial store has some of each."""

    def __init__(self, functions: Functions, blocks: Sequence[Block]) -> None:
        self._functions = functions
        self._waiting = deque(blocks)
        kinds = [block.kind for block in blocks]
        self._left = np.bincount(kinds, [block.stop - block.start for block in blocks])
        # Seconds and bytes per replication of each kind of block; NaN until one has run.
        self._measured = np.full((len(self._left), 2), np.nan)
        self._costs: NDArray[np.float64] | None = None

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def seconds_left(self) -> float | None:
        """The estimated seconds of work that has not come back yet."""
        return None if self._costs is None else float(self._left @ self._costs[:, 0])

    def take(self, seconds: float) -> list[Block]:
        """Blocks that together should take about `seconds`, and at least one replication."""
        task: list[Block] = []
        costs, share_left = self._costs, 1.0
        while self._waiting and share_left > 0.1 and len(task) < _BLOCKS_PER_TASK:
            block = self._waiting.popleft()
            share = 1.0
            if costs is not None:
                share = float((costs[block.kind] / (seconds, _BYTES_PER_TASK)).max())
            step = self._functions.step(block.methods)
            reach = block.start + max(1, int(share_left / share))
            stop = min(block.stop, -(-reach // step) * step)
            task.append(block.over(block.start, stop))
            share_left -= share * (stop - block.start)
            if stop < block.stop:
                self._waiting.append(block.over(stop, block.stop))
                break
        return task

    def settle(self, task: Sequence[Block], results: Sequence[BlockResult]) -> None:
        """Learn from a task's results, and take back whatever it did not get to."""
        for block, result in zip(task, results, strict=False):
            done = result.stop - block.start
            size = sum(outcome.nbytes for outcome in result.outcomes.values())
            self._left[block.kind] -= done
            self._measured[block.kind] = result.seconds / done, size / done
            if result.stop < block.stop:
                self._waiting.append(block.over(result.stop, block.stop))
        self._waiting.extend(task[len(results) :])
        if results:
            known = ~np.isnan(self._measured[:, :1])
            typical = np.median(self._measured[known[:, 0]], axis=0)
            self._costs = np.where(known, self._measured, typical)
