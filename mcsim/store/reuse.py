"""Whether a study may write to a store, and what of the store it can build on."""

import os
from dataclasses import replace
from pathlib import Path

from mcsim.config import checks, owner_of
from mcsim.errors import InputError, unknown
from mcsim.experiment import ConflictError, Grid, grids_of, merge_experiments
from mcsim.outcome import Shapes
from mcsim.store.manifest import Manifest, is_store
from mcsim.store.reader import Store, output_dims


def check_writable(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written, without making it."""
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
    if not nearest.is_dir():
        raise InputError(f"out: cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"out: cannot write to {folder}: {nearest} is not writable")


def reusable(
    path: Path, requested: Manifest, *, overwrite: bool | frozenset[str]
) -> tuple[Store | None, Manifest]:
    """What of an existing store a run can build on, and the manifest that holds it and the rest."""
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None, requested
    if not is_store(path):
        raise InputError(f"{path} exists and is not an mcsim store; choose another out")
    if overwrite is True:
        return None, requested
    stored = Manifest.read(path)
    dropped = _dropped_methods(stored, requested, overwrite or frozenset())
    if dropped >= set(stored.experiment.methods):
        return None, requested
    old = Store(path, replace(stored, experiment=stored.experiment.without(dropped)))
    try:
        experiment = merge_experiments(old.manifest.experiment, requested.experiment)
    except ConflictError as conflict:
        raise _refusal(path, conflict) from None
    replications = max(stored.replications, requested.replications)
    for method, grid in grids_of(experiment).items():
        grid.check_size(replications)
        if method in old.grids:
            check_output_names(grid, stored.outputs(method))
    return old, replace(
        stored,
        experiment=experiment,
        replications=replications,
        config=requested.config,
        study_folder=requested.study_folder,
    )


def check_output_names(grid: Grid, shapes: Shapes) -> None:
    """Refuse an output whose name a group of the store cannot hold."""
    dims = {axis.name for axis in grid.experiment.axes}
    for name, shape in shapes.items():
        dims.update(output_dims(name, shape))
    for name in shapes:
        checks.folder_name(f"an output of methods.{grid.method}", name)
        if name in dims:
            taken_by = "a dimension of the study"
        elif name in checks.RESERVED:
            taken_by = "something that a store holds"
        else:
            continue
        raise InputError(
            f"methods.{grid.method}: the output {name!r} has the name of {taken_by}; rename it"
        )


def _dropped_methods(stored: Manifest, requested: Manifest, overwrite: frozenset[str]) -> set[str]:
    for method in overwrite:
        if method not in stored.experiment.methods and method not in requested.experiment.methods:
            raise unknown("method", method, stored.experiment.methods, "overwrite")
    # A method that never succeeded has nothing to mix with, so it may be mended and run again.
    barren = {method for method in stored.experiment.methods if not stored.outputs(method)}
    return barren | overwrite


def _refusal(path: Path, conflict: ConflictError) -> InputError:
    remedies = "Choose another out, "
    if conflict.methods:
        owners = ",".join(map(owner_of, conflict.methods))
        if len(conflict.methods) > 1:
            owners = f"[{owners}]"
        remedies += f"run only that again with overwrite={owners}, "
    remedies += "or discard the whole store with overwrite=true"
    return InputError(f"{path} holds another study: {conflict}. {remedies}")
