"""Runs blocks in a child process, so that a call that hangs or crashes costs that call alone.

The parent sends blocks through a pipe. Before each call of a user's function the child writes what
it is about to do into shared memory, so that the parent knows which call never came back. The block
is then run again in a new child, where that call fails without being made.
"""

import ctypes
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
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

from mcsim.engine.collector import Fault
from mcsim.engine.plan import Block, BlockResult, Functions
from mcsim.engine.runner import run_blocks
from mcsim.engine.shipping import ShippedCode
from mcsim.engine.surroundings import WORKER_ENVIRONMENT
from mcsim.errors import McsimError

_MARKER = struct.Struct("5q")  # activity, a counter, replication, method, call
_IDLE, _CALLING, _COMPILING = range(3)

Step = tuple[int, int, int]
"""One call: its stream's address, its method's position and its number."""

_POLL_SECONDS = 0.02
_PR_SET_PDEATHSIG = 1
_START = "import sys; sys.path[:] = {!r}; from mcsim.engine.sandbox import serve; serve({})"


class _LostCall(Exception):
    def __init__(self, step: Step | None, message: str, crashed: bool) -> None:
        self.step = step
        self.message = message
        self.crashed = crashed


class Sandbox:
    """A child process that runs a study's blocks, and is replaced when it is lost."""

    def __init__(self, code: ShippedCode, timeout: float | None) -> None:
        self._code = code
        self._timeout = timeout or math.inf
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
        results = []
        deadline = time.perf_counter() + seconds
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
            child = self._child or _Child()
            self._child = child
            try:
                request = (self._code, self._code.dumps(block), seconds, faults)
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
            file.truncate(_MARKER.size)
            self._marker = mmap.mmap(file.fileno(), _MARKER.size)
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
        activity, _, *step = _MARKER.unpack(self._marker)
        message = f"crashed with {_ending(self._process.wait())}"
        if activity == _IDLE:
            raise _LostCall(None, message, crashed=True)
        raise _LostCall((step[0], step[1], step[2]), message, crashed=True)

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
            marker = _MARKER.unpack(self._marker)
            if marker != seen:
                seen, since = marker, time.monotonic()
                on_compile(marker[0] == _COMPILING)
            elif marker[0] == _CALLING and time.monotonic() - since > timeout:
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


def serve(marker_file: int) -> None:
    """The child's main function: answer requests on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # a call that hangs must not outlive the parent
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The user's code keeps its standard streams, but must not reach the parent's pipes by them.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    marker = _Marker(mmap.mmap(marker_file, _MARKER.size))
    sys.addaudithook(marker.on_audit_event)
    with suppress(EOFError, BrokenPipeError):
        while True:
            code, block, seconds, marker.faults = pickle.load(requests)
            answer: object
            try:
                functions = code.load()
                blocks = [pickle.loads(block)]
                answer = run_blocks(functions, blocks, seconds, marker.compiling, marker.calling)[0]
            except McsimError as error:
                answer = error
            marker.show(_IDLE)
            pickle.dump(answer, answers)
            answers.flush()


class _Marker:
    """Tells the parent what is running. Any change restarts its clock."""

    def __init__(self, memory: mmap.mmap) -> None:
        self.faults: Mapping[Step, str] = {}
        self._memory, self._activity, self._counter = memory, _IDLE, 0
        self._step = (0, 0, 0)

    def calling(self, replication: int, method: int, call: int) -> None:
        self._step = (replication, method, call)
        self.show(_CALLING)
        if self._step in self.faults:
            raise Fault(self.faults[self._step])

    def compiling(self, started: bool) -> None:
        self.show(_COMPILING if started else _CALLING)

    def on_audit_event(self, event: str, _: object) -> None:
        # Imports, like compiling, happen once per process and should not count as a slow call.
        if event == "import":
            self.show(self._activity)

    def show(self, activity: int) -> None:
        self._activity, self._counter = activity, self._counter + 1
        _MARKER.pack_into(self._memory, 0, activity, self._counter, *self._step)
