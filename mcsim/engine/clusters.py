"""Starting, or connecting to, the Dask cluster that the config names."""

import asyncio
import logging
import signal
import sys
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib.util import find_spec
from typing import Any

import dask
from distributed import Client, LocalCluster, Security
from distributed.comm.core import connect as open_comm

from mcsim.engine.asking import close_in_time
from mcsim.engine.driver import Observer
from mcsim.engine.job_queues import check_installed, make_cluster
from mcsim.engine.jobs import QueuedWorkers, UsersWorkers
from mcsim.engine.local_worker import LOOPBACK
from mcsim.engine.local_workers import LocalWorkers
from mcsim.engine.settings import SCHEDULER_SETTINGS, WORKER_SETTINGS
from mcsim.engine.supervisor import Supervisor
from mcsim.engine.supply import WorkerSupply
from mcsim.errors import InputError

_NOISY_LOGGERS = (
    "asyncio",
    "bokeh",
    "distributed",
    "distributed.client",
    "distributed.scheduler",
    "tornado",
    "tornado.application",
)
_SECONDS_FOR_FIRST_WORKERS = 600.0


@contextmanager
def connect(
    config: Mapping[str, Any], observer: Observer, client: Any, workers: LocalWorkers | None
) -> Iterator[Supervisor]:
    """The user's `client`, a cluster of the local `workers`, or else the configured cluster.

    A cluster that is started here ends with the context.
    """
    with ExitStack() as stack:
        if client is not None:
            supervisor = _supervise(stack, client, UsersWorkers(client.cluster), observer)
            supervisor.vet()
            yield supervisor
            return
        if config.get("dashboard") and find_spec("bokeh") is None:
            raise InputError(
                "cluster.dashboard needs bokeh, which mcsim's dashboard extra installs"
            )
        stack.enter_context(_quiet_dask())
        if workers is not None:
            supervisor = _local(stack, config, workers, observer)
        elif config["kind"] == "remote":
            supervisor = _remote(stack, config, observer)
        else:
            supervisor = _job_queue(stack, config, observer)
        if config.get("dashboard"):
            observer.note(f"Dashboard: {supervisor.client.dashboard_link}")
        yield supervisor


def _local(
    stack: ExitStack, config: Mapping[str, Any], workers: LocalWorkers, observer: Observer
) -> Supervisor:
    scratch = tempfile.TemporaryDirectory(prefix="mcsim-", ignore_cleanup_errors=True)
    settings = {**SCHEDULER_SETTINGS, **WORKER_SETTINGS}
    settings["temporary-directory"] = stack.enter_context(scratch)
    stack.enter_context(dask.config.set(settings))
    with _interrupts_held():
        cluster = LocalCluster(
            n_workers=0,
            threads_per_worker=1,
            host=LOOPBACK,
            scheduler_sync_interval=20,
            silence_logs=logging.CRITICAL + 1,
            scheduler_kwargs={
                "dashboard": config["dashboard"],
                "dashboard_address": f"{LOOPBACK}:0",
            },
        )
        stack.callback(close_in_time, cluster.close)
        stack.callback(workers.close)
        workers.join(cluster.scheduler_address, dask.config.config)
        client = Client(cluster, set_as_default=False)
        stack.callback(close_in_time, client.close)
    return _supervise(stack, client, workers, observer)


def _job_queue(stack: ExitStack, config: Mapping[str, Any], observer: Observer) -> Supervisor:
    check_installed(config)
    stack.enter_context(dask.config.set(SCHEDULER_SETTINGS))
    cluster = make_cluster(config)
    stack.callback(close_in_time, cluster.close)
    jobs = stack.enter_context(closing(QueuedWorkers(cluster, config)))
    client = Client(cluster, set_as_default=False)
    stack.callback(close_in_time, client.close)
    jobs.submit_first()
    return _supervise(stack, client, jobs, observer)


def _remote(stack: ExitStack, config: Mapping[str, Any], observer: Observer) -> Supervisor:
    files = {
        "tls_ca_file": config["tls_ca_file"],
        "tls_client_cert": config["tls_cert"],
        "tls_client_key": config["tls_key"],
    }
    given = {name: file for name, file in files.items() if file}
    address = config["address"]
    seconds = config["connect_timeout"]
    try:
        security = Security(require_encryption=True, **given) if given else Security()
        _greet(address, security, seconds)
        client = Client(address, timeout=seconds, security=security, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"cluster.address: no Dask scheduler answered at {address} within {seconds:g} s "
            f"({str(error.__cause__ or error) or 'no reply'})"
        ) from error
    stack.callback(close_in_time, partial(client.close, timeout=seconds))
    supply = WorkerSupply()
    supply.patience = config["worker_timeout"] or supply.patience
    supervisor = _supervise(stack, client, supply, observer)
    first_wait = config["worker_timeout"] or _SECONDS_FOR_FIRST_WORKERS
    supervisor.wait_for_workers(config["workers"] or 1, first_wait)
    supervisor.vet()
    return supervisor


def _supervise(
    stack: ExitStack, client: Client, supply: WorkerSupply, observer: Observer
) -> Supervisor:
    return stack.enter_context(closing(Supervisor(client, supply, observer)))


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
def _interrupts_held() -> Iterator[None]:
    """Hold Ctrl-C back until the cluster has started, and so can be closed."""
    if sys.platform == "win32":
        yield
        return
    held = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, held)
