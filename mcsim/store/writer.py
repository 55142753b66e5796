"""The one writer of a store: it opens or extends the store for a study, and adds results."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.errors import InputError, McsimError
from mcsim.outcome import Outcome, describe_change
from mcsim.store import metadata
from mcsim.store.chunks import MESSAGES, STATUS
from mcsim.store.lock import locked
from mcsim.store.manifest import Manifest, is_store, package_versions
from mcsim.store.reader import Store, by_row
from mcsim.store.rebuild import array_layouts, rebuild, recover
from mcsim.store.repair import repair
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


def reusable(path: Path, study: Resolved, *, overwrite: bool) -> tuple[Store | None, Manifest]:
    """What of an existing store a study can build on, and the manifest that holds both."""
    folder = str(study.folder) if study.folder else None
    fresh = Manifest(study.experiment, study.study.replications, {}, plain(study.config()), folder)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return None, fresh
    if not is_store(path):
        raise InputError(f"{path} exists and is not an mcsim store; choose another out")
    if overwrite:
        return None, fresh
    stored = Manifest.read(path)
    # A method that never succeeded has nothing to mix with, so it may be mended and run again.
    barren = {method for method in stored.experiment.methods if not stored.outputs(method)}
    if barren == set(stored.experiment.methods):
        return None, fresh
    old = Store(path, replace(stored, experiment=stored.experiment.without(barren)))
    try:
        experiment = merge(old.manifest.experiment, study.experiment)
    except ConflictError as conflict:
        raise InputError(
            f"{path} holds another study: {conflict}. "
            "Choose another out, or start afresh with overwrite=true"
        ) from None
    replications = max(stored.replications, fresh.replications)
    for method in experiment.methods:
        check_size(Grid(experiment, method), replications)
    changes: dict[str, Any] = {"config": fresh.config, "study_folder": folder}
    return old, replace(stored, experiment=experiment, replications=replications, **changes)


@contextmanager
def open_writer(path: Path, study: Resolved, *, overwrite: bool) -> Iterator["Writer"]:
    """Lock a store and make it hold every cell of a study."""
    path = path.resolve() if path.is_symlink() else path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"out: cannot write to {path.parent}: {error.strerror}") from None
    with locked(path):
        with _explaining_failed_writes(path):
            recover(path)
            writer = Writer(path, *reusable(path, study, overwrite=overwrite))
        try:
            yield writer
        except BaseException:
            with suppress(OSError):
                writer.record_cost()
            raise


class Writer:
    """Adds results to a store. A replication counts as done only once its values are written.

    Attributes
    ----------
    repaired
        The chunks that were found damaged or missing, whose replications are pending again.
    """

    def __init__(self, path: Path, old: Store | None, manifest: Manifest) -> None:
        self.repaired = repair(old) if old else []
        self._run: dict[str, Any] | None = None
        self._cpu_seconds = 0.0
        if old and not self.repaired and _same_layout(old.manifest, manifest):
            unchanged = old.manifest.config == manifest.config
            self.store = Store(path, replace(manifest, finished=manifest.finished and unchanged))
        else:
            self.store = rebuild(path, manifest, old)

    def extend(self, replications: int) -> None:
        """Make room for more replications."""
        if replications > self.store.manifest.replications:
            manifest = replace(self.store.manifest, replications=replications)
            with _explaining_failed_writes(self.store.path):
                self.store = rebuild(self.store.path, manifest, self.store)

    def write(self, method: str, cells: NDArray[np.intp], start: int, outcome: Outcome) -> None:
        """Store an outcome, whose settings are the given flat cells of the store's grid."""
        with _explaining_failed_writes(self.store.path):
            self._begin()
            self._check_outputs(method, outcome.shapes)
            variables = {**outcome.values, **_message_arrays(outcome), STATUS: outcome.status}
            stop = start + outcome.status.shape[1]
            for row, positions, columns in by_row(cells, self.store.grids[method]):
                for name in set(MESSAGES).difference(variables):  # left by an earlier attempt
                    self.store.array(method, name).clear(row, columns, start, stop)
                for name, values in variables.items():
                    self.store.array(method, name).update(row, columns, start, values[positions])

    def charge(self, cpu_seconds: float) -> None:
        """Count CPU time that the design and the methods took."""
        self._cpu_seconds += cpu_seconds

    def record_cost(self) -> None:
        """Write the CPU time that has been counted."""
        if self._run is not None:
            self._run["cpu_seconds"] = round(self._cpu_seconds, 6)
            manifest = self.store.manifest
            manifest.cpu_seconds = round(sum(run["cpu_seconds"] for run in manifest.runs), 6)
            manifest.write(self.store.path)

    def finish(self, summaries: Mapping[str, xr.Dataset]) -> None:
        """Write each method's rejection frequencies, and mark the store as finished."""
        store = self.store
        with _explaining_failed_writes(store.path):
            store.manifest.finished = False
            store.manifest.write(store.path)
            self.record_cost()
            for method, summary in summaries.items():
                metadata.write_summary(store, method, summary)
            store.manifest.finished = True
            metadata.publish(store)

    def _begin(self) -> None:
        if self._run is None:
            started = datetime.now(UTC).isoformat(timespec="seconds")
            self._run = {"started": started, "versions": package_versions(), "cpu_seconds": 0.0}
            self.store.manifest.runs.append(self._run)
            self.store.manifest.finished = False
            self.store.manifest.write(self.store.path)

    def _check_outputs(self, method: str, shapes: dict[str, tuple[int, ...]]) -> None:
        store = self.store
        known = store.manifest.outputs(method)
        if not shapes or shapes == known:
            return
        if known:
            raise InputError(f"methods.{method}: {describe_change(known, shapes)}")
        grid = store.grids[method]
        _check_output_names(grid, shapes)
        store.manifest.arrays[method] |= array_layouts(grid, shapes, store.manifest.replications)
        try:
            metadata.create_arrays(store, method, shapes)
        except BaseException:
            for name in shapes:
                del store.manifest.arrays[method][name]
            raise
        metadata.publish(store)


def _same_layout(old: Manifest, new: Manifest) -> bool:
    def layout(manifest: Manifest) -> object:
        axes = [(axis.name, axis.labels, plain(axis.settings)) for axis in manifest.experiment.axes]
        return axes, list(manifest.experiment.methods), manifest.replications

    return layout(old) == layout(new) and all(old.outputs(method) for method in old.arrays)


def _check_output_names(grid: Grid, shapes: dict[str, tuple[int, ...]]) -> None:
    dims = {axis.name for axis in grid.experiment.axes}
    dims.update(dim for name, shape in shapes.items() for dim in output_dims(name, shape))
    for name in shapes:
        checks.folder_name(f"an output of methods.{grid.method}", name)
        if name in dims or name in checks.RESERVED:
            what = "a dimension of the study" if name in dims else "something that a store holds"
            raise InputError(
                f"methods.{grid.method}: the output {name!r} has the name of {what}; rename it"
            )


def _message_arrays(outcome: Outcome) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name, messages in (("error", outcome.errors), ("warning", outcome.warnings)):
        if messages:
            arrays[name] = np.full(outcome.status.shape, "", dtype=object)
            for place, message in messages.items():
                arrays[name][place] = message
    return arrays


@contextmanager
def _explaining_failed_writes(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise McsimError(
            f"cannot write {path}: {error.strerror or error}. What was stored is safe; "
            "once that is mended, the same command resumes"
        ) from error
