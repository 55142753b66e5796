"""The entry point: runs a command, and turns what it raises into a message and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence

from mcsim.cli.arguments import parse
from mcsim.errors import InputError, McsimError

DONE, FAILURE, MISTAKE = 0, 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run mcsim with the given arguments, or those of the process."""
    warnings.formatwarning = _warning_line
    try:
        parsed = parse(sys.argv[1:] if arguments is None else arguments)
        status: int | None = parsed.command(parsed)
        sys.stdout.flush()
    except McsimError as error:
        print(f"mcsim: {error}", file=sys.stderr)
        return MISTAKE if isinstance(error, InputError) else FAILURE
    except KeyboardInterrupt:
        print(
            "\nmcsim: interrupted. What was stored is safe; to resume, run the same command "
            "again, without any overwrite.",
            file=sys.stderr,
        )
        return FAILURE
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILURE
    except OSError as error:
        if error.filename is None and error.strerror is None:
            raise
        print(f"mcsim: {error}", file=sys.stderr)
        return FAILURE
    return status or DONE


def _warning_line(message: Warning | str, *_: object, **__: object) -> str:
    return f"mcsim: warning: {message}\n"
