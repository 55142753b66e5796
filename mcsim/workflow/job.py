"""A job: a study, the options of its run and the path of its store, and what is left of it."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsim.config import RunOptions
from mcsim.engine import Functions
from mcsim.errors import InputError
from mcsim.experiment import Counts, grids_of
from mcsim.outcome import FAILED, PENDING
from mcsim.store import Manifest, Store, check_writable, reusable
from mcsim.study import Study, initial_counts, within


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
        reusable(self.path, self.manifest(), overwrite=self.options.overwrite)

    def missing(
        self, store: Store | None, counts: Counts, tried: Counts | None = None
    ) -> dict[str, NDArray[np.bool_]]:
        """What is wanted and not stored, by method; shape (cells, replications).

        With `retry_failed` a failure counts as missing too, unless it is among the replications
        that this run has already `tried`.
        """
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
            missing[method] = flags
        return missing


def most_replications(counts: Counts) -> int:
    """The largest count of any cell."""
    return int(max(map(np.max, counts.values())))
