"""The worker processes of the local cluster: started early, replaced when lost, killed at the end.

Dask's nannies are not used. They start a worker only once the scheduler is up, run the user's
script again in it, and can wait for ever for it to close.
"""

import os
import pickle
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mcsim.engine.children import (
    Process,
    child_environment,
    describe_ending,
    end_child,
    start_child,
)
from mcsim.engine.supply import Roster, WorkerSupply

_SECONDS_TO_JOIN = 120.0
_LOSSES_PER_WORKER = 4

_spares: list[Process] = []


@dataclass(frozen=True)
class Briefing:
    """What a worker process is told once the scheduler is up. It may have started long before."""

    address: str
    name: str
    dask_config: Mapping[str, Any]
    folder: Path
    path: list[str]
    environment: Mapping[str, str]


def start_spare_workers(count: int) -> None:
    """Start workers on the chance that a local cluster follows."""
    _spares.extend(_start_worker() for _ in range(count))


def dismiss_spare_workers() -> None:
    """End the spare workers that no cluster has taken."""
    while _spares:
        _end_worker(_spares.pop())


def usable_cores() -> int:
    """The cores that CPU affinity and a container's limits leave to this process."""
    from dask.system import CPU_COUNT

    return CPU_COUNT


@dataclass
class _Slot:
    process: Process
    name: str = ""
    last_heard: float = 0.0


class LocalWorkers(WorkerSupply):
    """A number of worker processes on this machine."""

    patience = 0.0

    def __init__(self, count: int) -> None:
        self.least_threads = count
        self._slots = [_Slot(_spares.pop(0) if _spares else _start_worker()) for _ in range(count)]
        self._address = ""
        self._dask_config: Mapping[str, Any] = {}
        self._started = 0
        self._losses = 0
        self._last_ending = ""
        self._absent = count

    def join(self, address: str, dask_config: Mapping[str, Any]) -> None:
        """Send the workers to a scheduler."""
        self._address = address
        self._dask_config = dask_config
        for slot in self._slots:
            self._brief(slot)

    def tend(self, roster: Roster, demand: int) -> list[str]:
        """Replace the workers that have died, unless they do nothing else."""
        present = {worker["name"] for worker in roster.values()}
        for slot in list(self._slots):
            if slot.name in present:
                slot.last_heard = time.monotonic()
            elif time.monotonic() - slot.last_heard > _SECONDS_TO_JOIN:
                slot.process.kill()
            if slot.process.poll() is not None:
                self._last_ending = describe_ending(slot.process.returncode)
                self._losses += 1
                self._slots.remove(slot)
                _end_worker(slot.process)
        gives_up = self._losses >= _LOSSES_PER_WORKER * self.least_threads
        while len(self._slots) < self.least_threads and not gives_up:
            self._slots.append(_Slot(_start_worker()))
            self._brief(self._slots[-1])
        self._absent = sum(slot.name not in present for slot in self._slots)
        return []

    def replace(self, names: Set[str]) -> None:
        """Kill some workers."""
        for slot in self._slots:
            if slot.name in names:
                slot.process.kill()
                self._absent += 1

    def progressed(self) -> None:
        """Forget the losses so far."""
        self._losses = 0

    def is_coming(self) -> bool:
        """Whether a process has yet to join the scheduler."""
        return self._absent > 0

    def waiting_note(self) -> None:
        """Nothing, since the wait is brief."""

    def last_failure(self) -> str:
        """How the last worker ended."""
        if not self._last_ending:
            return ""
        reason = f"The last worker process ended with {self._last_ending}"
        if self._last_ending == describe_ending(-9):
            reason += ", as when memory runs out; try a smaller cluster.workers"
        return f"{reason}."

    def close(self) -> None:
        """Workers hold nothing of value, so do not wait for the tasks that they are running."""
        while self._slots:
            _end_worker(self._slots.pop().process)

    def _brief(self, slot: _Slot) -> None:
        self._started += 1
        slot.name = f"local-{self._started}"
        slot.last_heard = time.monotonic()
        path = list(map(str, sys.path))
        briefing = Briefing(
            self._address, slot.name, self._dask_config, Path.cwd(), path, child_environment()
        )
        assert slot.process.stdin is not None
        with suppress(OSError):  # it has died, which `tend` will see
            pickle.dump(briefing, slot.process.stdin)
            slot.process.stdin.flush()


def _start_worker() -> Process:
    """A worker leads a process group, so that what it starts can be ended even after it."""
    module = "mcsim.engine.local_worker"
    if sys.platform == "win32":
        return start_child(module, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP)
    return start_child(module, start_new_session=True)


def _end_worker(process: Process) -> None:
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    end_child(process)
