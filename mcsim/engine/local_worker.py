"""The main module of a worker process of the local cluster."""

import asyncio
import logging
import os
import pickle
import signal
import sys
import threading
from contextlib import suppress

import dask
from distributed import Worker

from mcsim.catalogue import build
from mcsim.engine import worker as _  # noqa: F401  (imported while there is nothing else to do)
from mcsim.engine.children import take_input_pipe
from mcsim.engine.local_workers import Briefing

LOOPBACK = "127.0.0.1"


def serve() -> None:
    """Wait for the briefing on standard input, and then work until that closes."""
    pipe = take_input_pipe()
    with suppress(OSError):  # standard output is for results
        os.dup2(2, 1)
    build()  # every task asks for it, and there may be time to spare now
    try:
        with os.fdopen(pipe, "rb", closefd=False) as stream:
            briefing: Briefing = pickle.load(stream)
    except (EOFError, pickle.UnpicklingError):
        return
    _end_with_driver(pipe)
    os.chdir(briefing.folder)
    sys.path[:] = briefing.path
    os.environ.update(briefing.environment)
    dask.config.update(dask.config.config, briefing.dask_config)
    for name in ("asyncio", "distributed", "tornado", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    asyncio.run(_work(briefing))
    _end_group()


async def _work(briefing: Briefing) -> None:
    async with Worker(
        briefing.address,
        name=briefing.name,
        nthreads=1,
        memory_limit=0,
        host=LOOPBACK,
        dashboard_address=f"{LOOPBACK}:0",
    ) as worker:
        await worker.finished()


def _end_with_driver(pipe: int) -> None:
    """End this process, and those that it has started, when the driver's end of a pipe closes."""
    if sys.platform == "linux":
        import fcntl

        # A call may hang with the GIL, so have the kernel send the group a deadly SIGIO.
        fcntl.fcntl(pipe, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(pipe, fcntl.F_SETFL, fcntl.fcntl(pipe, fcntl.F_GETFL) | os.O_ASYNC)

    def wait() -> None:
        with suppress(OSError):
            os.read(pipe, 1)
        _end_group()

    threading.Thread(target=wait, daemon=True).start()


def _end_group() -> None:
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)
