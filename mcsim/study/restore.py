"""From a stored experiment back to a study that can be run."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcsim.errors import InputError, McsimWarning
from mcsim.study.component import TARGET
from mcsim.study.experiment import DESIGN, Experiment, owner_of
from mcsim.study.fingerprint import same_code
from mcsim.study.study import Resolved, Study
from mcsim.study.user_code import importing_from
from mcsim.study.values import identity

_STAND_IN = re.compile(r".+#[0-9a-f]{8}")


def restore(
    stored: Experiment, methods: Sequence[str], folder: Path | None, given: Resolved | None
) -> Resolved:
    """The stored experiment of some methods, with functions from `given` or imported by name."""
    experiment = stored.without(set(stored.methods) - set(methods))
    folder = given.folder if given else folder if folder and folder.is_dir() else Path.cwd()
    originals = _originals(given)

    def revive(value: Any) -> Any:
        if (
            isinstance(value, str)
            and _STAND_IN.fullmatch(value)
            and identity(value) not in originals
        ):
            raise InputError(f"a store cannot hold the parameter {value}; pass the study as well")
        return originals.get(identity(value), value) if isinstance(value, str | list) else value

    def node(owner: str) -> dict[str, Any]:
        component = experiment.components[owner]
        known = given.signatures.get(owner) if given else None
        if known is None and re.search(r"^__main__\.|<", component.target):
            raise InputError(
                f"{component.target} was defined in a script or notebook; replay it there, with "
                "mcsim.replay(store, study=...)"
            )
        parameters = {name: revive(value) for name, value in component.parameters.items()}
        return {TARGET: known.function if known else component.target, **parameters}

    sweep, cases = {}, {}
    for axis in experiment.axes:
        settings = [{key: revive(value) for key, value in at.items()} for at in axis.settings]
        if axis.swept_key:
            sweep[axis.swept_key] = [setting[axis.swept_key] for setting in settings]
        else:
            cases[axis.name] = dict(zip(axis.labels, settings, strict=True))
    with importing_from(folder, afresh=given is None):
        study = Study(
            node(DESIGN),
            {method: node(owner_of(method)) for method in methods},
            sweep=sweep,
            cases=cases,
            replications=1,
            seed=experiment.seed,
            common_random_numbers=experiment.common_random_numbers,
            batch_size=experiment.batch_size,
        )
    restored = Resolved(study, folder)
    for owner, component in restored.experiment.components.items():
        if not same_code(component.fingerprint, experiment.components[owner].fingerprint):
            message = f"{component.target} has been edited since the run"
            warnings.warn(message, McsimWarning, stacklevel=2)
    return restored


def _originals(given: Resolved | None) -> dict[str, Any]:
    """A study's own parameter values, such as arrays, by what a store holds in their place."""
    if given is None:
        return {}
    mappings = [component.parameters for component in given.experiment.components.values()]
    mappings += [setting for axis in given.experiment.axes for setting in axis.settings]
    return {identity(value): value for mapping in mappings for value in mapping.values()}
