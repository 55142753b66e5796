"""The executor that runs tasks on a Dask cluster."""

import pickle
import queue
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any

from distributed import Client, Future, KilledWorker

from mcsim.engine import worker
from mcsim.engine.driver import Observer, Task
from mcsim.engine.plan import BlockResult
from mcsim.engine.shipping import ShippedCode
from mcsim.errors import InputError, McsimError

_POLL_SECONDS = 0.25
_RECOUNT_SECONDS = 2.0


class DaskExecutor:
    """Submits tasks as futures. Results come back to the driver; workers write nothing."""

    def __init__(
        self,
        client: Client,
        code: ShippedCode,
        timeout: float | None,
        observer: Observer,
        most_threads: int = 0,
    ) -> None:
        self._client = client
        self._code = code
        self._observer = observer
        self._timeout = timeout
        self._isolate = timeout is not None
        self._most_threads = most_threads
        self._tasks: dict[Future[Any], Task] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._entry = _make_entry(worker.build())
        self._counted_at = 0.0
        self.threads = -1
        self._recount()
        for address, answer in self._ask(client.run, self._entry, "build").items():
            _unwrap(answer, address)
        topic = worker.compile_topic(code.run_id)
        client.subscribe_topic(topic, lambda _: observer.compiling())

    @property
    def window(self) -> int:
        """Two tasks per thread, so that none waits for the driver."""
        return 2 * max(1, self.threads, self._most_threads)

    def submit(self, task: Task, seconds: float) -> None:
        """Send a task to the scheduler."""
        blocks = self._code.dumps(task)
        parcel = worker.Parcel(self._code, blocks, seconds, self._isolate, self._timeout)
        arguments = (self._entry, "run_parcel", pickle.dumps(parcel))
        future = self._ask(self._client.submit, *arguments, pure=False)
        self._tasks[future] = task
        future.add_done_callback(self._ended.put)

    def collect(self) -> tuple[Task, Sequence[BlockResult]] | None:
        """Wait briefly for a task to end."""
        self._recount()
        try:
            future = self._ended.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        task = self._tasks.pop(future)
        try:
            return task, _unwrap(future.result(), "")
        except KilledWorker:
            if not self._isolate:
                self._observer.note("A worker died; from here on, methods run in child processes.")
            self._isolate = True
            return task, []
        except (CancelledError, OSError) as error:
            raise _scheduler_lost() from error
        finally:
            future.release()

    def close(self) -> None:
        """Leave nothing of this run on a cluster that outlives it."""
        if self._client.status != "running":
            return
        with suppress(Exception):
            self._client.cancel(list(self._tasks))
            self._client.unsubscribe_topic(worker.compile_topic(self._code.run_id))
            if self._isolate:
                self._client.run(self._entry, "end_run", self._code.run_id, on_error="ignore")

    def _recount(self) -> None:
        if self._client.status != "running":
            raise _scheduler_lost()
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            threads = sum(self._ask(self._client.nthreads).values())
            if not threads and self.threads:
                self._observer.note("Waiting for workers to join the scheduler.")
            self.threads, self._counted_at = threads, time.monotonic()

    def _ask(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return request(*arguments, **options)
        except Exception as error:
            if isinstance(error, OSError) or self._client.status != "running":
                raise _scheduler_lost() from error
            raise


def _make_entry(expected: str) -> Callable[..., tuple[str | None, Any]]:
    """A function that travels by value, so that it runs even where mcsim is not installed."""

    def mcsim_task(action: str, *arguments: Any) -> tuple[str | None, Any]:
        try:
            from mcsim.engine import worker

            found = f"mcsim {worker.build()}"
        except Exception as error:
            found = f"no working mcsim ({error})"
        if found == f"mcsim {expected}":
            return None, getattr(worker, action)(*arguments)
        import distributed

        try:
            return found, distributed.get_worker().address
        except ValueError:  # not in a task, and then the caller knows the address
            return found, None

    return mcsim_task


def _unwrap(answer: tuple[str | None, Any], address: str) -> Any:
    mismatch, value = answer
    if mismatch is None:
        return value
    raise InputError(
        f"the worker {value or address} has {mismatch}, but this is mcsim {worker.build()}; "
        "install the same one there and restart the worker"
    )


def _scheduler_lost() -> McsimError:
    return McsimError(
        "the Dask scheduler was lost. What was stored is safe, and the same command resumes"
    )
