"""The manifest: a store's experiment, arrays and history, in the attributes of its root group."""

import json
import platform
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from mcsim._version import VERSION
from mcsim.config import checks
from mcsim.errors import InputError
from mcsim.experiment import Experiment
from mcsim.outcome import Shapes
from mcsim.store.chunks import MESSAGES, STATUS, write_atomically

FORMAT_VERSION = 1

_ATTRIBUTES = ".zattrs"
_PACKAGES = ("numpy", "scipy", "numba", "dask", "distributed", "xarray", "zarr", "hydra-core")


@dataclass
class Manifest:
    """A store's experiment, layout and provenance; docs/store.md describes each field."""

    experiment: Experiment
    replications: int
    arrays: dict[str, dict[str, dict[str, Any]]]
    config: dict[str, Any]
    study_folder: str | None
    finished: bool = False
    cpu_seconds: float = 0.0
    runs: list[dict[str, Any]] = field(default_factory=list)

    def outputs(self, method: str) -> Shapes:
        """The shape of each output of a method; empty until a replication has succeeded."""
        shapes = {}
        for name, array in self.arrays[method].items():
            if name not in (STATUS, *MESSAGES):
                shapes[name] = tuple(array["shape"])
        return shapes

    def attributes(self) -> dict[str, Any]:
        """The root group's attributes."""
        return {
            "format": "mcsim",
            "format_version": FORMAT_VERSION,
            "seed": self.experiment.seed,
            "versions": self.runs[-1]["versions"] if self.runs else package_versions(),
            **vars(self),
            "experiment": self.experiment.to_json(),
        }

    def write(self, store: Path) -> None:
        """Replace the root group's attributes."""
        text = json.dumps(self.attributes(), indent=1)
        write_atomically(store / _ATTRIBUTES, text.encode(), sync=True)

    @classmethod
    def read(cls, store: Path) -> Self:
        """Read and check the root group's attributes."""
        if not store.exists():
            raise InputError(f"{store} does not exist")
        if not is_store(store):
            raise _not_a_store(store)
        try:
            stored = json.loads((store / _ATTRIBUTES).read_bytes())
            _check_version(store, stored["format_version"])
            fields = {name: stored[name] for name in cls.__dataclass_fields__}
            manifest = cls(**{**fields, "experiment": Experiment.from_json(stored["experiment"])})
            for method in manifest.experiment.methods:
                for name in (method, *manifest.outputs(method)):
                    checks.folder_name("a part of a store", name)
        except InputError:
            raise
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{store / _ATTRIBUTES}, which describes the store, is damaged or missing"
            ) from None
        return manifest


def is_store(path: Path) -> bool:
    """Whether a folder is an mcsim store, of any version and however damaged."""
    try:
        return bool(json.loads((path / _ATTRIBUTES).read_bytes())["format"] == "mcsim")
    except (OSError, ValueError, KeyError, TypeError):
        return any(path.glob(f"*/{STATUS}/.zarray")) and any(path.glob("*/replication/.zarray"))


@cache
def package_versions() -> dict[str, str]:
    """The versions that results may depend on."""
    versions = {"mcsim": VERSION, "python": platform.python_version()}
    return versions | {package: metadata.version(package) for package in _PACKAGES}


def _not_a_store(path: Path) -> InputError:
    message = f"{path} is not an mcsim store"
    if path.suffix != ".zarr" and (inside := sorted(path.rglob("*.zarr"))):
        message += f"; did you mean {inside[0]}?"
    return InputError(message)


def _check_version(store: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{store} has format version {version}, written by a newer mcsim; this one reads "
            f"versions up to {FORMAT_VERSION}, so upgrade it"
        )
