"""A data file as a parameter, written ``${file:wages.csv}``.

It is known by its content, which travels with the study. So it reaches workers that share no disk,
and an edit during a run changes nothing.
"""

import atexit
import re
import shutil
import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from mcsim.config.objects import stand_in
from mcsim.config.source import short_hash
from mcsim.config.values import Known
from mcsim.config.watching import SCRATCH_PREFIX
from mcsim.errors import InputError

_FILE = re.compile(r"\$\{\s*file:(.+)\}")
_LARGEST = 100 << 20


@dataclass(frozen=True)
class InputFile:
    """A file's name and content. The function gets the path of a copy, as a `Path` or as text."""

    name: str
    digest: str
    as_path: bool
    content: bytes = field(repr=False, compare=False)

    def path(self) -> str | Path:
        """The path of a copy on this machine."""
        copy = _scratch_folder() / self.digest / self.name
        if not copy.exists():
            copy.parent.mkdir(exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=copy.parent, delete=False) as partial:
                partial.write(self.content)
            Path(partial.name).replace(copy)
        return copy if self.as_path else str(copy)


def named_file(value: object) -> str | None:
    """The path in a value of the form ``${file:PATH}``."""
    if isinstance(value, str) and (match := _FILE.fullmatch(value)):
        return match[1].strip().strip("'\"")
    return None


def file_value(path: object) -> str:
    """The value that names a file."""
    return f"${{file:{path}}}"


def read_input_file(value: Any, key: str, *, as_path: bool) -> Any:
    """A value that names a file as that file's content; any other value as it is."""
    name = named_file(value)
    if name is None:
        return value
    path = Path(name).expanduser()
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(
                f"{key}: {path} is too large to travel with every task, for which the limit is "
                f"{_LARGEST >> 20} MB; give a plain path that the workers can read"
            )
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{key}: cannot read {path}: {error.strerror}") from None
    digest = short_hash(content)
    return Known(InputFile(path.name, digest, as_path, content), stand_in(path.name, digest))


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix=SCRATCH_PREFIX)
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
