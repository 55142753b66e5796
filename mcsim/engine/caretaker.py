"""Looks after one Dask worker while it runs mcsim's tasks, and leaves nothing behind on it.

It ends the tasks that nobody wants any more, even if their driver was killed, and tells drivers
what keeps the worker from taking work. Soon after the last task it ends too, with its processes.
"""

import asyncio
import ctypes
import os
import pickle
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from distributed import Status

from mcsim.engine import surroundings, witness
from mcsim.engine.children import Process, end_child
from mcsim.engine.runner import run_blocks
from mcsim.engine.sandbox import Sandbox
from mcsim.engine.shipping import unload

TOPIC = "mcsim"
"""The topic of the Dask events by which workers report to drivers."""

_TICK_SECONDS = 1.0
_IDLE_SECONDS = 10.0
# Ticks since a task was cancelled. An ordinary one ends by itself before it is interrupted.
_TICKS_TO_INTERRUPT = 4
_TICKS_TO_BE_STUCK = 8

_lock = threading.Lock()
_caretakers: dict[str, "Caretaker"] = {}


class _Unwanted(BaseException):
    """Raised in a task that has been cancelled; no method's failure."""


@dataclass
class _Duty:
    key: str
    ticks_cancelled: int = 0


@contextmanager
def in_care(worker: Any, key: str) -> Iterator["Caretaker"]:
    """Have the worker's caretaker look after the task that this thread is running."""
    with _lock:
        if worker.id not in _caretakers:
            _caretakers[worker.id] = Caretaker(worker)
        caretaker = _caretakers[worker.id]
        caretaker.duties[threading.get_ident()] = _Duty(key)
    try:
        yield caretaker
    except _Unwanted:
        raise RuntimeError("the task was cancelled") from None
    finally:
        with _lock:
            del caretaker.duties[threading.get_ident()]
            caretaker.last_used = time.monotonic()


class Caretaker:
    """A worker's running tasks and its sandboxes, each by thread, and its witness."""

    def __init__(self, worker: Any) -> None:
        self.duties: dict[int, _Duty] = {}
        self.last_used = time.monotonic()
        self._worker = worker
        self._sandboxes: dict[int, Sandbox] = {}
        self._witness = _start_witness(worker)
        worker.loop.add_callback(self._watch)

    def sandbox(self) -> Sandbox:
        """This thread's sandbox."""
        limit = self._worker.memory_manager.memory_limit or 0
        with _lock:
            # The child holds the study's memory from here on. A worker in the driver shares its.
            if len(self.duties) == 1 and self._witness is not None:
                unload()
            return self._sandboxes.setdefault(threading.get_ident(), Sandbox(limit))

    async def _watch(self) -> None:
        try:
            while self._tick():
                await asyncio.sleep(_TICK_SECONDS)
        finally:
            for sandbox in self._sandboxes.values():
                sandbox.close()
            if self._witness is not None:
                end_child(self._witness)

    def _tick(self) -> bool:
        """Do a round; False if there is nothing left to look after."""
        worker = self._worker
        with _lock:
            is_idle = not self.duties and time.monotonic() - self.last_used > _IDLE_SECONDS
            if is_idle or worker.status in (Status.closing, Status.closed):
                del _caretakers[worker.id]
                return False
            for thread, duty in self.duties.items():
                self._end_if_cancelled(thread, duty)
            duties = list(self.duties.values())
            if worker.status == Status.paused and not duties and self._witness is not None:
                unload()
        if self._witness is not None and self._witness.stdin is not None:
            with suppress(OSError):
                os.write(self._witness.stdin.fileno(), b".")
        running = [duty.key for duty in duties if not duty.ticks_cancelled]
        stuck = sum(duty.ticks_cancelled >= _TICKS_TO_BE_STUCK for duty in duties)
        if stuck or worker.status == Status.paused:
            worker.log_event(TOPIC, {"worker": worker.address, "running": running, "stuck": stuck})
        return True

    def _end_if_cancelled(self, thread: int, duty: _Duty) -> None:
        task = self._worker.state.tasks.get(duty.key)
        if task is not None and task.state != "cancelled":
            return
        duty.ticks_cancelled += 1
        if duty.ticks_cancelled < _TICKS_TO_INTERRUPT:
            return
        if thread in self._sandboxes:
            self._sandboxes.pop(thread).close()
        elif _may_be_interrupted(thread):
            # As Ctrl-C would, this waits for a call into compiled code to return.
            identity = ctypes.c_ulong(thread)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Unwanted))


def _may_be_interrupted(thread: int) -> bool:
    """Whether a thread is in the user's call, and not where it would leave things half done."""
    frames = [frame for frame, _ in traceback.walk_stack(sys._current_frames()[thread])]
    modules = [str(frame.f_globals.get("__name__")) for frame in frames]
    if run_blocks.__module__ not in modules or surroundings.__name__ in modules:
        return False
    return not any(name.startswith(("importlib", "numba")) for name in modules)


def _start_witness(worker: Any) -> "Process | None":
    if worker.address.startswith("inproc"):  # it shares its GIL with the driver
        return None
    particulars = {
        "path": list(map(str, sys.path)),
        "pid": os.getpid(),
        "worker": worker.address,
        "scheduler": worker.scheduler.address,
        "security": pickle.dumps(worker.security),
        "topic": TOPIC,
    }
    process = subprocess.Popen(
        [sys.executable, "-P", witness.__file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    assert process.stdin is not None
    with suppress(OSError):
        pickle.dump(particulars, process.stdin)
        process.stdin.flush()
    return process
