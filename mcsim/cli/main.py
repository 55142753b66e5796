"""The entry point: runs a command, and turns what it raises into a message and an exit status."""

import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from mcsim.cli.arguments import parse
from mcsim.errors import InputError, McsimError
from mcsim.terminal import ForgivingStream

DONE, FAILURE, MISTAKE = 0, 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run mcsim with the given arguments, or those of the process."""
    warnings.formatwarning = _warning_line
    for stream in (sys.stdout, sys.stderr):
        _write_any_text(stream)
    try:
        return _run(arguments)
    finally:
        for stream in (sys.stdout, sys.stderr):
            _silence_if_gone(stream)


def _run(arguments: Sequence[str] | None) -> int:
    try:
        with ExitStack() as stack:
            parsed = parse(sys.argv[1:] if arguments is None else arguments)
            if arguments is None:
                _hasten(stack, sys.argv[1:])
            status: int | None = parsed.command(parsed)
        sys.stdout.flush()
    except McsimError as error:
        _complain(f"mcsim: {error}")
        return MISTAKE if isinstance(error, InputError) else FAILURE
    except KeyboardInterrupt:
        _complain("\nmcsim: interrupted. What was stored is safe, and the same command resumes.")
        return FAILURE
    except BrokenPipeError:  # the reader, such as head, has seen enough
        return FAILURE
    except OSError as error:
        if error.filename is None and error.strerror is None:
            raise
        _complain(f"mcsim: {error}")
        return FAILURE
    return status or DONE


def _hasten(stack: ExitStack, words: Sequence[str]) -> None:
    """Shorten the start and the end of a process that is mcsim's alone."""
    stack.callback(gc.freeze)  # or Python would go over every object as it exits
    if words[0] in ("run", "reproduce"):
        from mcsim.engine import head_start

        keys = dict(word.partition("=")[::2] for word in words)
        local = keys.get("cluster", "local") == "local" and "dry_run" not in keys
        stack.enter_context(head_start(local=local))


def _write_any_text(stream: Any) -> None:
    """Files and pipes get UTF-8 on every platform; a terminal gets what it can show."""
    if isinstance(stream, io.TextIOWrapper):
        encoding = stream.encoding if stream.isatty() else "utf-8"
        stream.reconfigure(encoding=encoding, errors="backslashreplace")


def _silence_if_gone(stream: Any) -> None:
    """Or Python would try to write the rest as it exits, and change the exit status."""
    try:
        if stream is not None:
            stream.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _complain(message: str) -> None:
    print(message, file=ForgivingStream(sys.stderr), flush=True)


def _warning_line(message: Warning | str, *_: object, **__: object) -> str:
    return f"mcsim: warning: {message}\n"
