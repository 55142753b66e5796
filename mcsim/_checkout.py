"""Finds ``mcsim.designs`` and ``mcsim.conf``, which a checkout keeps beside the package."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_IS_CHECKOUT = not (_PACKAGE / "conf").is_dir()
_PARENT = _PACKAGE.parent if _IS_CHECKOUT else _PACKAGE

DESIGNS = _PARENT / "designs"
CONF = _PARENT / "conf"


class _SiblingFinder:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        folder = {"mcsim.designs": DESIGNS, "mcsim.conf": CONF}.get(name)
        return spec_from_file_location(name, folder / "__init__.py") if folder else None


def expose_siblings() -> None:
    """Make the two folders importable under their installed names."""
    if _IS_CHECKOUT:
        sys.meta_path.insert(0, _SiblingFinder())
