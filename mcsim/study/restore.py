"""From a stored experiment back to a study that can be run, for a replay."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcsim.config import DESIGN, TARGET, identity, importing_from, owner_of, same_code
from mcsim.errors import InputError, McsimWarning
from mcsim.experiment import Experiment, sampling_keys
from mcsim.study.study import Study, study_in_folder

# What a store holds in the place of a function or another object.
_STAND_IN = re.compile(r".+#[0-9a-f]{8}")


def restore_study(
    stored: Experiment, methods: Sequence[str], folder: Path | None, given: Study | None
) -> Study:
    """The study of some stored methods, with its functions from `given` or imported by name."""
    experiment = stored.without(set(stored.methods) - set(methods))
    originals = {}
    if given is not None:
        folder = given.folder
        originals = _values_by_identity(given.experiment)
    elif folder is None or not folder.is_dir():
        folder = Path.cwd()

    keys: dict[str, Any] = {"methods": {}, "sweep": {}, "cases": {}, "replications": 1}
    keys.update(sampling_keys(experiment))
    keys[DESIGN] = _node(experiment, DESIGN, given, originals)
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

    for owner, component in study.experiment.components.items():
        if not same_code(component.fingerprint, experiment.components[owner].fingerprint):
            message = f"{component.target} has been edited since the run"
            warnings.warn(message, McsimWarning, stacklevel=2)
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
    return {TARGET: target, **_revive(component.parameters, originals)}


def _revive(stored: Mapping[str, Any], originals: Mapping[str, Any]) -> dict[str, Any]:
    """Stored values, with the study's own arrays and objects in the place of what JSON holds."""
    revived = dict(stored)
    for name, value in stored.items():
        if isinstance(value, str | list) and identity(value) in originals:
            revived[name] = originals[identity(value)]
        elif isinstance(value, str) and _STAND_IN.fullmatch(value):
            raise InputError(f"a store cannot hold the parameter {value}; pass the study as well")
    return revived


def _values_by_identity(experiment: Experiment) -> dict[str, Any]:
    values = {}
    for key in experiment.parameter_keys():
        for value in (experiment.value(key), *experiment.values_of(key)):
            values[identity(value)] = value
    return values
