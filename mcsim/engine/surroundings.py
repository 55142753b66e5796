"""What holds while a block runs: one thread per library, warnings recorded, compiling reported.

What a method prints goes to standard error, and is dropped if that has closed.
These are process-wide settings, and a user's own Dask worker may run blocks in several threads.
So the first block to start makes them, and the last to end undoes them.
"""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from functools import cache, lru_cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from mcsim.engine.pools import pools_allowed
from mcsim.terminal import ForgivingStream

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate
}
WORKER_ENVIRONMENT = {
    **_ONE_THREAD,
    "NUMBA_NUM_THREADS": "1",
    # Dask has glibc return freed memory at once, so each replication would fault it in again.
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
}

# These concern the code rather than a replication, and fire in whichever one comes first.
_NOT_ABOUT_RESULTS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)

_thread = threading.local()
_lock = threading.Lock()
_shared = ExitStack()
_running = 0


@contextmanager
def surroundings(on_compile: Callable[[bool], None]) -> Iterator[list[str]]:
    """Yield the list that this thread's warnings go to.

    `on_compile` is called with True when numba starts to compile, and with False when it ends.
    """
    global _running
    with _lock:
        if not _running:
            _keep_freed_memory()
            _shared.enter_context(environment(_ONE_THREAD))
            _shared.enter_context(_one_thread_for("blas"))
            _shared.enter_context(_printing_to_stderr())
            _shared.enter_context(pools_allowed())
            _shared.enter_context(_recording_warnings())
            _shared.enter_context(_reporting_compilation())
        _running += 1
    _thread.warnings, _thread.on_compile, _thread.depth = [], on_compile, 0
    try:
        # Unlike the rest, these two limits belong to the thread that sets them.
        with _one_numba_thread(), _one_thread_for("openmp"):
            yield _thread.warnings
    finally:
        vars(_thread).clear()
        with _lock:
            _running -= 1
            if not _running:
                _shared.close()


@contextmanager
def environment(variables: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while."""
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _one_thread_for(interface: str) -> Any:
    return _threaded_libraries(len(sys.modules)).limit(limits=1, user_api=interface)


@lru_cache(maxsize=1)
def _threaded_libraries(_loaded_modules: int) -> Any:
    """The BLAS and OpenMP libraries that are loaded, which take milliseconds to find anew."""
    return ThreadpoolController()


@contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Standard output is for results."""
    stream: Any = ForgivingStream(sys.stderr)
    with redirect_stdout(stream), redirect_stderr(stream):
        yield


@cache
def _keep_freed_memory() -> None:
    """Stop glibc from returning a replication's arrays to the system, only to fault them in again.

    It keeps up to twice the size of the largest allocation freed so far (see mallopt(3)).
    """
    np.empty(30 << 20, dtype=np.uint8)


@contextmanager
def _recording_warnings() -> Iterator[None]:
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not hasattr(_thread, "warnings"):
            show(message, category, *where, **more)
        elif not issubclass(category, _NOT_ABOUT_RESULTS) and not _thread.depth:
            _thread.warnings.append(f"{category.__name__}: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always")
        warnings.showwarning = record
        yield


@contextmanager
def _one_numba_thread() -> Iterator[None]:
    numba = sys.modules.get("numba")
    if numba is None or numba.config.NUMBA_NUM_THREADS == 1:
        yield
        return
    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        yield
    finally:
        numba.set_num_threads(before)


@contextmanager
def _reporting_compilation() -> Iterator[None]:
    if "numba" not in sys.modules:
        yield
        return
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            _nest(+1)

        def on_end(self, _: object) -> None:
            _nest(-1)

    with event.install_listener("numba:compile", Listener()):
        yield


def _nest(change: int) -> None:
    """Kernels compile the kernels that they call; only the outermost is reported."""
    if hasattr(_thread, "depth"):
        _thread.depth += change
        if _thread.depth == max(change, 0):
            _thread.on_compile(change > 0)
