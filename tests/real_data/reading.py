"""What the tests of the reader share."""

from pathlib import Path

import pytest

from mcsim.data import Hints, Request, parse_conditions, read_observations

STRICT = [
    pytest.mark.usefixtures("either_size"),
    pytest.mark.filterwarnings("error::mcsim.McsimWarning"),
]


def read(source, numbers=("y", "x"), where=None, layout=None, **hints):
    """Read a path, a frame, or the content of a file."""
    if isinstance(source, str | bytes):
        Path("file").write_bytes(source if isinstance(source, bytes) else source.encode())
        source = Path("file")
    request = Request(numbers, layout=layout, conditions=parse_conditions(where))
    return read_observations(source, request, Hints(**hints))


def column(source, name="y", **keys):
    return read(source, **keys).columns[name].tolist()
