"""A job: a study, the options of its run and the path of its store, and what is left of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsim.config import RunOptions
from mcsim.engine import Functions
from mcsim.errors import InputError
from mcsim.experiment import Counts, grids_of, with_recorders
from mcsim.outcome import FAILED, PENDING
from mcsim.provenance import Present
from mcsim.store import Manifest, Reuse, Store, check_writable, reusable
from mcsim.study import Study, initial_counts, present_of, with_experiment, within


@dataclass(frozen=True)
class Job:
    """A study that is to be run into a store."""

    study: Study
    options: RunOptions
    path: Path

    @cached_property
    def functions(self) -> Functions:
        """The study's design and methods, as the engine takes them."""
        return Functions.of(self.study.signatures, self.study.batch_size)

    @property
    def store_path(self) -> Path:
        """The store's path, or that of the folder to which it is a link."""
        if self.path.is_symlink():
            return self.path.resolve()
        return self.path

    def present(self) -> Present:
        """The study's code, files and packages as they are now. Workers get just this code."""
        present = present_of(self.study)
        self.functions.sources.update(present.sources)
        return present

    def reuse(self, *, resuming: bool = False) -> Reuse:
        """What of the store the run can build on; all of it, if an overwrite is `resuming`."""
        overwrite = False if resuming else self.options.overwrite
        return reusable(
            self.store_path, self.manifest(), overwrite=overwrite, keep=self.options.keep
        )

    def in_forms_of(self, reuse: Reuse) -> "Job":
        """The job with its values in the forms by which the store knows them."""
        job = replace(self, study=with_experiment(self.study, reuse.experiment))
        job.functions.sources.update(self.functions.sources)
        return job

    def manifest(self) -> Manifest:
        """What a new store of this study would say of itself."""
        study = self.study
        folder = str(study.folder) if study.folder else None
        config = dict(study.presentation.record)
        return Manifest(study.experiment, study.replications, {}, config, folder)

    def check(self) -> None:
        """Refuse whatever can be known to be wrong before any work."""
        check_writable(self.path.parent)
        with within(self.study):
            # Not for the study to refuse, since the truth may come with the run.
            self.study.presentation.check_has_truth()
            if not any(map(np.any, initial_counts(self.study).values())):
                raise InputError("exclude leaves no cell to run")
            self.reuse()

    def missing(
        self, store: Store | None, counts: Counts, tried: Counts | None = None
    ) -> dict[str, NDArray[np.bool_]]:
        """What is wanted and not stored, by method; shape (cells, replications).

        With `retry_failed` a failure counts as missing too, unless it is among the replications
        that this run has already `tried`.
        """
        counts = with_recorders(self.study.experiment, counts)
        tried = tried and with_recorders(self.study.experiment, tried)
        length = most_replications(counts)
        missing = {}
        for method, grid in grids_of(self.study.experiment).items():
            status = np.zeros((grid.cells, length), dtype=np.int8)
            if store is not None and method in store.grids:
                status = store.status(method, grid.locate_in(store.grids[method]), length)
            flags = status == PENDING
            for cell, count in enumerate(counts[method]):
                if self.options.retry_failed:
                    first = 0 if tried is None else tried[method][cell]
                    flags[cell, first:] |= status[cell, first:] == FAILED
                flags[cell, count:] = False
            if self.options.shards:
                flags &= self._in_shard(length)
            missing[method] = flags
        return missing

    def _in_shard(self, replications: int) -> NDArray[np.bool_]:
        """This shard's run of the replications, and the first, by which shards are compared."""
        numbers = np.arange(replications)
        own: NDArray[np.bool_] = (
            numbers * (self.options.shards or 1) // replications == self.options.shard
        )
        own[0] = True
        return own


def store_of(study: Study, options: RunOptions, folder: Path) -> Path:
    """Where a run puts a study's results. Each shard has a store of its own."""
    if options.shards is None:
        return folder / f"{study.name}.zarr"
    digits = len(str(options.shards - 1))
    return folder / f"{study.name}.shard-{options.shard:0{digits}}-of-{options.shards}.zarr"


def most_replications(counts: Counts) -> int:
    """The largest count of any cell."""
    return int(max(map(np.max, counts.values())))
