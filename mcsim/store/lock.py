"""The lock that keeps a store to one writer."""

import errno
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from mcsim.errors import InputError
from mcsim.store.files import beside

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(store: Path) -> Iterator[None]:
    """Hold the operating system's lock, which ends with the process and so is never stale.

    A file system without locks gets a file that names the process instead.
    """
    path = beside(store, "lock")
    lock = None
    try:
        store.parent.mkdir(parents=True, exist_ok=True)
        path.touch()  # filelock would take some failures to make the file for a held lock
        if _can_be_locked(path):
            lock = _acquire(path)
        else:
            path.unlink(missing_ok=True)
            path = beside(store, "owner")
            _claim(path, store)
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
        if lock is not None:
            lock.release()


def _can_be_locked(path: Path) -> bool:
    try:
        import fcntl
    except ImportError:  # Windows, whose locks always work
        return True
    with path.open("ab") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


def _acquire(path: Path) -> FileLock:
    lock = FileLock(path, timeout=0)
    lock.acquire()
    while not path.exists():  # the run before removed the file just as we opened it
        lock.release()
        lock.acquire()
    return lock


def _claim(path: Path, store: Path) -> None:
    with suppress(FileNotFoundError):
        if _has_ended(path.read_text(encoding="utf-8")):
            path.unlink()
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(f"{os.getpid()} on {socket.gethostname()}")
    except FileExistsError:
        raise InputError(
            f"another run is writing {store}: process {path.read_text(encoding='utf-8')}. This "
            f"file system has no locks, so if that run has ended, delete {path}"
        ) from None


def _has_ended(owner: str) -> bool:
    process, _, host = owner.partition(" on ")
    if host != socket.gethostname() or not process.isdigit():
        return False
    try:
        os.kill(int(process), 0)  # sends nothing; it only asks whether the process exists
    except OSError as error:
        return error.errno == errno.ESRCH
    return False
