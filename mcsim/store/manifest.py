"""The manifest: a store's experiment, arrays and history, in the attributes of its root group."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from mcsim.config import checks, map_leaves
from mcsim.elements import Elements
from mcsim.errors import InputError
from mcsim.experiment import Experiment, grids_of
from mcsim.outcome import Shapes
from mcsim.store.chunks import MESSAGES, STATUS
from mcsim.store.history import History

FORMAT_VERSION = 2
ATTRIBUTES = ".zattrs"
CONSOLIDATED = ".zmetadata"

# JSON has no infinity or NaN, so these are written as {"$number": "inf"}.
_NUMBER = "$number"
_DAMAGE = (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError, IndexError)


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
    summaries: dict[str, dict[str, dict[str, Any]]] = field(default_factory=dict)
    history: History = field(default_factory=History)
    format_version: int = FORMAT_VERSION

    def outputs(self, method: str) -> Shapes:
        """The shape of each output of a method; empty until a replication has succeeded."""
        shapes = {}
        for name, array in self.arrays[method].items():
            if name not in (STATUS, *MESSAGES):
                shapes[name] = tuple(array["shape"])
        return shapes

    def elements(self, method: str) -> dict[str, Elements]:
        """The layout of each output of a method."""
        return {
            name: Elements.from_json(self.arrays[method][name]) for name in self.outputs(method)
        }

    def positional(self) -> dict[str, list[str]]:
        """By method, the outputs that format 1 stored, and that so have no labels."""
        names = {}
        for method, arrays in self.arrays.items():
            names[method] = [name for name, array in arrays.items() if array.get("positional")]
        return names

    def attributes(self) -> dict[str, Any]:
        """The root group's attributes."""
        return {
            "format": "mcsim",
            "format_version": self.format_version,
            "seed": self.experiment.seed,
            "versions": self.runs[-1]["versions"] if self.runs else {},
            **vars(self),
            "experiment": self.experiment.to_json(),
            "history": self.history.to_json(),
        }

    @classmethod
    def read(cls, store: Path) -> Self:
        """Read and check the root group's attributes, or else their copy."""
        if not store.exists():
            raise InputError(f"{store} does not exist")
        if not is_store(store):
            raise _not_a_store(store)
        for file in (ATTRIBUTES, CONSOLIDATED):
            try:
                return cls._from_json(store, _attributes_in(store, file))
            except InputError:
                raise
            except _DAMAGE:
                continue
        raise InputError(
            f"{store / ATTRIBUTES}, which describes the store, is damaged or missing, and so is "
            f"its copy in {CONSOLIDATED}"
        )

    @classmethod
    def _from_json(cls, store: Path, stored: dict[str, Any]) -> Self:
        _check_version(store, stored["format_version"])
        experiment = Experiment.from_json(stored["experiment"])
        if stored["format_version"] == 1:
            cells = {method: grid.cells for method, grid in grids_of(experiment).items()}
            history = History.of_format_1(cells, stored["versions"])
            stored["summaries"] = {}
            for arrays in stored["arrays"].values():
                for array in arrays.values():
                    array["positional"] = bool(array["shape"])
        else:
            history = History.from_json(stored["history"])
        fields = {**stored, "experiment": experiment, "history": history}
        manifest = cls(**{name: fields[name] for name in cls.__dataclass_fields__})
        for method in experiment.methods:
            summaries = manifest.summaries.get(method, ())
            for name in (method, *manifest.outputs(method), *summaries):
                checks.folder_name("a part of a store", name)
        for axis in experiment.axes:
            checks.folder_name("a part of a store", axis.name)
        return manifest


def is_store(path: Path) -> bool:
    """Whether a folder is an mcsim store, of any version and however damaged."""
    if any(path.glob(f"*/{STATUS}/.zarray")) and any(path.glob("*/replication/.zarray")):
        return True
    for file in (ATTRIBUTES, CONSOLIDATED):
        try:
            return bool(_attributes_in(path, file)["format"] == "mcsim")
        except (OSError, *_DAMAGE):
            continue
    return False


def to_json_text(content: Any) -> str:
    """Text that any reader of JSON accepts."""
    try:
        return json.dumps(content, allow_nan=False)
    except ValueError:
        return json.dumps(map_leaves(content, _spell_number), allow_nan=False)


def _attributes_in(store: Path, file: str) -> dict[str, Any]:
    text = (store / file).read_text(encoding="utf-8")
    content = json.loads(text, object_hook=_read_number if _NUMBER in text else None)
    if file == CONSOLIDATED:
        return dict(content["metadata"][ATTRIBUTES])
    return dict(content)


def _spell_number(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return {_NUMBER: str(value)}
    return value


def _read_number(mapping: dict[str, Any]) -> Any:
    if list(mapping) == [_NUMBER]:
        return float(mapping[_NUMBER])
    return mapping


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
