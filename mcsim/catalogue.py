"""Where the built-in papers and config files lie, found without importing anything heavy.

An installed mcsim has them inside its package, as ``mcsim.designs`` and ``mcsim.conf``. A checkout
keeps the two folders beside the package.
"""

import hashlib
import sys
from functools import cache
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

from mcsim._version import VERSION

PACKAGE = Path(__file__).resolve().parent

_IS_CHECKOUT = not (PACKAGE / "conf").is_dir()
_PARENT = PACKAGE.parent if _IS_CHECKOUT else PACKAGE

DESIGNS = _PARENT / "designs"
CONF = _PARENT / "conf"


def group_files(group: str) -> dict[str, Path]:
    """The files of a Hydra group, such as ``design``, by name."""
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}


def paper_files() -> dict[str, Path]:
    """The definition of each paper, by name."""
    return {path.parent.name: path for path in sorted(DESIGNS.glob("*/paper.yaml"))}


def summary(path: Path) -> str:
    """A config file's description, which is the comment in its first line."""
    first_line = path.read_text(encoding="utf-8").partition("\n")[0]
    if not first_line.startswith("#"):
        return ""
    return first_line.lstrip("# ")


def expose_siblings() -> None:
    """In a checkout, make the two folders importable under their installed names."""
    if _IS_CHECKOUT:
        sys.meta_path.insert(0, _SiblingFinder())


class _SiblingFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        folder = {"mcsim.designs": DESIGNS, "mcsim.conf": CONF}.get(name)
        if folder is None:
            return None
        return spec_from_file_location(name, folder / "__init__.py")


@cache
def build() -> str:
    """This mcsim's version with a digest of its source, since a version spans many commits."""
    digest = hashlib.sha256()
    own = [file for file in PACKAGE.rglob("*.py") if not file.is_relative_to(DESIGNS)]
    for file in (*sorted(own), *sorted(DESIGNS.rglob("*.py"))):
        if file.parent.name != "conf":
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return f"{VERSION}+{digest.hexdigest()[:8]}"
