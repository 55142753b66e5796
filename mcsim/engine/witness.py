"""A small process that speaks for a Dask worker while a long call holds its GIL.

Such a worker sends no heartbeats, just like one that is frozen. The worker writes a byte to its
witness every second. When those stop and the worker's process still runs, the witness tells the
scheduler so. It runs as a script, and imports Dask only once it has something to say.
"""

import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from typing import Any

_SILENT_SECONDS = 4.0
_SECONDS_BETWEEN_REPORTS = 3.0
# A heartbeat needs the GIL more often than a byte does, so one byte does not end the reports.
_SECONDS_TO_GO_ON = 60.0


def main() -> None:
    """Read the worker's particulars from standard input, and then its bytes until they end."""
    particulars = pickle.load(sys.stdin.buffer)
    ticked = threading.Event()

    def listen() -> None:
        while sys.stdin.buffer.read(1):
            ticked.set()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    report_until = 0.0
    while True:
        if not ticked.wait(_SILENT_SECONDS):
            report_until = time.monotonic() + _SECONDS_TO_GO_ON
        ticked.clear()
        if time.monotonic() < report_until:
            _report(**particulars)
            time.sleep(_SECONDS_BETWEEN_REPORTS)


def _report(
    path: list[str], pid: int, worker: str, scheduler: str, security: bytes, topic: str
) -> None:
    sys.path[:] = path
    import asyncio

    import psutil
    from distributed import rpc

    try:
        status = psutil.Process(pid).status()
    except psutil.NoSuchProcess:  # what it forked has kept the pipe open
        os._exit(0)
    if status not in (psutil.STATUS_RUNNING, psutil.STATUS_SLEEPING):
        return

    async def send() -> None:
        arguments: Any = pickle.loads(security).get_connection_args("worker")
        async with rpc(scheduler, connection_args=arguments) as remote:
            await remote.log_event(topic=topic, msg={"worker": worker, "in_long_call": True})

    with suppress(OSError):
        asyncio.run(asyncio.wait_for(send(), 10))


if __name__ == "__main__":
    main()
