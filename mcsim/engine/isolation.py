"""Runs blocks in a child process, so that a call that hangs or crashes costs that call alone."""

import math
import mmap
import os
import pickle
import queue
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import IO, Any

from mcsim.engine.block import Block, BlockResult, Functions
from mcsim.engine.program import Program
from mcsim.engine.surroundings import WORKER_ENVIRONMENT
from mcsim.errors import McsimError

# The child writes here before each call, so the parent knows which one never came back.
MARKER = struct.Struct("5q")  # activity, a counter, replication, method, call
IDLE, CALLING, COMPILING = range(3)

Step = tuple[int, int, int]

_POLL_SECONDS = 0.02
_START = "import sys; sys.path[:] = {!r}; from mcsim.engine.isolated import serve; serve({})"


class _LostCall(Exception):
    def __init__(self, step: Step | None, message: str, crashed: bool) -> None:
        self.step, self.message, self.crashed = step, message, crashed


class Sandbox:
    """A child process that runs a program's blocks, and is replaced when it is lost."""

    def __init__(self, program: Program, timeout: float | None) -> None:
        self._program, self._timeout = program, timeout or math.inf
        self._child: _Child | None = None
        self._closed = False

    def run_blocks(
        self,
        functions: Functions,
        blocks: Sequence[Block],
        seconds: float,
        on_compile: Callable[[bool], None],
    ) -> list[BlockResult]:
        """As `runner.run_blocks`, but a call that hangs or crashes is stored as failed."""
        results, deadline = [], time.perf_counter() + seconds
        for block in blocks:
            step = functions.step(block.methods)
            results.append(self._run_block(block, step, deadline - time.perf_counter(), on_compile))
            if time.perf_counter() > deadline:
                break
        return results

    def close(self) -> None:
        """End the child, and any block that another thread is running in it."""
        self._closed = True
        self._end_child()

    def _end_child(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.end()

    def _run_block(
        self, block: Block, together: int, seconds: float, on_compile: Callable[[bool], None]
    ) -> BlockResult:
        faults: dict[Step, str] = {}
        crashed_once: set[Step | None] = set()
        while not self._closed:
            child = self._child = self._child or _Child()
            try:
                request = (self._program, self._program.dumps(block), seconds, faults)
                return child.ask(request, self._timeout, on_compile)
            except _LostCall as lost:
                self._end_child()
                # The first crash may have come from outside; the call's own will repeat.
                if lost.crashed and lost.step not in crashed_once:
                    crashed_once.add(lost.step)
                    continue
                if lost.step is None:
                    raise McsimError(f"a process {lost.message} before any replication") from None
                faults[lost.step] = lost.message
                # Run again as far as the lost call, which now fails without being made.
                address = lost.step[0]
                batch = -1 - address if address < 0 else address // together
                block = block.over(block.start, min(block.stop, (batch + 1) * together))
                seconds = math.inf
        raise McsimError("the run has ended")


class _Child:
    def __init__(self) -> None:
        with tempfile.TemporaryFile() as file:
            file.truncate(MARKER.size)
            self._marker = mmap.mmap(file.fileno(), MARKER.size)
            self._process = subprocess.Popen(
                [sys.executable, "-c", _START.format(sys.path, file.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=[file.fileno()],
                env={**os.environ, **WORKER_ENVIRONMENT},
            )
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True).start()

    def ask(self, request: Any, timeout: float, on_compile: Callable[[bool], None]) -> BlockResult:
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()
        answer = self._wait(timeout, on_compile)
        if isinstance(answer, BlockResult):
            return answer
        if answer is not None:
            raise answer
        activity, _, *step = MARKER.unpack(self._marker)
        where = None if activity == IDLE else (step[0], step[1], step[2])
        raise _LostCall(where, f"crashed with {_ending(self._process.wait())}", crashed=True)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def _wait(self, timeout: float, on_compile: Callable[[bool], None]) -> Any:
        seen, since = None, 0.0
        while True:
            with suppress(queue.Empty):
                return self._answers.get(timeout=_POLL_SECONDS)
            marker = MARKER.unpack(self._marker)
            if marker != seen:
                seen, since = marker, time.monotonic()
                on_compile(marker[0] == COMPILING)
            elif marker[0] == CALLING and time.monotonic() - since > timeout:
                step = (marker[2], marker[3], marker[4])
                raise _LostCall(step, f"timeout: no result after {timeout:g} s", crashed=False)

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(None)


def _ending(code: int) -> str:
    with suppress(ValueError):
        return f"signal {signal.Signals(-code).name}"
    return f"exit status {code}"
