"""Carries a study's functions, and the user's modules behind them, to another process.

A program travels with each task. So it reaches workers that join late, needs no shared disk, and
cannot be stale.
"""

import atexit
import pickle
import re
import shutil
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from typing import Any, Self

import cloudpickle

from mcsim.engine.block import Functions
from mcsim.errors import InputError
from mcsim.study.experiment import DESIGN, owner_of
from mcsim.study.user_code import (
    SourceLoader,
    forget_modules,
    import_target,
    loaded_source,
    user_files,
    user_modules,
)

_IMPORT = re.compile(rb"^\s*(?:from\s+(\w+)|import\s+([\w., ]+))", re.MULTILINE)
_loading = threading.Lock()


@dataclass(frozen=True)
class _Module:
    name: str
    file: str
    source: bytes


@dataclass(frozen=True)
class Program:
    """A study's functions in a form that another process can load."""

    run_id: str
    pickled: bytes
    modules: tuple[_Module, ...]
    loaded_modules: tuple[str, ...]

    @classmethod
    def pack(cls, targets: Mapping[str, Any], batch_size: int, parameters: Any) -> Self:
        """Pack functions, or their names, by owner; `parameters` may need the user's modules."""
        loaded = tuple(user_modules())
        pickled = _dumps((dict(targets), batch_size), loaded)
        mentioned = pickled + _dumps(parameters, loaded)
        named = [target for target in targets.values() if isinstance(target, str)]
        tops = {name.partition(".")[0] for name in (*loaded, *named)}
        roots = [top for top in tops if top.encode() in mentioned]
        return cls(uuid.uuid4().hex, pickled, tuple(_with_their_imports(roots)), loaded)

    def dumps(self, value: Any) -> bytes:
        """Pickle something that may hold the user's objects, to unpickle after `load`."""
        return _dumps(value, self.loaded_modules)

    def load(self) -> Functions:
        """The functions, from exactly the source that was packed."""
        with _loading:
            return _load(self)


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
    already = cloudpickle.list_registry_pickle_by_value()
    named = {name: sys.modules.get(name) for name in names if name not in already}
    added = [module for name, module in named.items() if module and module.__name__ == name]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _with_their_imports(roots: list[str]) -> Iterator[_Module]:
    loaded, seen, waiting = user_modules(), set(), list(roots)
    while waiting:
        top = waiting.pop()
        if top in seen:
            continue
        seen.add(top)
        for name, file in user_files(top).items():
            source = loaded_source(loaded[name]) if name in loaded else file.read_bytes()
            yield _Module(name, str(file), source)
            for statement in _IMPORT.findall(source):
                names = b"".join(statement).decode().split(",")
                waiting += [re.split(r"[. ]", each.strip())[0] for each in names if each.strip()]


@lru_cache(maxsize=4)
def _load(program: Program) -> Functions:
    loaded = user_modules()
    if any(m.name in loaded and loaded_source(loaded[m.name]) != m.source for m in program.modules):
        forget_modules(module.name for module in program.modules)
    _finder().modules |= {module.name: module for module in program.modules}
    targets, batch_size = pickle.loads(program.pickled)
    functions = {
        owner: import_target(target, owner) if isinstance(target, str) else target
        for owner, target in targets.items()
    }
    design = functions.pop(DESIGN)
    methods = {owner.removeprefix(owner_of("")): method for owner, method in functions.items()}
    return Functions(design, methods, batch_size)


class _ShippedFinder:
    """Imports the modules that came with a program, ahead of any on this machine."""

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
    folder = tempfile.mkdtemp(prefix="mcsim-module-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    copy = Path(folder, Path(module.file).name)
    copy.write_bytes(module.source)
    return str(copy)
