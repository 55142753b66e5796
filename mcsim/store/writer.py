"""The one writer of a store: it opens or extends the store for a study, and adds results."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from mcsim.errors import InputError, McsimError
from mcsim.experiment import Axis
from mcsim.outcome import Outcome, Shapes, as_index, describe_change
from mcsim.store import layout
from mcsim.store.chunks import MESSAGES, STATUS
from mcsim.store.manifest import Manifest, package_versions
from mcsim.store.reader import Store, by_scenario
from mcsim.store.rebuild import array_layouts, beside, rebuild, recover, repair
from mcsim.store.reuse import check_output_names, reusable


@contextmanager
def open_writer(
    path: Path, requested: Manifest, *, overwrite: bool | frozenset[str]
) -> Iterator["Writer"]:
    """Lock a store and make it hold every cell that is requested."""
    if path.is_symlink():
        path = path.resolve()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"out: cannot write to {path.parent}: {error.strerror}") from None
    with _locked(path):
        with _explaining_failed_writes(path):
            recover(path)
            writer = Writer(path, *reusable(path, requested, overwrite=overwrite))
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
            for grid in self.store.grids.values():
                grid.check_size(replications)
            manifest = replace(self.store.manifest, replications=replications)
            with _explaining_failed_writes(self.store.path):
                self.store = rebuild(self.store.path, manifest, self.store)

    def write(self, method: str, cells: NDArray[np.intp], start: int, outcome: Outcome) -> None:
        """Store an outcome, whose settings are the given cells of the store's grid."""
        with _explaining_failed_writes(self.store.path):
            self._begin()
            self._check_outputs(method, outcome.shapes)
            variables = {**outcome.values, **_message_arrays(outcome), STATUS: outcome.status}
            stop = start + outcome.status.shape[1]
            for scenario, positions, settings in by_scenario(cells, self.store.grids[method]):
                for name in set(MESSAGES).difference(variables):  # left by an earlier attempt
                    self.store.array(method, name).clear(scenario, settings, start, stop)
                own = as_index(positions)
                for name, values in variables.items():
                    self.store.array(method, name).update(scenario, settings, start, values[own])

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
                layout.write_summary(store, method, summary)
            store.manifest.finished = True
            layout.publish(store)

    def _begin(self) -> None:
        if self._run is None:
            started = datetime.now(UTC).isoformat(timespec="seconds")
            self._run = {"started": started, "versions": package_versions(), "cpu_seconds": 0.0}
            self.store.manifest.runs.append(self._run)
            self.store.manifest.finished = False
            self.store.manifest.write(self.store.path)

    def _check_outputs(self, method: str, shapes: Shapes) -> None:
        store = self.store
        known = store.manifest.outputs(method)
        if not shapes or shapes == known:
            return
        if known:
            raise InputError(f"methods.{method}: {describe_change(known, shapes)}")
        grid = store.grids[method]
        check_output_names(grid, shapes)
        store.manifest.arrays[method] |= array_layouts(grid, shapes, store.manifest.replications)
        try:
            layout.create_arrays(store, method, shapes)
        except BaseException:
            for name in shapes:
                del store.manifest.arrays[method][name]
            raise
        layout.publish(store)


def _same_layout(old: Manifest, new: Manifest) -> bool:
    """Whether the arrays on disk have a place for every cell and replication, and no others."""
    return (
        set(old.arrays) == set(old.experiment.methods)
        and list(old.experiment.methods) == list(new.experiment.methods)
        and list(map(Axis.to_json, old.experiment.axes))
        == list(map(Axis.to_json, new.experiment.axes))
        and old.replications == new.replications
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


@contextmanager
def _locked(store: Path) -> Iterator[None]:
    """Hold the operating system's lock, which ends with the process and so is never stale."""
    path = beside(store, "lock")
    lock = FileLock(path, timeout=0)
    try:
        path.touch()  # filelock would take some failures to make the file for a held lock
        lock.acquire()
        while not path.exists():  # the run before removed the file just as we opened it
            lock.release()
            lock.acquire()
    except Timeout:
        raise InputError(
            f"another run is writing {store}; wait for it to end, or choose another out"
        ) from None
    except OSError as error:
        raise InputError(f"out: cannot write to {store.parent}: {error.strerror}") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
