"""Submitting, listing and cancelling jobs with a queue's own commands, each within a time limit.

dask-jobqueue writes the scripts. It does not list jobs, and drops what LSF says of a rejection.
"""

import getpass
import re
import shlex
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from mcsim.errors import McsimError

_SUBMIT_SECONDS = 120
_LIST_SECONDS = 15
_CANCEL_SECONDS = 20


class JobPhase(Enum):
    """How far a job has got."""

    QUEUED = auto()
    RUNNING = auto()
    ENDED = auto()


class JobStatus(NamedTuple):
    """A job's phase, and the queue's own word for it."""

    phase: JobPhase
    word: str


class _Listing(NamedTuple):
    """A command that lists the user's jobs, each on a line that starts with its number."""

    command: str
    state_column: int
    running: Sequence[str]
    ended: Sequence[str]


# fmt: off
_LISTINGS = {
    "slurm": _Listing(
        "squeue --noheader --states=all --user={user} --format='%A %T'", 1, ["RUNNING"],
        ["BOOT_FAIL", "CANCELLED", "COMPLETED", "COMPLETING", "DEADLINE", "FAILED", "NODE_FAIL",
         "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"],
    ),
    "pbs": _Listing("qstat -u {user}", -2, ["R"], ["C", "E", "F", "X"]),
    "sge": _Listing("qstat -u {user}", 4, ["r", "t", "Rr", "Rt"], ["Eqw", "dr", "dt"]),
    "lsf": _Listing("bjobs -a -w", 2, ["RUN"], ["DONE", "EXIT", "ZOMBI"]),
}
# fmt: on
KINDS = tuple(_LISTINGS)

UNLISTED = JobStatus(JobPhase.ENDED, "")
"""The status of a job that the queue has forgotten."""


class QueueRefusal(McsimError):
    """A queue's command failed."""


def submit(job: Any) -> str:
    """Submit one of dask-jobqueue's jobs, and return its number."""
    command = shlex.split(job.submit_command)
    if getattr(job, "use_stdin", False):
        printed = _call(command, _SUBMIT_SECONDS, job.job_script())
    else:
        with tempfile.TemporaryDirectory(prefix="mcsim-") as folder:
            script = Path(folder, "job.sh")
            script.write_text(job.job_script(), encoding="utf-8")
            printed = _call([*command, str(script)], _SUBMIT_SECONDS)
    found = re.search(job.job_id_regexp, printed)
    if found is None:
        raise QueueRefusal(f"{command[0]} gave no job number: {printed.strip()}")
    return found["job_id"]


def cancel(job: Any, numbers: Sequence[str]) -> None:
    """Cancel jobs like the given one, some of which may have ended."""
    if numbers:
        with suppress(QueueRefusal):
            _call([*shlex.split(job.cancel_command), *numbers], _CANCEL_SECONDS)


def list_jobs(kind: str) -> dict[str, JobStatus] | None:
    """The user's jobs by number, or None if the queue will not say."""
    listing = _LISTINGS[kind]
    try:
        command = shlex.split(listing.command.format(user=shlex.quote(getpass.getuser())))
        printed = _call(command, _LIST_SECONDS)
    except (QueueRefusal, KeyError, OSError):  # the last two if the user has no name
        return None
    jobs = {}
    for line in printed.splitlines():
        number = re.match(r"\s*(\d+)", line)
        columns = line.split()
        if number is None or len(columns) <= abs(listing.state_column):
            continue
        word = columns[listing.state_column]
        phase = JobPhase.QUEUED
        if word in listing.running:
            phase = JobPhase.RUNNING
        elif word in listing.ended:
            phase = JobPhase.ENDED
        jobs[number[1]] = JobStatus(phase, word)
    return jobs


def _call(command: Sequence[str], seconds: float, given: str = "") -> str:
    try:
        done = subprocess.run(
            command,
            input=given,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=seconds,
            start_new_session=True,  # Ctrl-C must not cut short the cancelling of jobs
        )
    except subprocess.TimeoutExpired:
        raise QueueRefusal(f"{command[0]} did not answer within {seconds} s") from None
    except OSError as error:
        raise QueueRefusal(f"{command[0]} failed: {error}") from None
    if done.returncode:
        raise QueueRefusal(f"{command[0]} failed: {done.stderr.strip() or done.stdout.strip()}")
    return done.stdout
