"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """The engine's observer. Warnings show even when progress does not."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._bar: Any = None
        self._title = ""
        self._done = self._total = 0
        self._last_line = 0.0
        self._said: set[str] = set()

    @contextmanager
    def stage(self, title: str, replications: int) -> Iterator[None]:
        """Show the progress of a known number of replications."""
        self._title, self._done, self._total = title, 0, replications
        self._last_line = time.monotonic()
        if not (self._enabled and replications and sys.stderr.isatty()):
            if replications:
                self.note(f"{title}: {replications:,} replications to run")
            yield
            return
        with _bar() as self._bar:
            self._bar.add_task(title, total=replications, left="")
            try:
                yield
            finally:
                self._bar = None

    def advance(self, replications: int, seconds_left: float | None) -> None:
        """Count replications as done."""
        self._done += replications
        left = "" if seconds_left is None else f"about {duration(seconds_left)} left"
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done, left=left)
        elif time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            self.note(f"{self._title}: {self._done:,} of {self._total:,} done, {left}".strip(", "))

    def compiling(self) -> None:
        """Say, once, why a run is slow to start."""
        if self._enabled:
            self.warn_once(
                "Compiling kernels; they are cached for later runs where that is possible."
            )

    def note(self, message: str) -> None:
        """Print a line, unless progress is off."""
        if self._enabled:
            self.warn(message)

    def warn_once(self, message: str) -> None:
        """Print a line, unless it has been printed."""
        if message not in self._said:
            self._said.add(message)
            self.warn(message)

    def warn(self, message: str) -> None:
        """Print a line."""
        bar = self._bar
        if bar is None:
            print(message, file=sys.stderr, flush=True)
        else:
            bar.console.print(message, markup=False, highlight=False, soft_wrap=True)


def duration(seconds: float) -> str:
    """A time span in the unit that suits it.

    Examples
    --------
    >>> duration(42.4), duration(200), duration(9000)
    ('42 s', '3 min', '2.5 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s" if seconds >= 9.5 else f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
