"""Carries a study's functions, and the user's modules behind them, to another process.

The code travels with each task. So it reaches workers that join late, needs no shared disk, and
cannot be stale.
"""

import atexit
import gc
import pickle
import re
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, Self

import cloudpickle

from mcsim.config import (
    SCRATCH_PREFIX,
    SourceLoader,
    forget_modules,
    import_target,
    loaded_source,
    owner_of,
    top_package,
    user_files,
    user_modules,
)
from mcsim.engine.plan import Block, Functions
from mcsim.errors import InputError

_IMPORT = re.compile(rb"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", re.MULTILINE)
_loading = threading.Lock()


@dataclass(frozen=True)
class _Module:
    name: str
    file: str
    source: bytes


@dataclass(frozen=True)
class ShippedCode:
    """A study's functions in a form that another process can load.

    Attributes
    ----------
    pickled
        Each function by owner, or its dotted name, and the batch size.
    modules
        The source of the user's modules that those need.
    loaded_modules
        The names of all the user's modules that the driver had loaded.
    """

    run_id: str
    pickled: bytes
    modules: tuple[_Module, ...]
    loaded_modules: tuple[str, ...]

    @classmethod
    def pack(cls, functions: Functions, blocks: Sequence[Block]) -> Self:
        """Pack the functions, with the modules that they and the blocks' parameters mention."""
        by_owner: dict[str, Any] = dict(functions.designs)
        for name, method in functions.methods.items():
            by_owner[owner_of(name)] = method
        by_owner.update(functions.targets)
        loaded = tuple(user_modules())
        pickled = _dumps((by_owner, functions.batch_size), loaded)
        mentions = pickled + _dumps(blocks, loaded)
        packages = set(map(top_package, [*loaded, *functions.targets.values()]))
        mentioned = [package for package in packages if package.encode() in mentions]
        modules = _with_their_imports(
            [*mentioned, *map(top_package, functions.sources)], functions.sources
        )
        return cls(uuid.uuid4().hex, pickled, tuple(modules), loaded)

    def dumps(self, value: Any) -> bytes:
        """Pickle something that may hold the user's objects, to unpickle after `load`."""
        return _dumps(value, self.loaded_modules)

    def load(self) -> Functions:
        """The functions, from exactly the source that was packed."""
        with _loading:
            return _load(self)


def unload() -> None:
    """Forget the code that tasks have brought, and so free the memory that it holds."""
    with _loading:
        if _load.cache_info().currsize:
            _load.cache_clear()
            forget_modules(_finder().modules)
            gc.collect()


def _dumps(value: Any, modules: Iterable[str]) -> bytes:
    """Pickle the user's functions as they are in memory, which may differ from their files."""
    with suppress(Exception), _by_value(modules):
        return bytes(cloudpickle.dumps(value))
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"the study's functions or parameters cannot be sent to workers ({error}); "
            "define them in a module, or run with cluster=serial"
        ) from error


@contextmanager
def _by_value(names: Iterable[str]) -> Iterator[None]:
    """Have cloudpickle send what these modules define by value, rather than by name."""
    already = cloudpickle.list_registry_pickle_by_value()
    added = []
    for name in names:
        module = sys.modules.get(name)
        if module and module.__name__ == name and name not in already:
            cloudpickle.register_pickle_by_value(module)
            added.append(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _with_their_imports(packages: list[str], sources: dict[str, bytes]) -> Iterator[_Module]:
    """The user's modules in some top-level packages, and in those that they import."""
    loaded = user_modules()
    seen = set()
    waiting = list(packages)
    while waiting:
        package = waiting.pop()
        if package in seen:
            continue
        seen.add(package)
        for name, file in user_files(package).items():
            if name not in sources:
                sources[name] = loaded_source(loaded[name]) if name in loaded else file.read_bytes()
            yield _Module(name, str(file), sources[name])
            waiting.extend(_imported_packages(sources[name]))


def _imported_packages(source: bytes) -> Iterator[str]:
    for statement in _IMPORT.findall(source):
        for clause in b"".join(statement).decode().split(","):
            if clause.strip():
                yield top_package(clause.split()[0])


@lru_cache(maxsize=4)
def _load(code: ShippedCode) -> Functions:
    shipped = {module.name: module for module in code.modules}
    for name, loaded in user_modules().items():
        if name in shipped and loaded_source(loaded) != shipped[name].source:
            forget_modules(shipped)
            break
    _finder().modules.update(shipped)
    by_owner, batch_size = pickle.loads(code.pickled)
    for owner, function in by_owner.items():
        if isinstance(function, str):
            by_owner[owner] = import_target(function, owner)
    return Functions.by_owner(by_owner, batch_size)


class _ShippedFinder:
    """Imports the modules that came with a task, ahead of any on this machine."""

    def __init__(self) -> None:
        self.modules: dict[str, _Module] = {}

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in self.modules:
            file = _file_with(self.modules[name])
            return spec_from_file_location(name, file, loader=SourceLoader(name, file))
        if any(each.startswith(f"{name}.") for each in self.modules):
            return ModuleSpec(name, None, is_package=True)
        return None


@cache
def _finder() -> _ShippedFinder:
    finder = _ShippedFinder()
    sys.meta_path.insert(0, finder)
    return finder


def _file_with(module: _Module) -> str:
    """The module's own file if this machine sees it unchanged, and otherwise a private copy."""
    with suppress(OSError):
        if Path(module.file).read_bytes() == module.source:
            return module.file
    return str(_copies(tuple(_finder().modules.values())) / _relative_path(module))


@cache
def _copies(modules: tuple[_Module, ...]) -> Path:
    """A folder with all the modules, from which a method's process pool can import them too."""
    folder = Path(tempfile.mkdtemp(prefix=SCRATCH_PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for module in modules:
        copy = folder / _relative_path(module)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(module.source)
    return folder


def _relative_path(module: _Module) -> Path:
    path = Path(*module.name.split("."))
    if module.file.endswith("__init__.py"):
        return path / "__init__.py"
    return path.with_suffix(".py")
