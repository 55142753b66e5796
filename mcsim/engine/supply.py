"""Where a cluster's workers come from, as the driver sees it."""

from collections.abc import Mapping, Set
from typing import Any, TypeAlias

Roster: TypeAlias = Mapping[str, Mapping[str, Any]]
"""What Dask's scheduler says of each worker, by its address."""


class WorkerSupply:
    """Workers that somebody else starts. Its subclasses start their own, and replace them.

    Attributes
    ----------
    least_threads
        The threads to have tasks ready for, even before they have joined.
    ends_workers
        Whether workers end in the ordinary course of things, as at a job's wall time.
    patience
        The seconds to go on waiting when no worker can take work and none is on its way.
    """

    least_threads = 0
    ends_workers = False
    patience = 20.0

    def tend(self, roster: Roster, demand: int) -> list[str]:
        """Start and end workers, given work for `demand` threads; return notes for the user."""
        return []

    def replace(self, names: Set[str]) -> None:
        """End the workers that are of no more use, so that `tend` starts others."""

    def progressed(self) -> None:
        """A result has come back, so workers that ended before it were not in vain."""

    def is_coming(self) -> bool:
        """Whether workers are on their way."""
        return False

    def waiting_note(self) -> str | None:
        """What to tell a user who has to wait for workers."""
        return "Waiting for workers to join the scheduler."

    def last_failure(self) -> str:
        """Why workers have ended or failed to start, in sentences, if that is known."""
        return ""
