"""The frozen description of a study, validated whole when it is made."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from mcsim.analysis import Presentation, plain_truth
from mcsim.config import (
    DESIGN,
    as_list,
    checks,
    importing_from,
    leaves,
    owner_of,
    read_value,
)
from mcsim.errors import InputError, naming
from mcsim.experiment import (
    COMPUTED_TRUTH,
    Counts,
    Experiment,
    Sampling,
    Signature,
    grids_of,
    read_experiment,
    recorded_name,
    signature_of,
    with_recorders,
)
from mcsim.report import check_plot
from mcsim.study.functions import read_functions


@dataclass(frozen=True, eq=False)
class Study(Sampling):
    """A design, methods, and the grid of parameter values to run them on.

    The arguments are the keys of a study's YAML file, which the manual's page on
    configuration describes. Any other attribute is internal.

    Parameters
    ----------
    design
        A function ``design(rng, **parameters)`` that returns one sample; a `functools.partial`
        of one; a mapping of ``_target_`` and parameters; or the name of a built-in design.
    methods
        Functions ``method(sample, rng, **parameters)`` by name, each given like the design.
    designs
        Several designs by name. `design` may then hold parameters that they share.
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

    design: Any = None
    methods: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    designs: Mapping[str, Any] = field(default_factory=dict)
    name: str = "study"
    sweep: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    cases: Mapping[str, Mapping[Any, Mapping[str, Any]]] = field(default_factory=dict)
    variations: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    exclude: Sequence[Mapping[str, Any]] = ()
    replications: int = 1000
    precision: float | Mapping[str, float] | None = None
    max_replications: int = 100_000
    levels: Sequence[float] = (0.01, 0.05, 0.10)
    inclusive: bool = False
    truth: Any = None
    measures: Any = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    plots: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    labels: Mapping[Any, Any] = field(default_factory=dict)

    # What validation makes of the keys: the functions by owner, what decides the numbers, and how
    # they are measured and shown.
    signatures: Mapping[str, Signature] = field(init=False, repr=False)
    experiment: Experiment = field(init=False, repr=False)
    presentation: Presentation = field(init=False, repr=False)
    # For a study that was read from a file: the folder of its modules, and its name in messages.
    folder: Path | None = field(init=False, repr=False, default=None)
    source: str | None = field(init=False, repr=False, default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_simple_keys(self)
        _set(self, **read_functions(keys_of(self)))
        experiment = read_experiment(
            self.signatures, self, cases=self.cases, variations=self.variations, sweep=self.sweep
        )
        _set(self, experiment=experiment)
        _check_exclusions(self)
        for grid in grids_of(experiment).values():
            grid.check_size(self.replications)
        _read_presentation(self)


STUDY_KEYS = tuple(each.name for each in fields(Study) if each.init)


def keys_of(study: Study) -> dict[str, Any]:
    """A study's keys and values, from which `Study` would make it again."""
    return {key: getattr(study, key) for key in STUDY_KEYS}


def study_in_folder(keys: Mapping[str, Any], folder: Path | None, source: str | None) -> Study:
    """A study that remembers where it was read from."""
    study = Study(**keys)
    _set(study, folder=folder, source=source)
    return study


def with_experiment(study: Study, experiment: Experiment) -> Study:
    """The study with an equivalent experiment in the place of its own."""
    changed = copy(study)
    _set(changed, experiment=experiment)
    return changed


@contextmanager
def within(study: Study) -> Iterator[None]:
    """Let the study's own modules be imported, and name its file in any mistake that is found."""
    with naming(study.source), importing_from(study.folder):
        yield


def initial_counts(study: Study) -> Counts:
    """The replications that each cell wants at first; none where `exclude` leaves it out."""
    counts = {}
    for method, grid in grids_of(study.experiment).items():
        counts[method] = np.full(grid.cells, study.replications)
        for conditions in study.exclude:
            counts[method][grid.matching(conditions)] = 0
    return with_recorders(study.experiment, counts)


def _set(study: Study, **values: Any) -> None:
    """Set fields of a frozen study while it is being made."""
    for name, value in values.items():
        object.__setattr__(study, name, value)


def _check_simple_keys(study: Study) -> None:
    checks.folder_name("a study", study.name)
    checks.flag("inclusive", study.inclusive)
    levels = [checks.positive_number("levels", level, 1) for level in as_list(study.levels)]
    if not levels:
        raise InputError("levels is empty: give at least one, such as [0.05]")
    _set(
        study,
        levels=tuple(dict.fromkeys(levels)),
        exclude=study.exclude or (),
        truth=read_value(plain_truth(study.truth)),
        replications=checks.whole_number("replications", study.replications, 1),
        max_replications=checks.whole_number("max_replications", study.max_replications, 1),
    )
    if isinstance(study.precision, Mapping):
        by_measure = {}
        for name, value in study.precision.items():
            by_measure[name] = checks.positive_number(f"precision.{name}", value)
        _set(study, precision=by_measure or None)
    elif study.precision is not None:
        _set(study, precision=checks.positive_number("precision", study.precision, 1))


def _check_exclusions(study: Study) -> None:
    if not isinstance(study.exclude, list | tuple):
        raise InputError("exclude must be a list of cells, such as [{design.n: 30}]")
    dimensions = [axis.name for axis in study.experiment.axes]
    for conditions in study.exclude:
        for key in checks.mapping("each entry of exclude", conditions):
            if key not in ("method", DESIGN) and key not in dimensions:
                signature_of(study.signatures, key, "exclude")


def _check_truth(study: Study) -> None:
    """Refuse a truth that names no parameter, as a whole or in one of its entries."""
    if recorded_name(study.truth):
        return
    for entry in leaves(study.truth):
        if not isinstance(entry, str) or "." not in entry:
            continue
        if recorded_name(entry):
            raise InputError(
                f"truth: {entry} cannot be one of several entries; let the sample hold them all, "
                "or give a function that takes the sample and returns them"
            )
        signature_of(study.signatures, entry, "truth")


def _read_presentation(study: Study) -> None:
    _check_truth(study)
    truth = recorded_name(study.truth) or study.truth
    if isinstance(truth, str) and owner_of(COMPUTED_TRUTH) in study.signatures:
        truth = COMPUTED_TRUTH
    presentation = Presentation.read({**keys_of(study), "truth": truth}, trusted=True)
    presentation.check(study.experiment)
    with naming("precision"):
        for name in presentation.precise:
            presentation.measure(name).check_has_null()
    for name, plot in presentation.plots.items():
        check_plot(study.experiment, plot, f"plots.{name}")
    _set(study, presentation=presentation)
