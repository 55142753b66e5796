"""Whether a study may write to a store, and what of the store it can build on."""

import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from mcsim.config import Keep, owner_of
from mcsim.errors import InputError, unknown
from mcsim.experiment import (
    ConflictError,
    Difference,
    Experiment,
    adopt_stored_forms,
    adopt_stored_numbers,
    grids_of,
    merge_experiments,
    replaced_objects,
)
from mcsim.provenance import stored_in_format_1
from mcsim.store.manifest import Manifest, is_store
from mcsim.store.names import check_output_names
from mcsim.store.reader import Store


class RefusalError(InputError):
    """A store holds results with which the requested ones must not be mixed."""

    def __init__(self, path: Path, conflict: ConflictError, *, may_keep: bool) -> None:
        remedies = []
        if may_keep:
            remedies.append("if the numbers are the same, go on with keep=true, which checks that")
        if conflict.methods:
            remedies.append(f"run only that again with overwrite={_as_typed(conflict.methods)}")
        remedies.append("choose another out")
        advice = f"{'; '.join(remedies)}; or start afresh with overwrite=true"
        super().__init__(f"{path} holds another study: {conflict}. {advice[0].upper()}{advice[1:]}")


def _as_typed(methods: Iterable[str]) -> str:
    """Methods as a value that passes through a shell, and then through Hydra's grammar."""
    owners = []
    for owner in map(owner_of, methods):
        owners.append(owner if re.fullmatch(r"[\w.-]+", owner, re.ASCII) else f'"{owner}"')
    text = ",".join(owners)
    return shlex.quote(f"[{text}]" if len(owners) > 1 else text)


@dataclass(frozen=True)
class Reuse:
    """How a request fits into what is stored.

    Attributes
    ----------
    old
        The store less what is to be overwritten; None if there is nothing to build on.
    manifest
        Of a store with the cells of both.
    experiment
        The requested one, with its values in the forms by which the store knows them.
    replaced
        The stored methods that are to be overwritten.
    assumed
        The parameters that are other objects than before, and are taken to act alike.
    rounded
        A note on each number that is taken for a stored one, from which it differs by rounding.
    """

    old: Store | None
    manifest: Manifest
    experiment: Experiment
    replaced: frozenset[str] = frozenset()
    assumed: tuple[Difference, ...] = ()
    rounded: tuple[str, ...] = ()


def check_writable(folder: Path) -> None:
    """Refuse an output folder that cannot be made or written, without making it."""
    nearest = next(filter(os.path.lexists, (folder, *folder.absolute().parents)))
    if not nearest.is_dir():
        raise InputError(f"out: cannot write to {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"out: cannot write to {folder}: {nearest} is not writable")


def reusable(
    path: Path, requested: Manifest, *, overwrite: bool | frozenset[str], keep: Keep = False
) -> Reuse:
    """What of an existing store a run can build on. Nothing is changed."""
    afresh = Reuse(None, requested, requested.experiment)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return afresh
    if not is_store(path):
        raise InputError(f"{path} exists and is not an mcsim store; choose another out")
    if overwrite is True:
        return replace(afresh, replaced=frozenset(requested.experiment.methods))
    stored = Manifest.read(path)
    for method in overwrite or ():
        if method not in stored.experiment.methods and method not in requested.experiment.methods:
            raise unknown("method", method, stored.experiment.methods, "overwrite")
    replaced = frozenset(overwrite or ()).intersection(stored.experiment.methods)
    # A method that never succeeded has nothing to mix with, so it may be mended and run again.
    dropped = {name for name in stored.experiment.methods if not stored.outputs(name)} | replaced
    if dropped | stored.experiment.recorders >= set(stored.experiment.methods):
        return replace(afresh, replaced=replaced)
    if dropped:
        experiment = stored.experiment.without(dropped)
        stored = replace(stored, experiment=experiment, history=stored.history.without(dropped))
    return replace(_build_on(Store(path, stored), requested, keep), replaced=replaced)


def _build_on(old: Store, requested: Manifest, keep: Keep) -> Reuse:
    stored = old.manifest
    aliases = stored.history.aliases
    is_from_format_1 = any(not origin.code for origin in stored.history.origins.values())
    former = stored_in_format_1 if is_from_format_1 else None
    experiment = adopt_stored_forms(requested.experiment, stored.experiment, aliases, former)
    experiment, rounded = adopt_stored_numbers(experiment, stored.experiment)
    others, assumed = replaced_objects(experiment, stored.experiment)
    if keep and others:
        aliases.update(others)
        experiment = adopt_stored_forms(experiment, stored.experiment, aliases, None)
    try:
        merged = merge_experiments(stored.experiment, experiment)
    except ConflictError as conflict:
        raise RefusalError(old.path, conflict, may_keep=bool(others) and not keep) from None

    replications = max(stored.replications, requested.replications)
    for method, grid in grids_of(merged).items():
        grid.check_size(replications)
        if method in old.grids:
            check_output_names(grid, stored.outputs(method))
    manifest = replace(
        stored,
        experiment=merged,
        replications=replications,
        config=requested.config,
        study_folder=requested.study_folder,
    )
    return Reuse(
        old, manifest, experiment, assumed=tuple(assumed) if keep else (), rounded=tuple(rounded)
    )
