"""Watches a Dask cluster for as long as the driver uses it, so that no stall is silent or endless.

About once a second it asks the scheduler for its roster, has lost workers replaced, and tells the
user of trouble. If no worker can take work and none is on its way, it ends the run with the reason.
It changes no setting of the cluster, and ends no worker that mcsim did not start.
"""

import platform
import queue
import time
from collections.abc import Callable, Iterable
from concurrent.futures import wait
from contextlib import suppress
from functools import partial
from typing import Any

from distributed import Client

from mcsim.catalogue import build
from mcsim.engine.asking import ask, begin, scheduler_of, stopped
from mcsim.engine.caretaker import TOPIC
from mcsim.engine.children import size_text
from mcsim.engine.driver import Observer
from mcsim.engine.health import ClusterHealth
from mcsim.engine.supply import Roster, WorkerSupply
from mcsim.engine.worker import check_mcsim, check_python

_MEMORY_TOPIC = "worker-restart-memory"  # where Dask's nannies say that they killed a worker
_SURVEY_SECONDS = 1.0
_WORKERS_SURVEYED_A_SECOND = 200
_LONGEST_GAP = 10.0
_VETTING_SECONDS = 10.0
_TROUBLES_SHOWN = 3
# Dask lets one task kill four workers, so each place may be refilled that often without a result.
_LOSSES_PER_WORKER = 4
_LOSSES_TO_SPARE = 8


class Supervisor:
    """A Dask client, with the health of its workers and the supply that they come from.

    Attributes
    ----------
    isolates
        Whether methods run in child processes, since they have harmed a worker.
    compiling
        The runs for which a kernel has been compiled.
    """

    def __init__(self, client: Client, supply: WorkerSupply, observer: Observer) -> None:
        self.client = client
        self.supply = supply
        self.health = ClusterHealth()
        self.isolates = False
        self.compiling: set[str] = set()
        self._observer = observer
        self._events: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        self._surveyed_at = time.monotonic()
        self._seconds_stalled = 0.0
        self._said: set[str] = set()
        self._most_workers = 0
        self._lost: set[str] = set()  # since the last result
        self._memory_at_death = 0
        for topic in (TOPIC, _MEMORY_TOPIC):
            client.subscribe_topic(topic, partial(self._on_event, topic))
        self.health.update(self._roster(), 0.0)

    @property
    def threads(self) -> int:
        """How many threads can take work."""
        return self.health.threads

    def wait_for_workers(self, count: int, seconds: float) -> None:
        """Wait until some workers have joined a cluster that somebody else starts."""
        deadline = time.monotonic() + seconds
        while len(self.health.workers) < count:
            self._say(f"Waiting for workers to join the scheduler: {count} wanted.")
            if time.monotonic() > deadline:
                raise stopped(
                    f"{len(self.health.workers)} of {count} worker(s) joined the scheduler within "
                    f"{seconds:g} s; cluster.worker_timeout sets that time."
                )
            time.sleep(0.2)
            self.health.update(self._roster(), 0.0)

    def vet(self) -> None:
        """Name a worker with another Python or another mcsim, without sending it any code."""
        addresses = list(self._roster())
        pythons = self._ask_each(addresses, platform.python_version)
        for address, python in pythons.items():
            if isinstance(python, str):
                check_python(address, python, platform.python_version())
        for address, found in self._ask_each(pythons, build).items():
            if not isinstance(found, OSError):  # that is a worker which has just left
                check_mcsim(address, found, build())

    def survey(self, demand: int) -> bool:
        """Look at the cluster, if it is time to; there is work for `demand` threads."""
        self._read_events()
        elapsed = time.monotonic() - self._surveyed_at
        if elapsed < max(_SURVEY_SECONDS, len(self.health.workers) / _WORKERS_SURVEYED_A_SECOND):
            return False
        self._surveyed_at += elapsed
        elapsed = min(elapsed, _LONGEST_GAP)
        roster = self._roster()
        self._lost.update(self.health.workers.keys() - roster.keys())
        self._most_workers = max(self._most_workers, len(roster))
        self.health.update(roster, elapsed)
        for note in self.supply.tend(roster, demand):
            self._say(note)
        self._see_to_troubled_workers()
        self._stop_if_hopeless(elapsed)
        return True

    def progressed(self) -> None:
        """A result has come back."""
        self._lost.clear()
        self._seconds_stalled = 0.0
        self.supply.progressed()

    def lost(self, address: str, *, suspect: bool) -> None:
        """A worker has died with a task, which may be what killed it."""
        self._read_events()
        self._lost.add(address)
        # One that was replaced for being frozen or stuck did not die of a task.
        if suspect and address not in self.health.troubled:
            self._isolate("A worker died")

    def close(self) -> None:
        """Leave no subscription on a client that outlives the run."""
        for topic in (TOPIC, _MEMORY_TOPIC):
            with suppress(Exception):
                self.client.unsubscribe_topic(topic)

    def _roster(self) -> Roster:
        roster: Roster = ask(self.client, scheduler_of(self.client).identity)["workers"]
        return roster

    def _ask_each(self, addresses: Iterable[str], function: Callable[[], str]) -> dict[str, Any]:
        """What a function returns or raises on each worker that answers in time."""
        requests = []
        for address in addresses:
            run = partial(self.client.run, function, workers=[address], on_error="return")
            requests.append(begin(self.client, run))
        answered, late = wait(requests, _VETTING_SECONDS)
        for request in late:
            request.cancel()
        answers = {}
        for request in answered:
            with suppress(Exception):
                answers.update(request.result())
        return answers

    def _on_event(self, topic: str, event: tuple[float, Any]) -> None:
        self._events.put((topic, event[1]))

    def _read_events(self) -> None:
        while not self._events.empty():
            topic, report = self._events.get()
            if topic == _MEMORY_TOPIC:
                self._lost.add(report["worker"])
                self._memory_at_death = report["rss"]
                self._isolate(f"A worker ran out of memory at {size_text(report['rss'])}")
            elif "compiling" in report:
                self.compiling.add(report["compiling"])
            else:
                self.health.hear(report)
                # Paused between two tasks, so by memory that the study keeps.
                if "running" in report and not report["running"] and not report["stuck"]:
                    self._isolate("A worker is short of memory")

    def _isolate(self, reason: str) -> None:
        if not self.isolates:
            self.isolates = True
            self._lost.clear()
            self._observer.note(f"{reason}; from here on, methods run in child processes.")

    def _see_to_troubled_workers(self) -> None:
        useless = set()
        for address, worker in self.health.troubled.items():
            if worker.kept:  # a long replication may need much memory for a while
                continue
            self._say(f"The worker {address} {worker.trouble()}.", about=address)
            if worker.is_frozen or not worker.is_paused:
                useless.add(str(worker.entry["name"]))
        self.supply.replace(useless)

    def _stop_if_hopeless(self, elapsed: float) -> None:
        if len(self._lost) >= _LOSSES_PER_WORKER * self._most_workers + _LOSSES_TO_SPARE:
            raise self._stop(f"{len(self._lost)} workers ended without returning a result.")
        if not self.health.is_stalled:
            self._seconds_stalled = 0.0
            return
        if self.supply.is_coming():
            self._seconds_stalled = 0.0
        else:
            self._seconds_stalled += elapsed
        if self._seconds_stalled > self.supply.patience:
            raise self._stop(self._why_stalled())
        note = self.supply.waiting_note()
        if note and not self.health.workers:
            self._say(note)

    def _why_stalled(self) -> str:
        troubles = []
        for address, worker in self.health.troubled.items():
            troubles.append(f"The worker {address} {worker.trouble()}.")
        if not troubles:
            return "no worker is left to run the study."
        return " ".join(["no worker can take work.", *troubles[:_TROUBLES_SHOWN]])

    def _stop(self, reason: str) -> Exception:
        reasons = [reason]
        if self._memory_at_death:
            reasons.append(
                f"A worker ran out of memory at {size_text(self._memory_at_death)}; give the "
                "workers more, with cluster.memory or Dask's --memory-limit."
            )
        reasons.append(self.supply.last_failure())
        return stopped(" ".join(reasons).strip())

    def _say(self, note: str, about: str = "") -> None:
        """Tell the user once."""
        if (about or note) not in self._said:
            self._said.add(about or note)
            self._observer.note(note)
