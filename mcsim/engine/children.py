"""Starting and ending the Python processes in which mcsim runs a study's functions."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from typing import Any, TypeAlias

from mcsim.engine.surroundings import WORKER_ENVIRONMENT

Process: TypeAlias = "subprocess.Popen[bytes]"

# Ctrl-C is left to the driver, which ends its children.
_START = """\
import gc, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = {path!r}
gc.disable()
from {module} import serve
gc.freeze()
gc.enable()
serve(*sys.argv[1:])
"""
_SECONDS_TO_DIE = 5.0


def start_child(module: str, *arguments: str, **options: Any) -> Process:
    """A new Python that calls a module's `serve`, with a pipe for its standard input.

    Unlike multiprocessing, it does not run the user's script again, which so needs no main guard.
    """
    code = _START.format(path=list(map(str, sys.path)), module=module)
    flags = ["-O"] * sys.flags.optimize
    if sys.flags.utf8_mode:
        flags.append("-Xutf8")
    command = [sys.executable, *flags, "-c", code, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, env=child_environment(), **options)


def child_environment() -> dict[str, str]:
    """This process's environment, with one thread per library and one order for sets of text."""
    return {**os.environ, **WORKER_ENVIRONMENT, "PYTHONHASHSEED": "6640"}


def take_input_pipe() -> int:
    """In a child, the pipe from its parent, moved out of the reach of the user's code."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def end_child(process: Process) -> None:
    """Kill a child with whatever it has started, such as a method's process pool."""
    import psutil

    family = []
    if process.poll() is None:
        with suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    with suppress(subprocess.TimeoutExpired):  # one that waits for a dead disk cannot be killed
        process.wait(_SECONDS_TO_DIE)
    if process.stdin is not None:
        with suppress(OSError):
            process.stdin.close()


def describe_ending(status: int) -> str:
    """A process's exit status in words.

    Examples
    --------
    >>> describe_ending(-11), describe_ending(3), describe_ending(0xC0000005)
    ('signal SIGSEGV', 'exit status 3', 'exit status 0xC0000005')
    """
    with suppress(ValueError):
        return f"signal {signal.Signals(-status).name}"
    if status > 0xFFFF:  # Windows documents its crashes in hexadecimal
        return f"exit status 0x{status:X}"
    return f"exit status {status}"


def size_text(size: float) -> str:
    """An amount of memory.

    Examples
    --------
    >>> size_text(250e6), size_text(1.56e9)
    ('250 MB', '1.56 GB')
    """
    if size < 1e9:
        return f"{size / 1e6:.0f} MB"
    return f"{size / 1e9:.3g} GB"
