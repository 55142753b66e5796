"""Writing a study to start from."""

import keyword
import sys
from importlib.machinery import PathFinder
from pathlib import Path

from mcsim.errors import InputError

_TEMPLATES = Path(__file__).with_name("templates")


def create_study(folder: Path) -> Path:
    """Write NAME/NAME.yaml and NAME/NAME.py, and return the first."""
    name = folder.name
    if not name.isidentifier() or keyword.iskeyword(name):
        raise InputError(
            f"{name!r} cannot name a Python module; use letters, digits and _, as in my_study"
        )
    installed = PathFinder.find_spec(name)
    if name in (*sys.stdlib_module_names, "mcsim") or (installed and installed.origin):
        raise InputError(f"a Python module is already called {name}; choose another name")
    files = [folder / f"{name}{ending}" for ending in (".yaml", ".py")]
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists already; choose another name")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            template = (_TEMPLATES / f"study{file.suffix}.jinja").read_text(encoding="utf-8")
            file.write_text(template.replace("{{ name }}", name), encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    return files[0]
