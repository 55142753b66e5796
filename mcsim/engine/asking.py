"""Talking to Dask with a bound on every wait, since its own calls can wait for ever."""

import asyncio
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import CancelledError, Future, wait
from contextlib import suppress
from typing import Any

from distributed import Client

from mcsim.errors import McsimError

_SCHEDULER_SECONDS = 50
_CLOSING_SECONDS = 10.0


def begin(client: Client, request: Callable[[], Awaitable[Any]]) -> Future[Any]:
    """Make a request in the client's event loop, where Dask's methods return awaitables."""

    async def run() -> Any:
        return await request()

    if client.status != "running":
        raise scheduler_lost()
    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(run(), loop.asyncio_loop)


def ask(client: Client, request: Callable[[], Awaitable[Any]]) -> Any:
    """The scheduler's answer to a request."""
    answer = begin(client, request)
    try:
        # Second by second, so that the time for which this process is suspended does not count.
        for _ in range(_SCHEDULER_SECONDS):
            if wait([answer], timeout=1).done:
                return answer.result()
            if client.status != "running":
                raise scheduler_lost()
        raise stopped(f"the Dask scheduler has not answered for {_SCHEDULER_SECONDS} s.")
    except (OSError, CancelledError, asyncio.CancelledError) as error:
        raise scheduler_lost() from error
    except Exception as error:
        if client.status != "running":
            raise scheduler_lost() from error
        raise
    finally:
        answer.cancel()


def scheduler_of(client: Client) -> Any:
    """The client's connection to its scheduler, whose methods are the scheduler's requests."""
    if client.scheduler is None:
        raise scheduler_lost()
    return client.scheduler


def close_in_time(close: Callable[[], object]) -> None:
    """Close something, and go on without it if that fails or takes long."""

    def close_quietly() -> None:
        with suppress(Exception):
            close()

    thread = threading.Thread(target=close_quietly, daemon=True)
    thread.start()
    thread.join(_CLOSING_SECONDS)


def stopped(reason: str) -> McsimError:
    """The error with which a run ends when its cluster fails it."""
    separator = "\n" if "\n" in reason else " "
    return McsimError(f"{reason}{separator}What was stored is safe, and the same command resumes")


def scheduler_lost() -> McsimError:
    """The error for a scheduler whose connection has closed."""
    return stopped("the Dask scheduler was lost.")
