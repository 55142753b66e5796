"""Whether a study may write to a store, and what of the store it can build on."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from mcsim.errors import InputError, unknown
from mcsim.store.manifest import Manifest, is_store
from mcsim.store.reader import Store
from mcsim.store.results import output_dims
from mcsim.study import checks
from mcsim.study.grid import Grid
from mcsim.study.merge import ConflictError, merge
from mcsim.study.study import Resolved, check_size
from mcsim.study.values import plain


def check_writable(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written, without making it."""
    nearest = next(
        place for place in (folder, *folder.absolute().parents) if os.path.lexists(place)
    )
    if not nearest.is_dir():
        raise InputError(f"out: cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"out: cannot write to {folder}: {nearest} is not writable")


def reusable(
    path: Path, study: Resolved, *, overwrite: bool | frozenset[str]
) -> tuple[Store | None, Manifest]:
    """What of an existing store a study can build on, and the manifest that holds both."""
    folder = str(study.folder) if study.folder else None
    fresh = Manifest(study.experiment, study.study.replications, {}, plain(study.config()), folder)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None, fresh
    if not is_store(path):
        raise InputError(f"{path} exists and is not an mcsim store; choose another out")
    if overwrite is True:
        return None, fresh
    stored = Manifest.read(path)
    # A method that never succeeded has nothing to mix with, so it may be mended and run again.
    barren = {method for method in stored.experiment.methods if not stored.outputs(method)}
    for method in overwrite or ():
        if method not in stored.experiment.methods and method not in study.experiment.methods:
            raise unknown("method", method, stored.experiment.methods, "overwrite")
    dropped = barren.union(overwrite or ())
    if dropped >= set(stored.experiment.methods):
        return None, fresh
    old = Store(path, replace(stored, experiment=stored.experiment.without(dropped)))
    try:
        experiment = merge(old.manifest.experiment, study.experiment)
    except ConflictError as conflict:
        keys = ",".join(conflict.methods)
        keys = f"[{keys}]" if len(conflict.methods) > 1 else keys
        partly = f"run only that again with overwrite={keys}, " if keys else ""
        raise InputError(
            f"{path} holds another study: {conflict}. "
            f"Choose another out, {partly}or discard the whole store with overwrite=true"
        ) from None
    replications = max(stored.replications, fresh.replications)
    for method in experiment.methods:
        check_size(Grid(experiment, method), replications)
        if method in old.grids:
            check_output_names(Grid(experiment, method), stored.outputs(method))
    changes: dict[str, Any] = {"config": fresh.config, "study_folder": folder}
    return old, replace(stored, experiment=experiment, replications=replications, **changes)


def check_output_names(grid: Grid, shapes: dict[str, tuple[int, ...]]) -> None:
    """Refuse an output whose name a group of the store cannot hold."""
    dims = {axis.name for axis in grid.experiment.axes}
    dims.update(dim for name, shape in shapes.items() for dim in output_dims(name, shape))
    for name in shapes:
        checks.folder_name(f"an output of methods.{grid.method}", name)
        if name in dims or name in checks.RESERVED:
            what = "a dimension of the study" if name in dims else "something that a store holds"
            raise InputError(
                f"methods.{grid.method}: the output {name!r} has the name of {what}; rename it"
            )
