"""Deciding whether a study may add to a store that has results.

There are two independent nets. The digest reads the user's source text, and so sees an edit to a
branch that is rarely taken. The probe runs stored replications again, and so sees what no text
shows: a function that is looked up by name, a data file, another NumPy.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mcsim.config import method_of, owner_of, top_package
from mcsim.engine import Dispatcher
from mcsim.errors import InputError, McsimError
from mcsim.experiment import ConflictError, Difference, grids_of
from mcsim.outcome import PENDING, succeeded
from mcsim.provenance import Present
from mcsim.report import Progress
from mcsim.store import NO_ORIGIN, History, Manifest, RefusalError, Reuse, Store
from mcsim.study import initial_counts
from mcsim.workflow.job import Job
from mcsim.workflow.probe import Depth, Probe

_SLOW_SECONDS = 2.0
_CHANGES_NAMED = 8


@dataclass
class Continuation:
    """A study that is to add to a store, and what has changed since that was written.

    Attributes
    ----------
    edits
        What the digest has found.
    changes
        By owner, the files and versions that have changed. Only a probe can tell if they matter.
    is_resumed
        Whether the store is that of an interrupted overwrite, which goes on.
    """

    job: Job
    reuse: Reuse
    present: Present
    edits: list[Difference] = field(default_factory=list)
    changes: dict[str, list[str]] = field(default_factory=dict)
    is_resumed: bool = False
    _probe: Probe | None = None

    def __post_init__(self) -> None:
        if self.reuse.old is None:
            return
        self._probe = Probe(self.job, self.reuse)
        history = self.reuse.old.manifest.history
        origins = {}
        for owner, design_cells in self._probe.design_cells.items():
            origins[owner] = set(map(history.design_origin, design_cells))
        for method, cells in self._probe.requested.items():
            origins[owner_of(method)] = set(history.cells[method][cells, 0].tolist())
        self.edits = list(self.reuse.assumed)
        changes = {number: self.present.changes(each) for number, each in history.origins.items()}
        for owner, numbers in origins.items():
            self.changes[owner] = []
            for number in sorted(numbers.union(history.latest(owner)) - {NO_ORIGIN}):
                self.changes[owner] += changes[number]
                for text in self.present.edits(owner, history.origins[number]):
                    self.edits.append(Difference(text, method_of(owner)))
        self.edits = list(dict.fromkeys(self.edits))

    @property
    def has_changed(self) -> bool:
        """Whether anything is known to have changed."""
        return bool(self.edits) or any(self.changes.values())

    @property
    def is_worth_saving(self) -> bool:
        """Whether the store has something to record even if nothing is computed."""
        return self.has_changed or self.job.options.keep == "unchecked"

    def distrust(self, reason: str) -> None:
        """Have every requested cell probed."""
        for changes in self.changes.values():
            changes.append(reason)

    def refuse_edits(self) -> None:
        """Refuse what the digest has found, unless the user has vouched for it."""
        if self.edits and not self.job.options.keep:
            raise RefusalError(self.job.path, ConflictError(self.edits), may_keep=True)

    def check(self, dispatcher: Dispatcher, progress: Progress) -> None:
        """Probe the store, and refuse to go on if its results would be mixed with other ones."""
        probe = self._probe
        if probe is None or self.job.options.keep == "unchecked":
            return
        has_work = self._has_work()
        depths = self._depths(has_work)
        try:
            probe.run(depths, dispatcher)
        except McsimError as error:
            if has_work and not self.edits:  # the work itself would end the same way
                raise
            probe.report.hindrance = str(error)
        if probe.report.differences:
            raise self._refusal(list(probe.report.differences.values()))
        self.refuse_edits()
        if probe.report.hindrance:
            progress.warn(
                f"{self.job.path} could not be checked in full by running stored replications "
                f"again: {probe.report.hindrance}"
            )
        elif self.has_changed:
            self._tell_of_changes(probe, progress)

    def record(self, store: Store) -> None:
        """Put the requested cells of the store that will be written down to the present."""
        study = self.job.study
        history = store.manifest.history
        probe = self._probe
        counts = initial_counts(study)
        cells = {}
        for method, grid in grids_of(study.experiment).items():
            cells[method] = grid.locate_in(store.grids[method])[counts[method] > 0]
        design_cells = list(grid.design_cells)
        if probe is not None and self.job.options.keep == "unchecked":
            self._set_apart(store, cells, design_cells)
        elif probe is not None:
            self._record_findings(history, probe)
        if probe is not None and probe.report.hindrance:  # so the next run checks them again
            for method, own in cells.items():
                cells[method] = own[history.cells[method][own, 0] == NO_ORIGIN]
        history.attribute(self.present.origin, cells, design_cells)

    def _record_findings(self, history: History, probe: Probe) -> None:
        for owner, changes in self.changes.items():
            if changes or self.edits:
                history.unrepeatable.pop(owner, None)
        history.unrepeatable.update(probe.report.unrepeatable)
        for design_cell, result in probe.report.results:
            self.present.add_use(result.files, result.versions)
            history.add_samples(design_cell, result.samples)

    def _set_apart(
        self, store: Store, cells: dict[str, NDArray[np.intp]], design_cells: list[str]
    ) -> None:
        """Keep later probes away from the results that stand now, and record that."""
        history = store.manifest.history
        methods = []
        for method, own in cells.items():
            is_run = store.status(method, own, store.manifest.replications) != PENDING
            ends = is_run.shape[1] - is_run[:, ::-1].argmax(axis=1)
            history.cells[method][own, 1] = np.where(is_run.any(axis=1), ends, 0)
            if is_run.any() or method in (self._probe.requested if self._probe else ()):
                methods.append(method)
        for design_cell in design_cells:
            history.forget_samples(design_cell)
        changed = [edit.text for edit in self.edits] + self._changed()
        history.note_unchecked(methods or list(cells), changed)

    def _has_work(self) -> bool:
        missing = self.job.missing(self.reuse.old, initial_counts(self.job.study))
        return any(map(np.any, missing.values()))

    def _depths(self, has_work: bool) -> dict[str, Depth]:
        assert self.reuse.old is not None
        is_slow = not has_work and _seconds_each(self.reuse.old.manifest) > _SLOW_SECONDS
        edited = {edit.method for edit in self.edits}
        is_refused = bool(self.edits) and not self.job.options.keep
        depths = {}
        for owner, changes in self.changes.items():
            is_built_in = top_package(self.job.study.signatures[owner].target) == "mcsim"
            if changes or edited & {None, method_of(owner)}:
                depths[owner] = Depth.BRIEF if is_refused else Depth.WIDE
            elif not is_built_in and not is_slow:
                depths[owner] = Depth.NARROW
        return depths

    def _changed(self) -> list[str]:
        return list(dict.fromkeys(name for names in self.changes.values() for name in names))

    def _named_changes(self) -> str:
        changed = self._changed()
        text = ", ".join(changed[:_CHANGES_NAMED])
        if len(changed) > _CHANGES_NAMED:
            text += f" and {len(changed) - _CHANGES_NAMED} more"
        return text

    def _refusal(self, differences: list[Difference]) -> InputError:
        found = [*differences, *self.edits]
        cause = f"changed since it was written: {self._named_changes()}"
        if not self.has_changed:
            cause = (
                "none of the code, files and packages that mcsim watches has changed, so look "
                "for another input, such as a variable of the environment or a generator of its own"
            )
        if self._changed() or not self.edits:
            found.append(Difference(cause, found[0].method))
        return RefusalError(self.job.path, ConflictError(found), may_keep=False)

    def _tell_of_changes(self, probe: Probe, progress: Progress) -> None:
        """Say how much was run again. Data may have changed in a row that is seldom drawn."""
        old = self.reuse.old
        assert old is not None
        replications = 0
        stored = 0
        cells = 0
        unchecked = 0
        for method, requested in probe.requested.items():
            checked = probe.report.checked[method]
            replications += int(checked.sum())
            stored += int(succeeded(old.status(method, requested, old.manifest.replications)).sum())
            cells += len(requested)
            unchecked += int(np.count_nonzero(checked[requested] == 0))
        changed = self._named_changes() or "; ".join(edit.text for edit in self.edits)
        left = f"; {unchecked:,} of {cells:,} cells went unchecked" if cells else ""
        of_all = f", of {stored:,}," if replications < stored else ""
        progress.note(
            f"{self.job.study.name}: changed since the store was written: {changed}. "
            f"{replications:,} stored replications{of_all} were run again and gave the same "
            f"numbers{left}."
        )
        files = [name for name in self._changed() if name in self.present.origin.files]
        if files and of_all:
            progress.warn(
                f"The other {stored - replications:,} replications were computed before "
                f"{', '.join(files)} changed, and are kept; if that may matter to any of them, run "
                "again with overwrite=true."
            )


def _seconds_each(manifest: Manifest) -> float:
    """The mean time that a replication has taken."""
    replications = sum(run.get("replications", 0) for run in manifest.runs)
    return float(sum(run.get("seconds", 0) for run in manifest.runs) / max(1, replications))
