"""Runs blocks in a child process, so that a call that hangs or crashes costs that call alone.

The parent sends blocks through a pipe. Before each call of a user's function the child writes what
it is about to do into shared memory, so that the parent knows which call never came back. The block
is then run again in a new child, where that call fails without being made.
"""

import math
import mmap
import os
import pickle
import queue
import subprocess
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from mcsim.engine import sandboxed
from mcsim.engine.children import describe_ending, end_child, size_text, start_child
from mcsim.engine.parcel import Parcel
from mcsim.engine.plan import BlockResult
from mcsim.engine.sandboxed import CALLING, COMPILING, IDLE, MARKER, BlockOrder, Step
from mcsim.errors import McsimError

_POLL_SECONDS = 0.02
_INSPECT_SECONDS = 0.1
# A longer gap between two polls means that the parent was suspended, and the child with it.
_LONGEST_POLL = 0.5
_STOPPED_SECONDS = 10.0


class _LostCall(Exception):
    """The child hung or crashed: in a call, or with None for its step, outside any."""

    def __init__(self, step: Step | None, message: str, crashed: bool) -> None:
        self.step = step
        self.message = message
        self.crashed = crashed


class _LostChild(Exception):
    """The child was lost to something that is not a call's own failure, such as lack of memory."""


class Sandbox:
    """A child process that runs tasks, of any study, and is replaced when it is lost.

    Parameters
    ----------
    memory_limit
        The bytes that the child may use; 0 for no limit.
    """

    def __init__(self, memory_limit: int = 0) -> None:
        self._memory_limit = memory_limit
        self._child: _Child | None = None
        self._closed = False
        # The calls that were lost, by kind of block. One on a batch recurs in each of its pieces.
        self._faults: dict[int, dict[Step, str]] = defaultdict(dict)
        self._run_id = ""

    def run(self, parcel: Parcel, on_compile: Callable[[bool], None]) -> list[BlockResult]:
        """As `runner.run_blocks`, but a call that hangs or crashes is stored as failed."""
        if parcel.code.run_id != self._run_id:
            self._run_id = parcel.code.run_id
            self._faults.clear()
        results = []
        deadline = time.perf_counter() + parcel.seconds
        for position, span in enumerate(parcel.spans):
            seconds = deadline - time.perf_counter()
            order = BlockOrder(position, span.stop, seconds, self._faults[span.kind])
            results.append(self._run_block(parcel, order, on_compile))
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
        self, parcel: Parcel, order: BlockOrder, on_compile: Callable[[bool], None]
    ) -> BlockResult:
        start = parcel.spans[order.position].start
        crashed_once: set[Step | None] = set()
        lost_alone = False
        while not self._closed:
            child = self._child or _Child(self._memory_limit)
            self._child = child
            try:
                return child.ask(parcel, order, on_compile)
            except _LostChild as lost:
                self._end_child()
                if lost_alone:
                    raise McsimError(
                        f"a process that ran replication {start} alone {lost}. What was stored "
                        "is safe, and the same command resumes"
                    ) from None
                # A leak is survived by running fewer replications in each child.
                order = replace(order, stop=start + max(1, (order.stop - start) // 2))
                lost_alone = order.stop == start + 1
            except _LostCall as lost:
                self._end_child()
                # The first crash may have come from outside; the call's own will repeat.
                if lost.crashed and lost.step not in crashed_once:
                    crashed_once.add(lost.step)
                    continue
                if lost.step is None:
                    raise McsimError(f"a process {lost.message} before any replication") from None
                order.faults[lost.step] = lost.message
                # Run again only as far as the lost call, so that the next one repeats nothing.
                address = lost.step[0]
                if start <= address < order.stop:
                    order = replace(order, stop=address + 1, seconds=math.inf)
            except BaseException:  # such as Ctrl-C, after which the child is still at work
                self._end_child()
                raise
        self._end_child()
        raise McsimError("the run has ended")


class _Child:
    def __init__(self, memory_limit: int) -> None:
        import psutil

        # The child opens the file by name, since Windows cannot pass it a descriptor.
        descriptor, self._marker_file = tempfile.mkstemp(prefix="mcsim-marker-")
        with os.fdopen(descriptor, "r+b", buffering=0) as file:
            file.write(bytes(MARKER.size))
            self._marker = mmap.mmap(descriptor, MARKER.size)
        self._memory_limit = memory_limit
        self._kills_before = _out_of_memory_kills()
        self._process = start_child(sandboxed.__name__, self._marker_file, stdout=subprocess.PIPE)
        self._state = psutil.Process(self._process.pid)
        self._inspected_at = time.monotonic()
        self._seconds_stopped = 0.0
        self._parcel: Parcel | None = None
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, args=[self._process.stdout], daemon=True).start()

    def ask(
        self, parcel: Parcel, order: BlockOrder, on_compile: Callable[[bool], None]
    ) -> BlockResult:
        news = None if parcel is self._parcel else parcel
        self._parcel = parcel
        # From a thread, since a child that is stopped would block the write.
        request = pickle.dumps((news, order))
        threading.Thread(target=self._send, args=[request], daemon=True).start()
        answer = self._wait(parcel.timeout or math.inf, on_compile)
        if isinstance(answer, BlockResult):
            return answer
        if answer is not None:
            raise answer
        status = self._process.wait()
        if status == -9 and _out_of_memory_kills() > self._kills_before:
            raise _LostChild("was killed because the machine or the job ran out of memory")
        activity, _, *step = MARKER.unpack(self._marker)
        message = f"crashed with {describe_ending(status)}"
        if activity == IDLE:
            raise _LostCall(None, message, crashed=True)
        raise _LostCall((step[0], step[1], step[2]), message, crashed=True)

    def end(self) -> None:
        end_child(self._process)
        self._answers.put(None)
        self._marker.close()  # Windows does not delete a file that is mapped
        with suppress(OSError):
            Path(self._marker_file).unlink()

    def _wait(self, timeout: float, on_compile: Callable[[bool], None]) -> Any:
        seen, waited = None, 0.0
        while True:
            before = time.monotonic()
            self._inspect()
            with suppress(queue.Empty):
                return self._answers.get(timeout=_POLL_SECONDS)
            if self._process.poll() is not None:  # what it forked may hold its pipe open
                return None
            marker = MARKER.unpack(self._marker)
            if marker != seen:
                seen, waited = marker, 0.0
                on_compile(marker[0] == COMPILING)
            elif marker[0] == CALLING and not self._seconds_stopped:
                waited += min(time.monotonic() - before, _LONGEST_POLL)
            if waited > timeout:
                step = (marker[2], marker[3], marker[4])
                raise _LostCall(step, f"timeout: no result after {timeout:g} s", crashed=False)

    def _inspect(self) -> None:
        """Give up a child that has been stopped from outside, or is over its memory limit."""
        import psutil

        elapsed = time.monotonic() - self._inspected_at
        if elapsed < _INSPECT_SECONDS:
            return
        self._inspected_at += elapsed
        with suppress(psutil.Error):
            if self._state.status() == psutil.STATUS_STOPPED:
                self._seconds_stopped += min(elapsed, _LONGEST_POLL)
            else:
                self._seconds_stopped = 0.0
            if 0 < self._memory_limit < self._state.memory_info().rss:
                raise _LostChild(
                    f"needs more memory than its worker's limit of {size_text(self._memory_limit)}"
                    "; give the workers more, with cluster.memory or Dask's --memory-limit"
                )
        if self._seconds_stopped > _STOPPED_SECONDS:
            raise _LostChild("was stopped by a signal")

    def _send(self, request: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # the child has ended, which `_wait` will see
            self._process.stdin.write(request)
            self._process.stdin.flush()

    def _listen(self, pipe: IO[bytes]) -> None:
        with pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self._answers.put(pickle.load(pipe))
        self._answers.put(None)


def _out_of_memory_kills() -> int:
    """How many processes Linux has killed for lack of memory, in a job's limit or the machine's."""
    with suppress(OSError):
        for line in Path("/proc/vmstat").read_bytes().splitlines():
            if line.startswith(b"oom_kill "):
                return int(line.split()[1])
    return 0
