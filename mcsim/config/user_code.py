"""The user's own code: importing the functions that a study names, and telling it from libraries.

A module is the user's if it is a Python file outside the standard library, the installed packages
and mcsim. Those are the modules that travel to workers, and whose edits a store must notice.
"""

import importlib
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import reduce
from importlib.machinery import FileFinder, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mcsim.config.libraries import is_user_file
from mcsim.config.watching import files_read
from mcsim.errors import InputError, unknown

SOURCE = "__mcsim_source__"
READ_ON_IMPORT = "__mcsim_read__"


class SourceLoader(SourceFileLoader):
    """Runs a module's source, and keeps that and the names of the files that it read.

    It uses no cached bytecode, which can outlive a quick edit and would litter the user's folder.
    """

    def exec_module(self, module: ModuleType) -> None:
        vars(module)[SOURCE] = self.get_data(self.path)
        with files_read() as read:
            super().exec_module(module)
        vars(module)[READ_ON_IMPORT] = [file for file in read if not file.endswith(".py")]

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def import_target(target: str, where: str) -> Callable[..., Any]:
    """The function behind a ``_target_`` such as ``my_study.normal``."""
    parts = target.split(".")
    if len(parts) < 2 or not all(map(str.isidentifier, parts)):
        raise InputError(f"{where}: {target!r} must have the form module.function")
    module, attributes = _import_longest_prefix(parts, where)
    try:
        function: Any = reduce(getattr, attributes, module)
    except AttributeError:
        defined = [name for name, value in vars(module).items() if callable(value)]
        kind = f"function in {module.__name__}"
        raise unknown(kind, ".".join(attributes), defined, where) from None
    if not callable(function):
        raise InputError(f"{where}: {target} is not a function")
    return function  # type: ignore[no-any-return]


@contextmanager
def importing_from(folder: Path | None, *, afresh: bool = False) -> Iterator[None]:
    """Let modules be imported from a study's folder.

    With `afresh` they are run again, so that a study read in a long-lived Python sees its files
    as they are now, and none of the state that an earlier run left in them.
    """
    if folder is None:
        yield
        return
    finder = _FolderFinder(folder)
    _forget_other_studies(folder, own_too=afresh)
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


def top_package(module_name: str) -> str:
    """``scipy`` for ``scipy.stats``."""
    return module_name.partition(".")[0]


def is_user_module(name: str | None) -> bool:
    """Whether a loaded module is the user's own, rather than Python's, mcsim's or a library's."""
    if name == "__main__":
        return True
    if name is None or top_package(name) == "mcsim":
        return False
    # Not getattr, which would wake a library's lazy module.
    file = getattr(sys.modules.get(name), "__dict__", {}).get("__file__")
    return isinstance(file, str) and is_user_file(file)


def is_users(defined: Any) -> bool:
    """Whether a function or a class is the user's own: from a module, a notebook or a prompt."""
    namespace = getattr(defined, "__globals__", None)
    if not isinstance(namespace, dict):
        module = getattr(defined, "__module__", None) or "builtins"
        return is_user_module(module) or top_package(module) not in sys.modules
    if top_package(namespace.get("__name__") or "") == "mcsim":
        return False
    file = namespace.get("__file__")
    return not isinstance(file, str) or is_user_file(file) or namespace["__name__"] == "__main__"


def user_modules() -> dict[str, ModuleType]:
    """The user's loaded modules, without the main script."""
    modules = {}
    for name, module in list(sys.modules.items()):
        if module is not sys.modules.get("__main__") and is_user_module(name):
            modules[name] = module
    return modules


def loaded_source(module: ModuleType) -> bytes:
    """The source that a module was run from, or failing that its file as it is now."""
    source: bytes | None = vars(module).get(SOURCE)
    if source is None:
        return Path(vars(module)["__file__"]).read_bytes()
    return source


def user_files(top: str) -> dict[str, Path]:
    """The files of a user's top-level module or package by module name, without running them."""
    if top in ("mcsim", "__main__"):
        return {}
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return {}
    if spec is None:
        return {}
    files = {}
    if spec.origin and is_user_file(spec.origin):
        files[top] = Path(spec.origin)
    for folder in map(Path, spec.submodule_search_locations or ()):
        if not _is_user_folder(folder):
            continue
        for file in sorted(folder.rglob("*.py")):
            if is_user_file(str(file)):
                parts = file.relative_to(folder).with_suffix("").parts
                files[".".join([top, *parts]).removesuffix(".__init__")] = file
    return files


def forget_modules(names: Iterable[str]) -> None:
    """Unload modules together with the packages that they belong to."""
    tops = set(map(top_package, names))
    for loaded in list(sys.modules):
        if top_package(loaded) in tops:
            del sys.modules[loaded]


def _import_longest_prefix(parts: list[str], where: str) -> tuple[ModuleType, list[str]]:
    """The module that a dotted name starts with, and the attributes that follow."""
    for cut in range(len(parts) - 1, 0, -1):
        name = ".".join(parts[:cut])
        try:
            return importlib.import_module(name), parts[cut:]
        except (Exception, SystemExit) as error:
            # Only if this very name is absent may a shorter one be the module.
            is_absent = isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(
                f"{error.name}."
            )
            if not is_absent:
                raise InputError(f"{where}: cannot import {name}: {_cause(error)}") from error
    raise InputError(
        f"{where}: cannot import {parts[0]}: it is not installed, "
        f"and there is no {parts[0]}.py beside the study file"
    )


def _cause(error: BaseException) -> str:
    """Why an import failed, with the last line of the user's that was running."""
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, SyntaxError):  # its own message has the line
        return cause
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if frame.name == "<module>" and is_user_file(frame.filename):
            return f"{cause} ({Path(frame.filename).name}, line {frame.lineno})"
    return cause


class _FolderFinder:
    """Finds modules in a study's folder, ahead of installed packages of the same name."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        if top_package(name) in sys.stdlib_module_names or top_package(name) == "mcsim":
            return None
        places = [self._folder] if path is None else path
        for place in map(Path, places):
            if not (place.is_relative_to(self._folder) and _is_user_folder(place)):
                continue
            spec = FileFinder(str(place), (SourceLoader, [".py"])).find_spec(name)
            # A folder without __init__.py has no loader, and must not hide a real package.
            if spec and (spec.loader or not PathFinder.find_spec(name, path)):
                return spec
        return None


def _forget_other_studies(folder: Path, *, own_too: bool) -> None:
    """Drop the modules that earlier studies loaded, unless they came from this folder."""
    for name, module in list(sys.modules.items()):
        if SOURCE not in getattr(module, "__dict__", ()):
            continue
        file = Path(vars(module)["__file__"])
        top = folder / top_package(name)
        is_own = file == top.with_suffix(".py") or file.is_relative_to(top)
        if own_too or not is_own:
            forget_modules([name])


def _is_user_folder(folder: Path) -> bool:
    return is_user_file(str(folder / "any.py"))
