"""The child's side of `sandbox`: it runs the blocks that it is sent, and shows what it is doing."""

import ctypes
import mmap
import os
import pickle
import queue
import signal
import struct
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.engine.children import take_input_pipe
from mcsim.engine.collector import Fault
from mcsim.engine.runner import run_blocks
from mcsim.errors import McsimError

MARKER = struct.Struct("5q")  # activity, a counter, replication, method, call
IDLE, CALLING, COMPILING = range(3)

Step = tuple[int, int, int]
"""One call: its stream's address, its method's position and its number."""

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class BlockOrder:
    """Asks for the block at a position in the parcel, up to the replication `stop`.

    Attributes
    ----------
    faults
        The calls that are to fail without being made, each with its message.
    """

    position: int
    stop: int
    seconds: float
    faults: dict[Step, str]


def serve(marker_file: str) -> None:
    """Answer the requests on standard input: each an order, with a parcel if that is new."""
    if sys.platform == "linux":  # even a call that hangs with the GIL must not outlive the parent
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[take_input_pipe(), requests], daemon=True).start()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    with Path(marker_file).open("r+b") as file:
        marker = _Marker(mmap.mmap(file.fileno(), MARKER.size))
    with suppress(OSError):  # Windows leaves this to the parent
        Path(marker_file).unlink()
    sys.addaudithook(marker.on_audit_event)
    while True:
        parcel, order = requests.get()
        marker.faults = order.faults
        answer: object
        try:
            if parcel is not None:
                functions = parcel.code.load()
                blocks = pickle.loads(parcel.blocks)
            block = blocks[order.position]
            piece = [block.over(block.start, order.stop)]
            [answer] = run_blocks(functions, piece, order.seconds, marker.compiling, marker.calling)
        except McsimError as error:
            answer = error
        marker.show(IDLE)
        with suppress(OSError):  # the parent has gone, and `_listen` ends the process
            pickle.dump(answer, answers)
            answers.flush()


def _listen(pipe: int, requests: queue.SimpleQueue[Any]) -> None:
    """Pass on the parent's requests, and end the process, even in mid-call, when it has gone."""
    try:
        with os.fdopen(pipe, "rb") as stream:
            while True:
                requests.put(pickle.load(stream))
    finally:
        os._exit(1)


class _Marker:
    """Tells the parent what is running. Any change restarts its clock."""

    def __init__(self, memory: mmap.mmap) -> None:
        self.faults: Mapping[Step, str] = {}
        self._memory = memory
        self._activity = IDLE
        self._counter = 0
        self._step = (0, 0, 0)
        self._pid = os.getpid()

    def calling(self, replication: int, method: int, call: int) -> None:
        self._step = (replication, method, call)
        self.show(CALLING)
        if self._step in self.faults:
            raise Fault(self.faults[self._step])

    def compiling(self, started: bool) -> None:
        self.show(COMPILING if started else CALLING)

    def on_audit_event(self, event: str, _: object) -> None:
        # Imports, like compiling, happen once per process and should not count as a slow call.
        # A method's forked pool shares the memory, and must not write its stale step there.
        if event == "import" and os.getpid() == self._pid:
            self.show(self._activity)

    def show(self, activity: int) -> None:
        self._activity = activity
        self._counter += 1
        MARKER.pack_into(self._memory, 0, activity, self._counter, *self._step)
