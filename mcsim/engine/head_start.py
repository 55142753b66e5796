"""A quicker start for a process that is mcsim's alone, and is about to run a study.

Most of a small study's time goes on imports. So workers import on the free cores while the driver
does, and the garbage collector is kept from going over the many objects that imports make.
"""

import gc
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from mcsim.engine.local_workers import dismiss_spare_workers, start_spare_workers

# More are not worth the waste when a run turns out to need no local cluster.
_MOST_SPARES = 4
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

_until_work_begins = ExitStack()


@contextmanager
def head_start(*, local: bool) -> Iterator[None]:
    """Prepare for a run, which may be on the `local` cluster."""
    with _until_work_begins as undo:
        undo.callback(gc.set_threshold, *gc.get_threshold())
        undo.callback(gc.freeze)
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        if local:
            undo.callback(dismiss_spare_workers)
            start_spare_workers(min(_cores() - 1, _MOST_SPARES))
        yield


def end_head_start() -> None:
    """Work begins: collect garbage as usual, and end the workers that no cluster has taken."""
    _until_work_begins.close()


def _cores() -> int:
    """The cores by CPU affinity; Dask, which knows a container's limits too, is slow to import."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
