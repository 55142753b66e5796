"""Which workers can take work, judged from the scheduler's roster and their own reports.

Time is counted only while the driver is looking, so a laptop that sleeps has no frozen workers,
and no two machines' clocks are compared.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcsim.engine.children import size_text
from mcsim.engine.supply import Roster

_SILENT_SECONDS = 30.0
_PAUSED_SECONDS = 6.0
# A worker repeats its report every second for as long as it holds.
_REPORT_SECONDS = 10.0


@dataclass
class WorkerCondition:
    """What is known of one worker.

    Attributes
    ----------
    entry
        Its entry in the scheduler's roster.
    running
        If it is paused, the keys of the tasks that it is still running.
    stuck
        How many of its threads are in a call that was cancelled and cannot be interrupted.
    """

    entry: Mapping[str, Any]
    seconds_silent: float = 0.0
    seconds_paused: float = 0.0
    seconds_since_report: float = 0.0
    running: Sequence[str] = ()
    stuck: int = 0

    @property
    def is_frozen(self) -> bool:
        """Whether neither it nor its witness has been heard for long."""
        return self.seconds_silent > _SILENT_SECONDS

    @property
    def is_paused(self) -> bool:
        """Whether Dask has kept it from starting tasks for more than a moment."""
        return self.seconds_paused > _PAUSED_SECONDS

    @property
    def threads(self) -> int:
        """How many of its threads can take work."""
        if self.is_frozen or self.is_paused:
            return 0
        return max(0, int(self.entry["nthreads"]) - self.stuck)

    @property
    def kept(self) -> Sequence[str]:
        """The keys of the tasks that it will finish, although it may start no others."""
        return () if self.is_frozen else self.running

    def trouble(self) -> str:
        """Why it has no threads that can take work."""
        if self.is_frozen:
            return f"has not answered for {_SILENT_SECONDS:.0f} s"
        if not self.is_paused:
            return "is stuck in a call that was cancelled, and needs a restart"
        used = size_text(self.entry["metrics"].get("memory", 0))
        limit = size_text(self.entry["memory_limit"] or 0)
        return f"is paused for lack of memory, with {used} of its {limit} in use"


class ClusterHealth:
    """The condition of each worker, by its address."""

    def __init__(self) -> None:
        self.workers: dict[str, WorkerCondition] = {}

    def update(self, roster: Roster, elapsed: float) -> None:
        """Take in the scheduler's roster, `elapsed` seconds after the last one."""
        known = self.workers
        self.workers = {}
        for address, entry in roster.items():
            worker = known.get(address) or WorkerCondition(entry)
            worker.seconds_silent += elapsed
            if entry["last_seen"] != worker.entry["last_seen"] or address not in known:
                worker.seconds_silent = 0.0
            worker.seconds_paused += elapsed
            if entry["status"] != "paused":
                worker.seconds_paused = 0.0
            worker.seconds_since_report += elapsed
            if worker.seconds_since_report > _REPORT_SECONDS:
                worker.running = ()
                worker.stuck = 0
            worker.entry = entry
            self.workers[address] = worker

    def hear(self, report: Mapping[str, Any]) -> None:
        """Take in a report of a worker's caretaker or witness."""
        worker = self.workers.get(report["worker"])
        if worker is None:
            return
        worker.seconds_silent = 0.0
        if "in_long_call" in report:  # and so cannot say which tasks it is running
            worker.seconds_paused = 0.0
        if "running" in report:
            worker.seconds_since_report = 0.0
            worker.running = report["running"]
            worker.stuck = report["stuck"]

    @property
    def threads(self) -> int:
        """How many threads can take work."""
        return sum(worker.threads for worker in self.workers.values())

    @property
    def able(self) -> list[str]:
        """The workers that can take work."""
        return [address for address, worker in self.workers.items() if worker.threads]

    @property
    def troubled(self) -> dict[str, WorkerCondition]:
        """The workers that cannot."""
        return {address: worker for address, worker in self.workers.items() if not worker.threads}

    @property
    def is_stalled(self) -> bool:
        """Whether no worker can take work, and none is running any."""
        return not any(worker.threads or worker.kept for worker in self.workers.values())
