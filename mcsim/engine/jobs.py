"""Keeps a queue's jobs going: as many as the work needs, replaced when they end.

Dask's own scaling never replaces a job of several workers, and cannot tell a job that waits in the
queue from one that has failed.
"""

import math
import re
import shlex
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping, Set
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcsim.engine import queue_commands
from mcsim.engine.job_queues import discards_output
from mcsim.engine.queue_commands import UNLISTED, JobPhase, JobStatus, QueueRefusal
from mcsim.engine.supply import Roster, WorkerSupply
from mcsim.errors import McsimError

_SECONDS_TO_JOIN = 300.0
# A nanny may be restarting a job's only worker, the more likely if the job is known to run.
_SECONDS_TO_REJOIN = 10.0
_SECONDS_TO_REJOIN_IF_RUNNING = 50.0
_SECONDS_SURPLUS = 60.0
_SECONDS_TO_BE_LISTED = 30.0
# The queue is asked at intervals of a tenth of the wait so far, within these bounds.
_LISTING_SECONDS = (3.0, 60.0)
_LONGEST_DELAY = 300.0
_SUBMITTING_SECONDS = 2.0
_SPARE_FAILURES = 2
_LOG_LINES = 8


@dataclass
class _QueuedJob:
    """A job that was submitted. Its times are None until the thing has happened."""

    name: str
    number: str
    submitted: float
    last_needed: float
    started: float | None = None
    last_present: float | None = None
    workers: set[str] = field(default_factory=set)  # the names of those that are present
    status: JobStatus | None = None


class QueuedWorkers(WorkerSupply):
    """The jobs of a dask-jobqueue cluster, which itself submits none."""

    ends_workers = True
    patience = 0.0

    def __init__(self, cluster: Any, config: Mapping[str, Any]) -> None:
        self._cluster = cluster
        self._kind = config["kind"]
        self._model = self._describe_job("model", [])
        self._size: int = self._model.worker_processes
        self._least: int = math.ceil((config["workers"] or 1) / self._size)
        self._most: int = max(self._least, math.ceil((config["max_workers"] or 1) / self._size))
        self.least_threads = self._least * self._size
        self._wanted: int = self._least
        self._jobs: list[_QueuedJob] = []
        self._folder = _log_folder()
        self._submissions = 0
        self._endings = 0  # since the last result
        self._failures = 0  # since the last job whose workers joined
        self._last_failure = ""
        self._next_listing = 0.0
        self._next_submission = 0.0

    def submit_first(self) -> None:
        """Submit one job, since a queue that refuses that will take none."""
        try:
            self._submit()
        except QueueRefusal as error:
            raise McsimError(f"cluster={self._kind}: {error}") from None

    def tend(self, roster: Roster, demand: int) -> list[str]:
        """See which jobs have ended, and submit or cancel some to suit the demand."""
        self._wanted = min(self._most, max(self._least, math.ceil(demand / self._size)))
        self._call_the_roll(roster)
        self._ask_the_queue()
        notes = []
        for job in list(self._jobs):
            ending = self._ending(job)
            if ending is not None:
                notes += self._bury(job, ending)
        self._cancel_surplus()
        return notes + self._top_up()

    def replace(self, names: Set[str]) -> None:
        """Cancel the jobs that have none but these workers."""
        for job in list(self._jobs):
            if job.workers and job.workers <= names:
                self._bury(job, "was cancelled, since its workers were frozen or stuck")

    def progressed(self) -> None:
        """Forget the jobs that have ended so far."""
        self._endings = 0

    def is_coming(self) -> bool:
        """Whether a job has yet to bring its workers, or another will be submitted."""
        if any(not job.workers for job in self._jobs):
            return True
        return len(self._jobs) < self._wanted and not self._has_given_up()

    def waiting_note(self) -> str:
        """That jobs are queued."""
        return "Waiting for workers: their jobs are in the queue."

    def last_failure(self) -> str:
        """How the last job ended, with the end of its log."""
        return self._last_failure

    def close(self) -> None:
        """Cancel every job."""
        try:
            queue_commands.cancel(self._model, [job.number for job in self._jobs])
        finally:
            if self._folder is not None:
                shutil.rmtree(self._folder, ignore_errors=True)

    def _describe_job(self, name: str, first_lines: list[str]) -> Any:
        cluster = self._cluster
        options = dict(cluster.new_spec["options"])
        options["job_script_prologue"] = [*first_lines, *options["job_script_prologue"]]
        address = cluster.scheduler.contact_address or cluster.scheduler.address
        return cluster.job_cls(address, name=name, **options)

    def _submit(self) -> None:
        self._submissions += 1
        name = f"mcsim{self._submissions}"
        lines = []
        if self._folder is not None:
            # A node that cannot write to the folder runs the job all the same.
            log = shlex.quote(str(self._folder / f"{name}.log"))
            end = shlex.quote(str(self._folder / f"{name}.end"))
            redirect = f"exec >>{log} 2>&1" if discards_output(self._model) else ":"
            on_exit = shlex.quote(f"echo $? >{end}")
            lines.append(f"touch {log} 2>/dev/null && {redirect} && trap {on_exit} EXIT")
        number = queue_commands.submit(self._describe_job(name, lines))
        now = time.monotonic()
        self._jobs.append(_QueuedJob(name, number, submitted=now, last_needed=now))

    def _call_the_roll(self, roster: Roster) -> None:
        now = time.monotonic()
        present: dict[str, set[str]] = defaultdict(set)
        busy = set()
        for worker in roster.values():
            name = str(worker["name"])
            present[_job_name(name)].add(name)
            if any(worker["metrics"].get("task_counts", {}).values()):
                busy.add(name)
        for job in self._jobs:
            job.workers = present[job.name]
            if not job.workers:
                continue
            if job.last_present is None:
                self._failures = 0
            job.last_present = now
            if job.workers & busy:
                job.last_needed = now

    def _ask_the_queue(self) -> None:
        now = time.monotonic()
        absent = [job for job in self._jobs if not job.workers]
        if not absent or now < self._next_listing:
            return
        waited = now - max(job.last_present or job.submitted for job in absent)
        shortest, longest = _LISTING_SECONDS
        self._next_listing = now + min(longest, max(shortest, waited / 10))
        listed = queue_commands.list_jobs(self._kind)
        for job in absent:
            if listed is not None and job.number in listed:
                job.status = listed[job.number]
            elif listed is not None and (job.status or now - job.submitted > _SECONDS_TO_BE_LISTED):
                job.status = UNLISTED
            is_running = job.status is not None and job.status.phase is JobPhase.RUNNING
            if job.started is None and (is_running or self._read(job, "log") is not None):
                job.started = now

    def _ending(self, job: _QueuedJob) -> str | None:
        """How a job has ended, or why it is given up; None while there is hope for it."""
        if job.workers:
            return None
        now = time.monotonic()
        if job.status is not None and job.status.phase is JobPhase.ENDED:
            return f"ended as {job.status.word}" if job.status.word else "ended"
        exit_status = self._read(job, "end")
        if exit_status and (job.status is None or job.last_present is None):
            return f"ended with exit status {exit_status}"
        if job.last_present is not None:
            seconds = _SECONDS_TO_REJOIN if job.status is None else _SECONDS_TO_REJOIN_IF_RUNNING
            return "lost its workers" if now - job.last_present > seconds else None
        if job.started is not None and now - job.started > _SECONDS_TO_JOIN:
            return f"ran for {_SECONDS_TO_JOIN:.0f} s"
        return None

    def _bury(self, job: _QueuedJob, ending: str) -> list[str]:
        """Forget a job that has ended, and return what to tell the user."""
        self._jobs.remove(job)
        queue_commands.cancel(self._model, [job.number])
        if job.last_present is not None:
            self._endings += 1
            self._last_failure = (
                f"Job {job.number} {ending}; a job needs a cluster.walltime and a cluster.memory "
                f"in which a replication can finish.{self._log_tail(job)}"
            )
            return ["A job has ended; such jobs are replaced, and their tasks run again."]
        reason = f"Job {job.number} {ending} before any worker joined.{self._log_tail(job)}"
        return self._fail(reason)

    def _fail(self, reason: str) -> list[str]:
        self._endings += 1
        self._failures += 1
        self._last_failure = reason
        delay = min(_LONGEST_DELAY, 2.0 ** min(self._failures // self._wanted, 10))
        self._next_submission = time.monotonic() + delay
        return [reason] if self._failures == 1 else []

    def _has_given_up(self) -> bool:
        """All jobs may end together at their wall time, and a few more by bad luck."""
        return self._endings >= self._wanted + _SPARE_FAILURES

    def _top_up(self) -> list[str]:
        deadline = time.monotonic() + _SUBMITTING_SECONDS
        while len(self._jobs) < self._wanted and not self._has_given_up():
            if not self._next_submission <= time.monotonic() < deadline:
                break
            try:
                self._submit()
            except QueueRefusal as error:
                return self._fail(str(error))
        return []

    def _cancel_surplus(self) -> None:
        """Give up the newest jobs once there has been no work for them for a while."""
        now = time.monotonic()
        for job in self._jobs[: self._wanted]:
            job.last_needed = now
        idle = [job for job in self._jobs if now - job.last_needed > _SECONDS_SURPLUS]
        queue_commands.cancel(self._model, [job.number for job in idle])
        for job in idle:
            self._jobs.remove(job)

    def _read(self, job: _QueuedJob, suffix: str) -> str | None:
        if self._folder is None:
            return None
        return _end_of(self._folder / f"{job.name}.{suffix}")

    def _log_tail(self, job: _QueuedJob) -> str:
        texts = [self._read(job, "log")]
        if self._model.log_directory is not None:
            for file in sorted(Path(self._model.log_directory).glob(f"*{job.number}*")):
                if job.number in re.findall(r"\d+", file.name):
                    texts.append(_end_of(file))
        logged = "\n".join(filter(None, texts)).splitlines()
        lines = [line for line in logged if " - INFO - " not in line][-_LOG_LINES:]
        if not lines:
            return ""
        return "\n  ".join([" Its log ends:", *lines])


class UsersWorkers(WorkerSupply):
    """The workers behind a user's own client, whose cluster object may have more on order."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self._seen: set[str] = set()
        self._on_order = False
        self._next_listing = 0.0
        self._listed: dict[str, JobStatus] | None = None

    def tend(self, roster: Roster, demand: int) -> list[str]:
        """See whether the cluster has asked for a worker that has yet to join."""
        self._seen.update(str(worker["name"]) for worker in roster.values())
        requested = set(map(str, getattr(self._cluster, "requested", ())))
        self._on_order = bool(requested - self._seen)
        return []

    def is_coming(self) -> bool:
        """Whether a worker is on order, and its job, if it is a queue's, has not ended."""
        kind = getattr(getattr(self._cluster, "job_cls", None), "config_name", None)
        if not self._on_order or kind not in queue_commands.KINDS:
            return self._on_order
        if time.monotonic() > self._next_listing:
            self._next_listing = time.monotonic() + self.patience / 2
            self._listed = queue_commands.list_jobs(kind)
        if self._listed is None:
            return True
        for job in list(self._cluster.workers.values()):
            if self._listed.get(job.job_id, UNLISTED).phase is not JobPhase.ENDED:
                return True
        return False


def _job_name(worker_name: str) -> str:
    """Dask numbers the workers of a job that has several, as in ``mcsim7-0``."""
    return worker_name.partition("-")[0]


def _log_folder() -> Path | None:
    """A new folder that the nodes are likely to share with this machine."""
    for parent in (Path.cwd, Path.home):
        with suppress(OSError, RuntimeError):
            return Path(tempfile.mkdtemp(prefix=".mcsim-jobs-", dir=parent()))
    return None


def _end_of(file: Path) -> str | None:
    """The last few thousand characters of a file; None if it cannot be read."""
    try:
        with file.open("rb") as stream:
            stream.seek(max(0, file.stat().st_size - 4000))
            return stream.read().decode(errors="replace").strip()
    except OSError:
        return None
