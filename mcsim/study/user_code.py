"""Importing the functions that a study names, and telling users' modules from libraries."""

import importlib
import sys
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from importlib.machinery import FileFinder, ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from mcsim.errors import InputError, unknown

_SOURCE = "__mcsim_source__"


class SourceLoader(SourceFileLoader):
    """Runs a module's source and keeps it, without reading or writing bytecode.

    Cached bytecode can outlive a quick edit, and would litter the user's folder.
    """

    def exec_module(self, module: ModuleType) -> None:
        vars(module)[_SOURCE] = self.get_data(self.path)
        super().exec_module(module)

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


def is_user_module(name: str | None) -> bool:
    """Whether a loaded module is the user's own, rather than Python's, mcsim's or a library's."""
    if name == "__main__":
        return True
    if name is None or name.partition(".")[0] == "mcsim":
        return False
    file = _file_of(sys.modules.get(name))
    return file is not None and _is_user_file(file)


def user_modules() -> dict[str, ModuleType]:
    """The user's loaded modules, without the main script."""
    return {
        name: module
        for name, module in list(sys.modules.items())
        if module is not sys.modules.get("__main__") and is_user_module(name)
    }


def loaded_source(module: ModuleType) -> bytes:
    """The source that a module was run from, or failing that its file as it is now."""
    source: bytes | None = vars(module).get(_SOURCE)
    return Path(vars(module)["__file__"]).read_bytes() if source is None else source


def user_files(top: str) -> dict[str, Path]:
    """The files of a user's top-level module or package by module name, without running them."""
    try:
        spec = None if top in ("mcsim", "__main__") else find_spec(top)
    except (ImportError, ValueError):
        return {}
    if spec is None:
        return {}
    files = {top: Path(spec.origin)} if spec.origin else {}
    for folder in map(Path, spec.submodule_search_locations or ()):
        if _is_user_file(str(folder / "_.py")):
            for file in sorted(folder.rglob("*.py")):
                parts = file.relative_to(folder).with_suffix("").parts
                files[".".join([top, *parts]).removesuffix(".__init__")] = file
    return {name: file for name, file in files.items() if _is_user_file(str(file))}


def forget_modules(names: Iterable[str]) -> None:
    """Unload modules together with the packages that they belong to."""
    tops = {name.partition(".")[0] for name in names}
    for loaded in [each for each in sys.modules if each.partition(".")[0] in tops]:
        del sys.modules[loaded]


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


def import_target(target: str, where: str) -> Callable[..., Any]:
    """The function behind a ``_target_`` such as ``my_study.normal``."""
    parts = target.split(".")
    if len(parts) < 2 or not all(part.isidentifier() for part in parts):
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


def _import_longest_prefix(parts: list[str], where: str) -> tuple[ModuleType, list[str]]:
    for cut in range(len(parts) - 1, 0, -1):
        name = ".".join(parts[:cut])
        try:
            return importlib.import_module(name), parts[cut:]
        except (Exception, SystemExit) as error:
            absent = error.name if isinstance(error, ModuleNotFoundError) else None
            if not f"{name}.".startswith(f"{absent}."):
                raise InputError(f"{where}: cannot import {name}: {_cause(error)}") from error
    raise InputError(
        f"{where}: cannot import {parts[0]}: it is not installed, "
        f"and there is no {parts[0]}.py beside the study file"
    )


def _cause(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if frame.name == "<module>" and _is_user_file(frame.filename)]
    place = ""
    if own and not isinstance(error, SyntaxError):
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})"
    return f"{type(error).__name__}: {error}{place}"


class _FolderFinder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find_spec(self, name: str, path: Any = None, target: object = None) -> ModuleSpec | None:
        # The study's folder comes first, but must not hide Python's own modules or mcsim.
        if name.partition(".")[0] in {*sys.stdlib_module_names, "mcsim"}:
            return None
        places = [self._folder] if path is None else [Path(place) for place in path]
        for place in places:
            if place.is_relative_to(self._folder) and _is_user_file(str(place / "_.py")):
                spec = FileFinder(str(place), (SourceLoader, [".py"])).find_spec(name)
                if spec and (spec.loader or not PathFinder.find_spec(name, path)):
                    return spec
        return None


def _forget_other_studies(folder: Path, *, own_too: bool) -> None:
    """Drop the modules that earlier studies loaded, unless they came from this folder."""
    for name, module in list(sys.modules.items()):
        if _SOURCE in getattr(module, "__dict__", ()):
            file, top = Path(vars(module)["__file__"]), folder / name.partition(".")[0]
            if own_too or not (file == top.with_suffix(".py") or file.is_relative_to(top)):
                forget_modules([name])


def _file_of(module: object) -> str | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return file if isinstance(file, str) else None


@cache
def _is_user_file(file: str) -> bool:
    path = Path(file)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    standard = path.is_relative_to(sysconfig.get_path("stdlib"))
    return path.suffix == ".py" and not installed and not standard
