"""The installed packages that a process has imported, and their versions.

They are read off the names of the ``.dist-info`` folders, which takes a hundredth of the time that
`importlib.metadata` needs for the same.
"""

import platform
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from mcsim.catalogue import build
from mcsim.config import short_hash, top_level_names, top_package

_ALWAYS = ("mcsim", "python")
# Recorded even where the process at hand has not imported them.
_CORE = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr", "hydra-core")


def imported_versions() -> dict[str, str]:
    """The versions of Python, of mcsim's build, and of every package that is imported."""
    return dict(_imported_versions(len(sys.modules)))


@lru_cache(maxsize=1)
def _imported_versions(_module_count: int) -> dict[str, str]:
    installed = _installed(tuple(sys.path))
    names = set(_CORE)
    for module in set(map(top_package, list(sys.modules))):
        if module not in sys.stdlib_module_names and module.isidentifier():
            names.update(_providers(module, tuple(sys.path)))
    return versions_of([*_ALWAYS, *sorted(names.intersection(installed))])


def versions_of(names: Iterable[str]) -> dict[str, str]:
    """The versions that are installed, whether or not they are imported."""
    installed = _installed(tuple(sys.path))
    versions = {}
    for name in names:
        if name == "mcsim":
            versions[name] = build()
        elif name == "python":
            versions[name] = platform.python_version()
        elif name in installed:
            versions[name] = _version(installed[name])
        else:
            versions[name] = "absent"
    return versions


def _version(folder: Path) -> str:
    version = folder.stem.partition("-")[2]
    # A package that was installed from a folder or from git keeps one version through many edits.
    with suppress(OSError):
        if b"archive_info" not in (folder / "direct_url.json").read_bytes():
            version += f"+{short_hash((folder / 'RECORD').read_bytes())[:8]}"
    return version


@lru_cache(maxsize=4)
def _installed(path: tuple[str, ...]) -> dict[str, Path]:
    """The ``.dist-info`` folder of each distribution, by its name."""
    folders: dict[str, Path] = {}
    for entry in path:
        for folder in Path(entry).glob("*.dist-info"):
            folders.setdefault(_normal(folder.stem.partition("-")[0]), folder)
    return folders


def _providers(module: str, path: tuple[str, ...]) -> list[str]:
    if _normal(module) in _installed(path):
        return [_normal(module)]
    return _named_otherwise(path).get(module, [])


@lru_cache(maxsize=4)
def _named_otherwise(path: tuple[str, ...]) -> dict[str, list[str]]:
    """By module, the distributions that provide it under another name, as scikit-learn does."""
    providers: dict[str, list[str]] = {}
    for name, folder in _installed(path).items():
        if (folder.parent / name.replace("-", "_")).exists():
            continue
        with suppress(OSError):
            for module in top_level_names(folder / "RECORD"):
                providers.setdefault(module, []).append(name)
    return providers


def _normal(name: str) -> str:
    return name.lower().replace("_", "-").replace(".", "-")
