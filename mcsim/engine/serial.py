"""The executor that runs tasks in this process."""

from collections.abc import Sequence

from mcsim.engine.block import BlockResult, Functions
from mcsim.engine.driver import Observer, Task
from mcsim.engine.isolation import Sandbox
from mcsim.engine.runner import run_blocks


class SerialExecutor:
    """Runs each task when it is collected; in a sandbox if one is given, to enforce a timeout."""

    threads = window = 1

    def __init__(self, functions: Functions, sandbox: Sandbox | None, observer: Observer) -> None:
        self._functions, self._sandbox, self._observer = functions, sandbox, observer
        self._submitted: list[tuple[Task, float]] = []

    def submit(self, task: Task, seconds: float) -> None:
        """Queue a task."""
        self._submitted.append((task, seconds))

    def collect(self) -> tuple[Task, Sequence[BlockResult]]:
        """Run the queued task."""
        task, seconds = self._submitted.pop()
        run = self._sandbox.run_blocks if self._sandbox else run_blocks
        return task, run(self._functions, task, seconds, self._on_compile)

    def _on_compile(self, started: bool) -> None:
        if started:
            self._observer.compiling()
