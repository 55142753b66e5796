"""One writer per store."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mcsim.errors import InputError


def beside(store: Path, purpose: str) -> Path:
    """A hidden neighbour of a store, which exists only while a run does."""
    return store.with_name(f".{store.name}.{purpose}")


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the operating system's lock, which ends with the process and so is never stale."""
    path = beside(store, "lock")
    lock = FileLock(path, timeout=0)
    try:
        path.touch()  # filelock would take some failures to make the file for a held lock
        lock.acquire()
        while not path.exists():  # the run before removed the file just as we opened it
            lock.release()
            lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing {store}; wait for it to end, or choose another out"
        ) from None
    except OSError as error:
        raise InputError(f"out: cannot write to {store.parent}: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
