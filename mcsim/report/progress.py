"""Showing a run's progress, notes and warnings on standard error.

A terminal gets a bar with the time left. Anything else, such as a batch job's log, gets a plain
line every ten seconds. Standard output is left to the results.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from mcsim.terminal import ForgivingStream

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """The display to which a run reports. If it is not `enabled`, it shows only warnings."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled
        self._bar: Any = None
        self._title = ""
        self._done = 0
        self._total = 0
        self._time_of_last_line = 0.0
        self._said: set[str] = set()

    @contextmanager
    def stage(self, title: str, replications: int) -> Iterator[None]:
        """Show, while the context lasts, the progress of a known number of replications."""
        self._title = title
        self._done = 0
        self._total = replications
        self._time_of_last_line = time.monotonic()

        shows_bar = self._enabled and replications and _stderr().isatty()
        with ExitStack() as stack:
            stack.callback(self._end_stage)
            if shows_bar:
                self._bar = stack.enter_context(_new_bar())
                self._bar.add_task(title, total=replications, left="")
            elif replications:
                self.note(f"{title}: {replications:,} replications to run")
            yield

    def _end_stage(self) -> None:
        self._bar = None
        self._total = 0

    def advance(self, replications: int, seconds_left: float | None) -> None:
        """Count further replications as done, and show the time left if it is known."""
        if not self._total:
            return  # outside a stage: a probe, say
        self._done += replications
        left = ""
        if seconds_left is not None:
            left = f"about {duration(seconds_left)} left"

        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=self._done, left=left)
        elif time.monotonic() - self._time_of_last_line >= _SECONDS_BETWEEN_LINES:
            self._time_of_last_line = time.monotonic()
            line = f"{self._title}: {self._done:,} of {self._total:,} done, {left}"
            self.note(line.strip(", "))  # the time left may be unknown

    def compiling(self) -> None:
        """Say, once, that the run is slow to start because kernels are being compiled."""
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
        """Print a line, even if progress is off. It goes above the bar, if there is one."""
        bar = self._bar
        if bar is None:
            print(message, file=_stderr(), flush=True)
        else:
            bar.console.print(message, markup=False, highlight=False, soft_wrap=True)


def duration(seconds: float) -> str:
    """A time span in the unit that suits it.

    Examples
    --------
    >>> duration(42.4), duration(200), duration(9000)
    ('42 s', '3 min', '2.5 h')
    """
    if seconds < 9.5:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


def _stderr() -> Any:
    """Standard error, whose loss must not end a run."""
    return ForgivingStream(sys.stderr)


def _new_bar() -> Any:
    """A bar on standard error that disappears when it is closed."""
    # Imported here, so that a run without a terminal does not pay for it.
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[left]}"),
        console=Console(file=_stderr()),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
