"""The one writer of a store: it makes room for a study's cells, and adds results."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.elements import ABSENT, Elements, conform, union
from mcsim.errors import InputError, McsimError
from mcsim.experiment import Axis
from mcsim.outcome import Outcome, as_index, succeeded
from mcsim.store import layout
from mcsim.store.chunks import MESSAGES, STATUS, UNWRITTEN
from mcsim.store.files import PARTIAL
from mcsim.store.generations import settle_succession, succeed, successor_of
from mcsim.store.growth import can_grow, grow
from mcsim.store.lock import locked
from mcsim.store.manifest import FORMAT_VERSION, Manifest
from mcsim.store.names import check_folders, check_output_names
from mcsim.store.reader import Store, by_scenario
from mcsim.store.rebuild import array_layout, rebuild, recover
from mcsim.store.reuse import Reuse
from mcsim.store.uneven import fail_uneven

# The manifest is written at most this often during a run, since it may be large.
_SECONDS_BETWEEN_SAVES = 10.0
_MOST_NEW_OUTPUTS = 200
_MOST_LABELS = 10_000


@contextmanager
def sole_access(path: Path) -> Iterator[None]:
    """Lock a store, and clear up before and after: a crash may have left a swap half done."""
    with locked(path):
        with explaining_failed_writes(path):
            recover(path)
            settle_succession(path)
        try:
            yield
        finally:
            with suppress(OSError):
                settle_succession(path)


def end_overwrite(path: Path) -> None:
    """Note that the command which overwrote a store has ended, so that it is not resumed."""
    with sole_access(path), explaining_failed_writes(path):
        store = Store.open(path)
        store.manifest.history.replacing = False
        layout.publish(store)


class Writer:
    """Adds results to a store. A replication counts as done only once its values are written.

    Attributes
    ----------
    store
        Where results go. While an overwrite has none yet, that is the store's successor.
    set_aside
        Where an overwrite has put the results before it, once it has.
    """

    def __init__(self, path: Path, reuse: Reuse, *, until_finished: bool = False) -> None:
        """With `until_finished`, a full copy of the store is written, and replaces it last."""
        self._until_finished = until_finished
        self.set_aside: Path | None = None
        self._path = path
        self._run: dict[str, Any] | None = None
        self._saved_at = -_SECONDS_BETWEEN_SAVES
        self._awaited = set(reuse.replaced).intersection(reuse.experiment.methods)
        old = reuse.old
        manifest = reuse.manifest
        place = successor_of(path) if reuse.replaced or until_finished else path
        outputs = {method: old.manifest.outputs(method) for method in old.grids} if old else {}
        with explaining_failed_writes(path):
            check_folders(path, manifest.experiment, outputs)
            stays = old and not reuse.replaced and _same_arrays(old.manifest, manifest)
            if old and stays and _same_axes(old.manifest, manifest):
                self.store = Store(path, manifest)
                if not old.manifest.finished or old.manifest.config != manifest.config:
                    self.store.mark_unfinished()
            elif old and stays and not until_finished and can_grow(old, manifest):
                self.store = grow(old, manifest)
            else:
                self.store = rebuild(place, manifest, old)

    def extend(self, replications: int) -> None:
        """Make room for more replications."""
        if replications > self.store.manifest.replications:
            for grid in self.store.grids.values():
                grid.check_size(replications)
            manifest = replace(self.store.manifest, replications=replications)
            with explaining_failed_writes(self._path):
                self.store = rebuild(self.store.path, manifest, self.store)

    def write(self, method: str, cells: NDArray[np.intp], start: int, outcome: Outcome) -> None:
        """Store an outcome, whose settings are the given cells of the store's grid."""
        with explaining_failed_writes(self._path):
            self._make_room(method, outcome.elements)
            variables = {**self._value_arrays(method, outcome), **_message_arrays(outcome)}
            variables[STATUS] = outcome.status
            stop = start + outcome.status.shape[1]
            for scenario, positions, settings in by_scenario(cells, self.store.grids[method]):
                for name in set(MESSAGES).difference(variables):  # left by an earlier attempt
                    self.store.array(method, name).clear(scenario, settings, start, stop)
                own = as_index(positions)
                for name, values in variables.items():
                    self.store.array(method, name).update(scenario, settings, start, values[own])
            if outcome.values:
                self._awaited.discard(method)
            if not self._awaited and not self._until_finished:
                self._take_place()

    def charge(self, cpu_seconds: float, seconds: float, replications: int) -> None:
        """Count the cost of results that are about to be written."""
        manifest = self.store.manifest
        if self._run is None:
            started = datetime.now(UTC).isoformat(timespec="seconds")
            self._run = {"started": started, "cpu_seconds": 0.0, "seconds": 0.0, "replications": 0}
            manifest.runs.append(self._run)
            self._saved_at = -_SECONDS_BETWEEN_SAVES
            self.store.mark_unfinished()
        self._run["versions"] = manifest.history.origins[max(manifest.history.origins)].versions
        self._run["cpu_seconds"] = round(self._run["cpu_seconds"] + cpu_seconds, 6)
        self._run["seconds"] = round(self._run["seconds"] + seconds, 6)
        self._run["replications"] += replications
        manifest.cpu_seconds = round(manifest.cpu_seconds + cpu_seconds, 6)
        if time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES:
            self.save()

    def save_progress(self) -> None:
        """Write the manifest if this run has added results, and never fail."""
        if self._run is not None:
            with suppress(McsimError):
                self.save()

    def save(self) -> None:
        """Write the manifest as it stands."""
        with explaining_failed_writes(self._path):
            layout.publish(self.store)
        self._saved_at = time.monotonic()

    def fail_uneven(self) -> None:
        """Fail each replication in which an array without labels has an odd length."""
        with explaining_failed_writes(self._path):
            for method in list(self.store.grids):
                if needed := fail_uneven(self.store, method):
                    self._lay_out(method, needed)

    def finish(self, summaries: Mapping[str, xr.Dataset]) -> None:
        """Write each method's rejection frequencies, and mark the store as finished."""
        self.save()
        with explaining_failed_writes(self._path):
            self._take_place()
            store = self.store
            for method, summary in summaries.items():
                layout.write_summary(store, method, summary)
            for depth in ("*/", "*/*/"):
                for left_by_a_crash in store.path.glob(depth + PARTIAL):
                    left_by_a_crash.unlink()
            layout.write_layout(store)
            store.manifest.finished = True
        self.save()

    def _take_place(self) -> None:
        """If this is a successor, set the store aside and become it."""
        if self.store.path != self._path:
            self.set_aside = succeed(self._path, holds_it_all=self._until_finished)
            self.store = Store(self._path, self.store.manifest)

    def _make_room(self, method: str, returned: Mapping[str, Elements]) -> None:
        """Give a method's arrays a place for every output and element of an outcome."""
        store = self.store
        known = store.manifest.outputs(method)
        changed = {}
        for name, elements in returned.items():
            before = store.array(method, name).elements if name in known else None
            if before is None or (elements := union(before, elements)) != before:
                changed[name] = elements
        if not changed:
            return
        shapes = {**known, **{name: elements.shape for name, elements in changed.items()}}
        if known:
            _check_growth(method, len(shapes.keys() - known.keys()), changed)
        check_output_names(store.grids[method], shapes)
        if shapes.keys() != known.keys():
            check_folders(self._path, store.manifest.experiment, {method: shapes})
        self._lay_out(method, changed)

    def _lay_out(self, method: str, layouts: Mapping[str, Elements]) -> None:
        store = self.store
        known = store.manifest.elements(method)
        stays = [name in known and known[name].is_laid_out_as(own) for name, own in layouts.items()]
        if known and not all(stays):
            self.store = rebuild(store.path, store.manifest, store, {method: layouts})
            return
        for name, elements in layouts.items():
            before = store.manifest.arrays[method].get(name)
            entry = array_layout(store.grids[method], elements, store.manifest.replications, before)
            store.set_layout(method, name, {**entry, "chunk": (before or entry)["chunk"]})
        # The manifest goes first, so that a crash leaves no folder that seems to be the user's.
        self.save()
        layout.write_layout(store, [method])

    def _value_arrays(self, method: str, outcome: Outcome) -> dict[str, NDArray[np.float64]]:
        """Every output in the store's layout. A failed replication stays unwritten."""
        failed = ~succeeded(outcome.status)
        arrays = {}
        for name in self.store.manifest.outputs(method) if outcome.values else ():
            target = self.store.array(method, name).elements
            if name in outcome.values:
                values = conform(outcome.values[name], outcome.elements[name], target)
            else:
                values = np.full((*failed.shape, *target.shape), ABSENT)
            if failed.any():
                values = values.copy()
                values[failed] = UNWRITTEN
            arrays[name] = values
        return arrays


@contextmanager
def explaining_failed_writes(path: Path) -> Iterator[None]:
    """Turn an error of the disk into a message that says what to do."""
    try:
        yield
    except OSError as error:
        raise McsimError(
            f"cannot write {path}: {error.strerror or error}. What was stored is safe; "
            "once that is mended, the same command resumes"
        ) from error


def _check_growth(method: str, new_outputs: int, layouts: Mapping[str, Elements]) -> None:
    """Refuse names or labels that are made of the data, and so would never stop coming."""
    if new_outputs > _MOST_NEW_OUTPUTS:
        raise InputError(f"methods.{method}: its outputs have other names in every call")
    for name, elements in layouts.items():
        for labels in filter(None, elements.labels):
            longest = labels[-1][1] + 1
            if len(labels) > max(_MOST_LABELS, 10 * longest):
                raise InputError(
                    f"methods.{method}: the output {name!r} has had {len(labels):,} different "
                    f"labels, though no call has more than {longest:,}; if they mean nothing, "
                    "return its .to_numpy()"
                )


def _same_arrays(old: Manifest, new: Manifest) -> bool:
    """Whether the arrays on disk are those of the same methods and as many replications."""
    return (
        old.format_version == FORMAT_VERSION
        and set(old.arrays) == set(old.experiment.methods)
        and list(old.experiment.methods) == list(new.experiment.methods)
        and old.replications == new.replications
    )


def _same_axes(old: Manifest, new: Manifest) -> bool:
    before, after = (list(map(Axis.to_json, each.experiment.axes)) for each in (old, new))
    return before == after


def _message_arrays(outcome: Outcome) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name, messages in (("error", outcome.errors), ("warning", outcome.warnings)):
        if messages:
            arrays[name] = np.full(outcome.status.shape, "", dtype=object)
            for place, message in messages.items():
                arrays[name][place] = message
    return arrays
