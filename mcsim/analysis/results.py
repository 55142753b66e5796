"""A study's results in memory: every replication's outputs, as an xarray dataset per method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import xarray as xr

from mcsim.analysis.presentation import Presentation
from mcsim.config import checks
from mcsim.elements import Elements, unlabelled
from mcsim.experiment import Experiment, grids_of
from mcsim.store import LAYOUT, MESSAGES, STATUS, coordinates, read_whole


@dataclass(frozen=True)
class Results:
    """The datasets by method, the experiment that gave them, and how they are to be shown.

    A dataset's dimensions are those of the method's grid and then ``replication``.
    """

    experiment: Experiment
    presentation: Presentation
    datasets: Mapping[str, xr.Dataset]

    @classmethod
    def open(cls, path: Path) -> Self:
        """Read a whole store, finished or not, without running any code that it names."""
        manifest, datasets = read_whole(path)
        return cls(manifest.experiment, Presentation.read(manifest.config, trusted=False), datasets)

    @classmethod
    def empty(cls, experiment: Experiment, presentation: Presentation) -> Self:
        """A study's cells before any replication, to check what will be asked of them."""
        datasets = {}
        for method, grid in grids_of(experiment).items():
            datasets[method] = xr.Dataset(coords=coordinates(grid))
        return cls(experiment, presentation, datasets)

    def with_only(self, outputs: Sequence[str]) -> Self:
        """The results less all other outputs."""
        known = [name for dataset in self.datasets.values() for name in output_names(dataset)]
        checks.known_keys(outputs, known, "outputs")
        datasets = {}
        for method, dataset in self.datasets.items():
            # A p-value is not to be read without the level above which it is only a bound.
            others = set(output_names(dataset)).difference(outputs, ["pvalue_cut"])
            datasets[method] = dataset.drop_vars(others)
        return replace(self, datasets=datasets)


def output_names(dataset: xr.Dataset) -> list[str]:
    """The variables that a method returned."""
    names = []
    for name, variable in dataset.data_vars.items():
        if "replication" in variable.dims and name not in (STATUS, *MESSAGES):
            names.append(str(name))
    return names


def layout_of(dataset: xr.Dataset, name: str) -> Elements:
    """How an output was laid out, before any selection among its elements."""
    variable = dataset[name]
    shape = variable.shape[variable.dims.index("replication") + 1 :]
    return variable.attrs.get(LAYOUT) or unlabelled(shape)
