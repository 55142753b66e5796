"""Starting, or connecting to, the Dask cluster that the config names."""

import asyncio
import logging
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import Any

import dask
from distributed import Client, LocalCluster, Security
from distributed.comm.core import connect as open_comm

from mcsim.engine.driver import Observer, expected_workers
from mcsim.engine.job_queues import job_queue
from mcsim.engine.surroundings import WORKER_ENVIRONMENT, environment
from mcsim.errors import InputError

_LOOPBACK = "127.0.0.1"
_NOISY_LOGGERS = (
    "asyncio",
    "bokeh",
    "distributed",
    "distributed.client",
    "distributed.scheduler",
    "tornado",
    "tornado.application",
)
_LOCAL_CONFIG = {
    "distributed.nanny.pre-spawn-environ": WORKER_ENVIRONMENT,
    # A task that kills its worker is run again in a child process, not on the next worker.
    "distributed.scheduler.allowed-failures": 0,
    # A method may hold the GIL for long, and a local worker that dies is noticed without this.
    "distributed.scheduler.worker-ttl": None,
    # Workers hold no data to spill, so a paused one would never go on.
    "distributed.worker.memory.target": False,
    "distributed.worker.memory.spill": False,
    "distributed.worker.memory.pause": False,
    # Dask's own housekeeping would take several percent of a small machine.
    "distributed.worker.memory.monitor-interval": "1s",
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.client.scheduler-info-interval": "20s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


@contextmanager
def connect(config: Mapping[str, Any], observer: Observer) -> Iterator[Client]:
    """A client of the configured cluster; a cluster that was started for it ends with it."""
    if config.get("dashboard") and find_spec("bokeh") is None:
        raise InputError("cluster.dashboard needs bokeh, which mcsim's dashboard extra installs")
    start = {"local": _local, "remote": _remote}.get(config["kind"], job_queue)
    with _quiet_dask(), start(config) as client:
        if config.get("dashboard"):
            observer.note(f"Dashboard: {client.dashboard_link}")
        if config["kind"] == "remote" and config["workers"]:
            observer.note(f"Waiting for {config['workers']} worker(s).")
            client.wait_for_workers(config["workers"])
        yield client


@contextmanager
def _local(config: Mapping[str, Any]) -> Iterator[Client]:
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="mcsim-"))
        stack.enter_context(dask.config.set({**_LOCAL_CONFIG, "temporary-directory": scratch}))
        stack.enter_context(environment({**WORKER_ENVIRONMENT, "PYTHONHASHSEED": "6640"}))
        stack.enter_context(_main_script_hidden())
        with _interrupts_held():
            cluster = LocalCluster(
                n_workers=expected_workers(config),
                threads_per_worker=1,
                processes=True,
                host=_LOOPBACK,
                scheduler_sync_interval=20,
                silence_logs=logging.CRITICAL + 1,
                scheduler_kwargs={
                    "dashboard": config["dashboard"],
                    "dashboard_address": f"{_LOOPBACK}:0",
                },
            )
            stack.callback(_close_at_once, cluster)
            client = stack.enter_context(Client(cluster, set_as_default=False))
        yield client


def _close_at_once(cluster: LocalCluster) -> None:
    """Workers hold nothing of value, so do not wait for the tasks that they are running."""

    async def close_nannies() -> None:
        nannies = cluster.workers.values()
        await asyncio.gather(*(n.close(timeout=0.2) for n in nannies), return_exceptions=True)

    with suppress(Exception):
        cluster.sync(close_nannies)
    cluster.close()


@contextmanager
def _remote(config: Mapping[str, Any]) -> Iterator[Client]:
    files = {
        "tls_ca_file": config["tls_ca_file"],
        "tls_client_cert": config["tls_cert"],
        "tls_client_key": config["tls_key"],
    }
    given = {name: file for name, file in files.items() if file}
    address, seconds = config["address"], config["connect_timeout"]
    try:
        security = Security(require_encryption=True, **given) if given else Security()
        _greet(address, security, seconds)
        client = Client(address, timeout=seconds, security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cluster.address: no Dask scheduler answered at {address} within {seconds:g} s "
            f"({str(error.__cause__ or error) or 'no reply'})"
        ) from error
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=seconds)


def _greet(address: str, security: Security, seconds: float) -> None:
    """Dask would wait for ever on a port that accepts a connection and then stays silent."""

    async def shake_hands() -> None:
        arguments = security.get_connection_args("client")
        greeting = open_comm(address, timeout=seconds, **arguments)
        (await asyncio.wait_for(greeting, seconds + 0.5)).abort()

    # In a thread of its own, since a notebook's is already running an event loop.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(asyncio.run, shake_hands()).result()


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs tracebacks for events that the driver handles and reports in a line."""
    loggers = list(map(logging.getLogger, _NOISY_LOGGERS))
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _main_script_hidden() -> Iterator[None]:
    """Keep workers from running the user's script again, so that it needs no main guard.

    multiprocessing skips a main module whose spec is named ``__main__``.
    """
    main = sys.modules["__main__"]
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Threads and workers started meanwhile ignore Ctrl-C for good, leaving it to the driver."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # it would unblock the signal when it starts
    held = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held)
