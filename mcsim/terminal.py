"""Writing to a terminal, a pipe or a log that may go away while a run goes on."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any


class ForgivingStream:
    """A standard stream that drops what it cannot write. Python may have none, given as None."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, data: Any) -> int:
        """Write, if that is possible."""
        if self._stream is not None:
            with suppress(OSError):
                self._stream.write(data)
        return len(data)

    def writelines(self, lines: Iterable[Any]) -> None:
        """Write each line, if that is possible."""
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        """Flush, if that is possible."""
        if self._stream is not None:
            with suppress(OSError):
                self._stream.flush()

    def isatty(self) -> bool:
        """Whether the stream is a terminal."""
        return self._stream is not None and bool(self._stream.isatty())

    @property
    def buffer(self) -> "ForgivingStream":
        """The stream of bytes beneath."""
        return ForgivingStream(self._stream.buffer)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
