"""The child process of a sandbox."""

import ctypes
import mmap
import os
import pickle
import signal
import sys
from collections.abc import Mapping
from contextlib import suppress

from mcsim.engine.collector import Fault
from mcsim.engine.isolation import CALLING, COMPILING, IDLE, MARKER, Step
from mcsim.engine.runner import run_blocks
from mcsim.errors import McsimError

_PR_SET_PDEATHSIG = 1


def serve(marker_file: int) -> None:
    """Answer requests on standard input until it closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform == "linux":  # a call that hangs must not outlive the parent
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # The user's code keeps its standard streams, but must not reach the parent's pipes by them.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    marker = _Marker(mmap.mmap(marker_file, MARKER.size))
    sys.addaudithook(marker.on_audit_event)
    with suppress(EOFError, BrokenPipeError):
        while True:
            program, block, seconds, marker.faults = pickle.load(requests)
            answer: object
            try:
                functions = program.load()
                blocks = [pickle.loads(block)]
                answer = run_blocks(functions, blocks, seconds, marker.compiling, marker.calling)[0]
            except McsimError as error:
                answer = error
            marker.show(IDLE)
            pickle.dump(answer, answers)
            answers.flush()


class _Marker:
    """Tells the parent what is running. Any change restarts its clock."""

    def __init__(self, memory: mmap.mmap) -> None:
        self.faults: Mapping[Step, str] = {}
        self._memory, self._activity, self._counter = memory, IDLE, 0
        self._step = (0, 0, 0)

    def calling(self, replication: int, method: int, call: int) -> None:
        self._step = (replication, method, call)
        self.show(CALLING)
        if self._step in self.faults:
            raise Fault(self.faults[self._step])

    def compiling(self, started: bool) -> None:
        self.show(COMPILING if started else CALLING)

    def on_audit_event(self, event: str, _: object) -> None:
        # Imports, like compiling, happen once per process and should not count as a slow call.
        if event == "import":
            self.show(self._activity)

    def show(self, activity: int) -> None:
        self._activity, self._counter = activity, self._counter + 1
        MARKER.pack_into(self._memory, 0, activity, self._counter, *self._step)
