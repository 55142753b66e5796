"""From a stored experiment back to a study that can be run, for a replay."""

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.config import (
    DESIGN,
    DESIGNS,
    RECURSIVE,
    TARGET,
    identity,
    importing_from,
    owner_of,
    stand_ins,
)
from mcsim.errors import InputError, McsimWarning
from mcsim.experiment import Experiment, adopt_stored_forms, sampling_keys
from mcsim.provenance import stored_in_format_1
from mcsim.store import Manifest
from mcsim.study.present import present_of
from mcsim.study.study import Study, study_in_folder


def restore_study(
    manifest: Manifest, methods: Sequence[str], folder: Path | None, given: Study | None
) -> Study:
    """The study of some stored methods, with its functions from `given` or imported by name."""
    stored = manifest.experiment
    history = manifest.history
    experiment = stored.without(set(stored.methods) - set(methods))
    originals = {}
    if given is not None:
        folder = given.folder
        adopted = adopt_stored_forms(given.experiment, stored, history.aliases, stored_in_format_1)
        originals = _values_by_identity(adopted)
    elif folder is None or not folder.is_dir():
        folder = Path.cwd()

    keys: dict[str, Any] = {"methods": {}, "sweep": {}, "cases": {}, "replications": 1}
    keys.update(sampling_keys(experiment))
    for owner in experiment.designs:
        node = _node(experiment, owner, given, originals)
        if owner == DESIGN:
            keys[DESIGN] = node
        else:
            keys.setdefault(DESIGNS, {})[owner.partition(".")[2]] = node
    for method in methods:
        keys["methods"][method] = _node(experiment, owner_of(method), given, originals)
    for axis in experiment.axes:
        points = [_revive(point, originals) for point in axis.points]
        if axis.swept_key:
            keys["sweep"][axis.swept_key] = [point[axis.swept_key] for point in points]
        else:
            keys["cases"][axis.name] = dict(zip(axis.labels, points, strict=True))
    with importing_from(folder, afresh=given is None):
        study = study_in_folder(keys, folder, None)
        present = present_of(study)
        for owner in study.signatures:
            for number in history.latest(owner):
                for edit in present.edits(owner, history.origins[number]):
                    warnings.warn(f"{edit} since the run", McsimWarning, stacklevel=2)
    return study


def _node(
    experiment: Experiment, owner: str, given: Study | None, originals: Mapping[str, Any]
) -> dict[str, Any]:
    """The ``_target_`` and the fixed parameters of the design or of a method."""
    component = experiment.components[owner]
    target: Any = component.target
    if given is not None and owner in given.signatures:
        target = given.signatures[owner].function
    elif target.startswith("__main__.") or "<" in target:
        raise InputError(
            f"{target} was defined in a script or notebook; replay it there, with "
            "mcsim.replay(store, study=...)"
        )
    return {TARGET: target, RECURSIVE: component.builds, **_revive(component.parameters, originals)}


def _revive(stored: Mapping[str, Any], originals: Mapping[str, Any]) -> dict[str, Any]:
    """Stored values, with the study's own arrays and objects in the place of what JSON holds."""
    revived = dict(stored)
    for name, value in stored.items():
        if isinstance(value, str | list | dict) and identity(value) in originals:
            revived[name] = originals[identity(value)]
        elif stand_ins(value):
            raise InputError(f"a store cannot hold the parameter {value}; pass the study as well")
    return revived


def _values_by_identity(experiment: Experiment) -> dict[str, Any]:
    values = {}
    for key in experiment.parameter_keys():
        for value in (experiment.value(key), *experiment.values_of(key)):
            values[identity(value)] = value
    return values
