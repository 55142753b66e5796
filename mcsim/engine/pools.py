"""Lets a method use a process pool of its own, wherever it runs.

Three things would stop it. Dask's workers are daemons, which may have no children. A child that is
spawned cannot import the user's modules, since their folder is not on the path. And a function that
came to a worker by value cannot be pickled by name.
"""

import multiprocessing
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing.reduction import ForkingPickler
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle


@contextmanager
def pools_allowed() -> Iterator[None]:
    """Let this process start children that can run the user's functions."""
    with ExitStack() as undo:
        process = multiprocessing.current_process()
        undo.callback(setattr, process, "daemon", process.daemon)
        process.daemon = False
        if "reducer_override" not in vars(ForkingPickler):
            ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign]
            undo.callback(delattr, ForkingPickler, "reducer_override")
        yield


def _reduce(_: object, value: object) -> Any:
    """Pickle a function or class that a child could not find by its name alone."""
    if not isinstance(value, FunctionType | type) or value is _load:
        return NotImplemented
    module = sys.modules.get(value.__module__)
    found: object = module
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    folder = _import_folder(value.__module__, getattr(module, "__file__", None))
    if found is value and folder in (None, *sys.path):
        return NotImplemented
    return _load, (folder, cloudpickle.dumps(value))


def _import_folder(module: str, file: str | None) -> str | None:
    """The folder from which a module's file is imported under the given name."""
    if file is None or module == "__main__":
        return None
    depth = module.count(".")
    if Path(file).name == "__init__.py":
        depth += 1
    parents = Path(file).parents
    return str(parents[min(depth, len(parents) - 1)])


def _load(folder: str | None, pickled: bytes) -> Any:
    if folder is not None and folder not in sys.path:
        sys.path.append(folder)
    # A spawned child must be able to send back instances of the classes that it was sent.
    if "reducer_override" not in vars(ForkingPickler):
        ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign]
    return pickle.loads(pickled)
