"""The executor that runs tasks on a Dask cluster, and moves those that a worker cannot run."""

import asyncio
import pickle
import queue
import time
import uuid
from collections.abc import Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from distributed import Client, Future, KilledWorker

from mcsim.engine.asking import ask, begin, scheduler_lost, scheduler_of
from mcsim.engine.backlog import Task
from mcsim.engine.driver import Observer
from mcsim.engine.parcel import Parcel
from mcsim.engine.plan import BlockResult
from mcsim.engine.shipping import ShippedCode
from mcsim.engine.supervisor import Supervisor
from mcsim.engine.worker import Envelope
from mcsim.errors import McsimError

_POLL_SECONDS = 0.25
_BYTES_PER_MESSAGE = 4 << 20  # Dask warns of a graph of 10 MB
# A wait is remarked on once it is this long, and so many times the longest task so far.
_LONG_WAIT = 60.0
_LONG_WAIT_IN_TASKS = 10


@dataclass
class _Errand:
    """A task until its results are in, however often it has to be sent."""

    task: Task
    parcel: bytes
    losses: int = 0


@dataclass(frozen=True)
class _Attempt:
    """One sending of an errand: to any worker, or to one of `allowed`."""

    errand: _Errand
    future: "Future[Any]"  # older releases of Dask have no type argument
    fetch: futures.Future[bytes | BaseException]
    allowed: Sequence[str] | None

    def give_up(self) -> None:
        self.fetch.cancel()
        self.future.release()


class DaskExecutor:
    """Submits tasks as futures. Results come back to the driver; workers write nothing."""

    def __init__(
        self, supervisor: Supervisor, code: ShippedCode, timeout: float | None, observer: Observer
    ) -> None:
        self._supervisor = supervisor
        self._client = supervisor.client
        self._code = code
        self._timeout = timeout
        self._observer = observer
        self._attempts: dict[str, _Attempt] = {}
        self._ended: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._longest_task = 0.0
        self._waiting_since: float | None = None  # None before a result, and after a remark

    @property
    def threads(self) -> int:
        """How many threads can take work."""
        return self._supervisor.threads

    @property
    def window(self) -> int:
        """Two tasks per thread, so that none waits for the driver."""
        return 2 * max(1, self.threads, self._supervisor.supply.least_threads)

    def submit(self, tasks: Sequence[Task], seconds: float) -> None:
        """Send tasks to the scheduler."""
        errands = []
        for task in tasks:
            parcel = Parcel.of(self._code, task, seconds, self._timeout)
            errands.append(_Errand(task, pickle.dumps(parcel)))
        self._send(errands)

    def collect(self, demand: int) -> list[tuple[Task, Sequence[BlockResult]]]:
        """Wait briefly for tasks to end."""
        if self._supervisor.survey(demand):
            self._move_stranded_tasks()
            self._remark_on_long_wait()
        if self._code.run_id in self._supervisor.compiling:
            self._supervisor.compiling.remove(self._code.run_id)
            self._observer.compiling()
        keys = []
        with suppress(queue.Empty):
            keys.append(self._ended.get(timeout=_POLL_SECONDS))
            while True:
                keys.append(self._ended.get_nowait())
        ended = []
        for key in keys:
            attempt = self._attempts.pop(key, None)
            if attempt is None:  # it was moved meanwhile
                continue
            attempt.future.release()
            results = self._results_of(attempt)
            if results is not None:
                ended.append((attempt.errand.task, results))
        return ended

    def close(self) -> None:
        """Cancel what is left, without waiting; each worker's caretaker sees to the rest."""
        while self._attempts:
            with suppress(RuntimeError):  # the client's event loop has closed
                self._attempts.popitem()[1].give_up()

    def _send(self, errands: Sequence[_Errand]) -> None:
        if not errands:
            return
        health = self._supervisor.health
        allowed = None
        if health.troubled and health.able:
            allowed = health.able
        isolate = self._timeout is not None or self._supervisor.isolates
        together = max(1, _BYTES_PER_MESSAGE // max(len(errand.parcel) for errand in errands))
        for first in range(0, len(errands), together):
            group = {f"mcsim-{uuid.uuid4().hex}": each for each in errands[first:][:together]}
            envelopes = []
            for key, errand in group.items():
                envelopes.append(pickle.dumps(Envelope(key, errand.parcel, isolate)))
            try:
                sent = self._client.map(pickle.loads, envelopes, key=list(group), workers=allowed)
            except Exception as error:
                if self._client.status != "running":
                    raise scheduler_lost() from error
                raise
            for (key, errand), future in zip(group.items(), sent, strict=True):
                fetch = begin(self._client, partial(_fetch, self._client, future))
                self._attempts[key] = _Attempt(errand, future, fetch, allowed)
                fetch.add_done_callback(partial(self._on_end, key))

    def _on_end(self, key: str, _: object) -> None:
        self._ended.put(key)

    def _results_of(self, attempt: _Attempt) -> Sequence[BlockResult] | None:
        """The results of an attempt that has ended, or None if it is to be made again."""
        supervisor = self._supervisor
        try:
            answer = attempt.fetch.result()
        except (asyncio.CancelledError, futures.CancelledError):
            raise scheduler_lost() from None
        if isinstance(answer, KilledWorker):
            attempt.errand.losses += 1
            # A job's end takes any task with it, but a task that kills its worker does so again.
            suspect = attempt.errand.losses > 1 or not supervisor.supply.ends_workers
            supervisor.lost(answer.last_worker.address, suspect=suspect)
            self._send([attempt.errand])
            return None
        if isinstance(answer, BaseException):
            if not isinstance(answer, McsimError):
                supervisor.vet()  # a worker that joined late may lack mcsim
            raise answer
        results: list[BlockResult] = pickle.loads(answer)
        supervisor.progressed()
        self._longest_task = max(self._longest_task, sum(result.seconds for result in results))
        self._waiting_since = time.monotonic()
        return results

    def _move_stranded_tasks(self) -> None:
        """Send again the tasks that are with a troubled worker, or bound to workers that left."""
        health = self._supervisor.health
        troubled = health.troubled
        able = set(health.able)
        stranded = set()
        for key, attempt in self._attempts.items():
            if attempt.allowed is not None and health.workers.keys().isdisjoint(attempt.allowed):
                stranded.add(key)
        if troubled and able:
            for address, keys in ask(self._client, self._client.processing).items():
                if address in troubled:
                    stranded.update(set(keys).difference(troubled[address].kept))
            frozen = {address for address, worker in troubled.items() if worker.is_frozen}
            if frozen:  # the results that these hold cannot be fetched
                for key, holders in ask(self._client, self._holders).items():
                    if holders and frozen.issuperset(holders):
                        stranded.add(key)
            stranded.update(self._unplaced(able))
        errands = []
        for key in stranded.intersection(self._attempts):
            if not self._attempts[key].fetch.done():
                attempt = self._attempts.pop(key)
                attempt.give_up()
                errands.append(attempt.errand)
        self._send(errands)

    def _unplaced(self, able: set[str]) -> set[str]:
        """The tasks that may go only to workers that have all become troubled since."""
        keys = set()
        for key, attempt in self._attempts.items():
            if attempt.allowed is not None and able.isdisjoint(attempt.allowed):
                keys.add(key)
        for worker in self._supervisor.health.troubled.values():
            keys.difference_update(worker.kept)
        return keys

    def _holders(self) -> Any:
        return scheduler_of(self._client).who_has(keys=list(self._attempts))

    def _remark_on_long_wait(self) -> None:
        if self._waiting_since is None or self._timeout is not None or not self.threads:
            return
        waited = time.monotonic() - self._waiting_since
        if waited > max(_LONG_WAIT, _LONG_WAIT_IN_TASKS * self._longest_task):
            self._waiting_since = None
            self._observer.note(
                f"No result has come back for {waited:.0f} s, although the workers are alive. "
                "If a call may hang, run with timeout=SECONDS."
            )


async def _fetch(client: Client, future: "Future[Any]") -> bytes | BaseException:
    """A task's result, or its error.

    `Client.gather` merges requests, so that one frozen worker would hold up every other's results.
    """
    while True:
        error: BaseException | None = await future.exception()
        if future.cancelled():
            return scheduler_lost()
        if error is not None:
            return error
        try:
            answer = await scheduler_of(client).gather(keys=[future.key])
        except (OSError, RuntimeError):
            return scheduler_lost()
        if answer["status"] == "OK":
            return bytes(answer["data"][future.key])
        await asyncio.sleep(_POLL_SECONDS)  # its worker has gone, and Dask runs it again
