"""The frozen, validated description of a study."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError, unknown
from mcsim.study import checks
from mcsim.study.axes import as_mapping, check_key, read_axes
from mcsim.study.component import Signature, as_node
from mcsim.study.experiment import DESIGN, Axis, Experiment, owner_of, split_key
from mcsim.study.grid import Grid
from mcsim.study.groups import expand_name
from mcsim.study.values import links_in, read_fractions

MAX_CELLS = 1_000_000
MAX_CELL_REPLICATIONS = 500_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """A design, methods, and the grid of parameter values to run them on.

    The arguments are the keys of a study's YAML file, which docs/configuration.md describes.

    Parameters
    ----------
    design
        A function ``design(rng, **parameters)`` that returns one sample; a `functools.partial`
        of one; a mapping of ``_target_`` and parameters; or the name of a built-in design.
    methods
        Functions ``method(sample, rng, **parameters)`` by name, each given like the design.
    sweep
        Lists of values by key, such as ``{"design.n": [30, 100]}``.

    Examples
    --------
    >>> def normal(rng, *, n):
    ...     return rng.normal(size=n)
    >>> def mean(sample, rng):
    ...     return {"estimate": sample.mean()}
    >>> Study(normal, {"mean": mean}, sweep={"design.n": [30, 100]}, name="means").replications
    1000
    """

    design: Any
    methods: Mapping[str, Any]
    _: KW_ONLY
    name: str = "study"
    sweep: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    cases: Mapping[str, Mapping[Any, Mapping[str, Any]]] = field(default_factory=dict)
    variations: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    exclude: Sequence[Mapping[str, Any]] = ()
    replications: int = 1000
    precision: float | None = None
    max_replications: int = 100_000
    seed: int = 0
    common_random_numbers: bool = False
    batch_size: int = 1000
    levels: Sequence[float] = (0.01, 0.05, 0.10)
    inclusive: bool = False
    truth: Any = None
    measures: Any = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    plots: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    _signatures: Mapping[str, Signature] = field(init=False, repr=False)
    _experiment: Experiment = field(init=False, repr=False)

    def __post_init__(self) -> None:
        for name, value in self._checked_fields().items():
            object.__setattr__(self, name, value)
        nodes = {DESIGN: self.design, **{owner_of(n): node for n, node in self.methods.items()}}
        signatures = {owner: Signature.read(node, owner) for owner, node in nodes.items()}
        object.__setattr__(self, "_signatures", signatures)
        object.__setattr__(self, "_experiment", self._read_experiment())
        self._check_links()
        self._check_exclusions()
        for method in self.methods:
            self._check_grid(Grid(self._experiment, method))

    def _checked_fields(self) -> dict[str, Any]:
        if not as_mapping(self.methods, "methods"):
            raise InputError("methods is empty: a study needs at least one method")
        for name in self.methods:
            checks.folder_name("a method", name)
        levels = self.levels if isinstance(self.levels, list | tuple) else [self.levels]
        checked = {
            "name": checks.folder_name("a study", self.name),
            "design": as_node(expand_name("design", self.design), DESIGN),
            "methods": {
                name: as_node(expand_name("method", given), owner_of(name))
                for name, given in self.methods.items()
            },
            "levels": tuple(dict.fromkeys(checks.positive_number("levels", x, 1) for x in levels)),
            "seed": checks.whole_number("seed", self.seed, 0),
            "exclude": self.exclude or (),
            "inclusive": checks.flag("inclusive", self.inclusive),
            "truth": read_fractions(self.truth),
        }
        if not levels:
            raise InputError("levels is empty: give at least one, such as [0.05]")
        for count in ("replications", "max_replications", "batch_size"):
            checked[count] = checks.whole_number(count, getattr(self, count), 1)
        if self.precision is not None:
            checked["precision"] = checks.positive_number("precision", self.precision, 1)
        checks.flag("common_random_numbers", self.common_random_numbers)
        return checked

    def _read_experiment(self) -> Experiment:
        axes = read_axes(self._signatures, self.sweep, self.cases, self.variations)
        components = {
            owner: signature.component(_always_set(axes, owner))
            for owner, signature in self._signatures.items()
        }
        methods = {name: components[owner_of(name)] for name in self.methods}
        return Experiment(
            components[DESIGN],
            methods,
            axes,
            self.seed,
            self.common_random_numbers,
            self.batch_size,
        )

    def _check_links(self) -> None:
        experiment = self._experiment
        keys = experiment.parameter_keys()
        given = [(key, experiment.value(key)) for key in keys]
        given += [item for axis in experiment.axes for at in axis.settings for item in at.items()]
        links = [(key, f"{DESIGN}.{name}") for key, value in given for name in links_in(value)]
        for key, source in links:
            if source not in keys:
                raise unknown("key", source, [k for k in keys if split_key(k)[0] == DESIGN], key)
            if links_in(experiment.value(source)):
                raise InputError(f"{key} follows {source}, which follows another; link directly")

    def _check_exclusions(self) -> None:
        if not isinstance(self.exclude, list | tuple):
            raise InputError("exclude must be a list of cells, such as [{design.n: 30}]")
        dimensions = {"method", *(axis.name for axis in self._experiment.axes)}
        for conditions in self.exclude:
            for key in set(as_mapping(conditions, "each entry of exclude")) - dimensions:
                check_key(self._signatures, key, "exclude")

    def _check_grid(self, grid: Grid) -> None:
        for name, count in Counter(grid.dims).items():
            keys = " and ".join(a.swept_key or "cases" for a in grid.axes if a.name == name)
            if count > 1 or name in checks.RESERVED:
                clash = "twice" if count > 1 else "as something that results already hold"
                raise InputError(
                    f"{keys} would name the dimension {name!r} {clash}; "
                    "rename a parameter, or vary it under cases"
                )
            checks.folder_name("a dimension", name)
        check_size(grid, self.replications)


def check_size(grid: Grid, replications: int) -> None:
    """Refuse a grid whose results could not be read back."""
    cells = grid.rows * grid.columns
    if cells > MAX_CELLS or cells * replications > MAX_CELL_REPLICATIONS:
        raise InputError(
            f"sweep: {grid.method} has {cells:,} cell(s) of {replications:,} replications; the "
            f"limit per method is {MAX_CELLS:,} cells and {MAX_CELL_REPLICATIONS:,} replications "
            "in all. Sweep fewer values, or split the study"
        )


def _always_set(axes: Sequence[Axis], owner: str) -> set[str]:
    keys = (key for axis in axes for key in axis.keys if all(key in at for at in axis.settings))
    return {split_key(key)[1] for key in keys if split_key(key)[0] == owner}


STUDY_KEYS = tuple(each.name for each in fields(Study) if each.init)


@dataclass(frozen=True)
class Resolved:
    """A study together with what validating it worked out, for the rest of the framework."""

    study: Study
    folder: Path | None = None
    source: str | None = None

    @property
    def experiment(self) -> Experiment:
        """What decides the study's numbers."""
        return self.study._experiment

    @property
    def signatures(self) -> Mapping[str, Signature]:
        """The functions of the design and the methods, by the prefix of their keys."""
        return self.study._signatures

    def config(self) -> dict[str, Any]:
        """The study's keys and values."""
        return {key: getattr(self.study, key) for key in STUDY_KEYS}

    def included(self, grid: Grid) -> NDArray[np.bool_]:
        """The cells that are not left out; shape (rows, columns)."""
        included = np.ones((grid.rows, grid.columns), dtype=bool)
        for conditions in self.study.exclude:
            included &= ~grid.matching(conditions)
        return included
