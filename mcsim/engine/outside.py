"""Errors that a call raises for a cause outside it, which are never stored as its failure."""

import errno
import traceback

from mcsim.errors import McsimError

_OF_THE_MACHINE = frozenset({errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.ESTALE, errno.ENFILE})


def stop_if_outside(error: BaseException) -> None:
    """End the run if the error is a disk's, or comes from numba's cache of a user's kernel."""
    frames = traceback.walk_tb(error.__traceback__)
    if any(frame.f_globals.get("__name__") == "numba.core.caching" for frame, _ in frames):
        cause = "numba's cache is full or damaged; clear it, or set NUMBA_CACHE_DIR"
    elif isinstance(error, OSError) and error.errno in _OF_THE_MACHINE:
        cause = "a call could not read or write"
    else:
        return
    raise McsimError(
        f"{cause} ({type(error).__name__}: {error}). That is not stored as a failure, and the "
        "same command resumes"
    ) from error
