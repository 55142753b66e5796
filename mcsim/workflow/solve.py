"""Solving for a parameter: the value at which a measure meets a target, in each other cell.

Every cell has a `CrossingSearch`. In each round, the searches that ask for the fewest replications
are served by one run of the study, which sweeps the values that they ask for and excludes all else.
A search sees only the replications that it asked for, so it goes the same way whatever the store
holds, and a repeated or interrupted solve computes only what is missing.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mcsim.analysis import (
    MEASURE_OPTIONS,
    NO_ESTIMATE,
    STEP,
    Cell,
    CrossingSearch,
    Estimate,
    Evaluator,
    Measure,
    MethodResults,
    Readout,
    Results,
    SearchRange,
    Steps,
    at_one_level,
    readings,
    select_measures,
    with_notes,
)
from mcsim.config import (
    DESIGN,
    Override,
    RunOptions,
    as_list,
    checks,
    is_number,
    key_owner,
    key_parameter,
    label_text,
    matches,
    read_value,
)
from mcsim.engine import Dispatcher
from mcsim.errors import InputError, McsimWarning
from mcsim.experiment import grids_of
from mcsim.report import Progress, described_solution
from mcsim.study import Study, StudySource, load_study, redrawn_inputs, within
from mcsim.workflow.job import Job
from mcsim.workflow.run import simulate

ANSWER_COLUMNS = ("value", "lower", "upper", "replications")

_WARNINGS_SHOWN = 5


@dataclass(frozen=True)
class Question:
    """What to solve for; `mcsim.solve` describes each field."""

    key: str
    between: Any
    target: Any
    measure: Any = "rejection_frequency"
    level: Any = None
    precision: Any = None
    whole: bool | None = None


@dataclass
class _Pursuit:
    """One cell's search, what it asks for next, and the replications of each cell that it read."""

    reading: Readout
    search: CrossingSearch
    steps: Steps
    wanted: dict[float, int]
    spent: dict[Any, int] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return max(self.wanted.values())


def solve_study(
    source: StudySource, question: Question, overrides: Sequence[Override], client: Any = None
) -> pd.DataFrame:
    """Solve, in the store OUT/STUDY_solve_PARAMETER.zarr.

    The frame has a row per cell of the other factors, and then `ANSWER_COLUMNS`.
    """
    rounds = _SolveRounds(source, question, overrides)
    progress = Progress(rounds.options.progress)
    if redrawn := redrawn_inputs(rounds.study).get(question.key):
        warnings.warn(f"There is no one curve to solve: {redrawn}.", McsimWarning, stacklevel=3)
    with Dispatcher(progress, client) as dispatcher:
        results = rounds.run(rounds.first_values(), STEP, rounds.bystanders(), dispatcher, progress)
        pursuits = rounds.start(results)
        served = pursuits
        while True:
            with within(rounds.study):
                for pursuit in served:
                    rounds.answer(pursuit, results)
            waiting = [pursuit for pursuit in pursuits if pursuit.wanted]
            if not waiting:
                break
            count = min(pursuit.count for pursuit in waiting)
            served = [pursuit for pursuit in waiting if pursuit.count == count]
            values, exclusions = rounds.only(served)
            results = rounds.run(values, count, exclusions, dispatcher, progress)
    return _solution(rounds, pursuits)


class _SolveRounds:
    """The runs of a study that a solve makes."""

    def __init__(
        self, source: StudySource, question: Question, overrides: Sequence[Override]
    ) -> None:
        self.question = question
        self.dim = key_parameter(question.key)
        self._source = source
        self._overrides = []
        self._measure_options = {} if question.level is None else {"level": question.level}
        for override in overrides:
            if override.key in MEASURE_OPTIONS:
                self._measure_options[override.key] = override.value_or_list
            else:
                self._overrides.append(override)
        self._is_first = True
        ends = _read_ends(question.between)
        if not Override(question.key, ()).is_parameter:
            raise InputError(
                f"solve needs a parameter's key, such as design.n or methods.NAME.bandwidth, not "
                f"{question.key!r}"
            )
        self.study, self.options = self._load(ends, [])
        if self.options.dry_run:
            raise InputError("solve has no dry run, since each round depends on the one before")
        if self.options.shards:
            raise InputError("solve has no shards, since each round depends on the one before")
        self.span = _span(self.study, question, ends)
        self._target = read_value(question.target)
        if not is_number(self._target) or not np.isfinite(self._target):
            raise InputError(f"target must be a number, not {question.target!r}")
        self._precision = question.precision
        if self._precision is not None:
            self._precision = checks.positive_number("precision", self._precision)
        nothing_yet = Results.empty(self.study.experiment, self.study.presentation)
        self.measure = self._measure_of(nothing_yet)
        self.measure.check_has_truth(self.study.presentation.truth)
        self.measure.check_has_null()

    def first_values(self) -> list[float]:
        """Those of the scan, and any value of the parameter that the measure compares with."""
        fixed = {**(self.measure.options.get("under_null") or {}), **self.measure.reference_labels}
        others = [value for name, value in fixed.items() if key_parameter(name) == self.dim]
        return sorted({*self.span.scanned(), *others})

    def bystanders(self) -> list[dict[str, Any]]:
        """Exclusions of the methods that neither have the parameter nor are compared with."""
        exclusions = []
        for method in self.study.methods:
            if not self._varies(method) and method != self.measure.reference:
                exclusions.append({"method": method})
        return exclusions

    def run(
        self,
        values: Sequence[float],
        count: int,
        exclusions: Sequence[Mapping[str, Any]],
        dispatcher: Dispatcher,
        progress: Progress,
    ) -> Results:
        """One round: `count` replications of the cells at some values that are not excluded."""
        keys = {
            "replications": count,
            "precision": None,
            "exclude": [*self.study.exclude, *exclusions],
            # A batch is drawn whole, and most values need few replications.
            "batch_size": min(self.study.batch_size, STEP),
        }
        study, options = self._load(values, [Override(key, (keys[key],)) for key in keys])
        if not self._is_first:
            options = replace(options, overwrite=False)
        job = Job(study, options, options.out / f"{study.name}_solve_{self.dim}.zarr")
        if self._is_first:
            job.check()
        self._is_first = False
        return simulate(job, dispatcher, progress)

    def start(self, scanned: Results) -> list[_Pursuit]:
        """A search for each cell of the other factors, except a measure's own null cells."""
        self.measure = self._measure_of(scanned)
        pursuits = {}
        with within(self.study):
            found = list(readings(scanned, self.measure, {}))
        for reading in found:
            null = reading.evaluator.binding.null_labels
            is_null = bool(null) and self.dim not in null and null.items() <= reading.cell.items()
            if not self._varies(reading.method) or is_null:
                continue
            cell = {dim: label for dim, label in reading.cell.items() if dim != self.dim}
            name = (reading.method, *cell.values(), reading.level, reading.element)
            if name not in pursuits:
                search = CrossingSearch(
                    self.span, self._target, self._precision, self.study.max_replications
                )
                steps = search.steps()
                pursuits[name] = _Pursuit(reading, search, steps, next(steps))
        if not pursuits:
            raise InputError(f"{self.measure.name} applies to no method that has {self.dim}")
        return list(pursuits.values())

    def answer(self, pursuit: _Pursuit, results: Results) -> None:
        """Give a search what it asked for, and take its next request."""
        reading = pursuit.reading
        method = MethodResults(results, reading.method)
        evaluator = Evaluator(results, method, reading.evaluator.binding.measure)
        estimates: dict[float, Estimate] = {}
        for value, count in pursuit.wanted.items():
            cell = {**reading.cell, self.dim: value}
            estimates[value] = NO_ESTIMATE
            if method.has(cell):
                estimates[value] = replace(reading, evaluator=evaluator, cell=cell).compute()
            for name, source in evaluator.sources(cell):
                if estimates[value].out_of:
                    place = (name, *source.values())
                    pursuit.spent[place] = max(count, pursuit.spent.get(place, 0))
        try:
            pursuit.wanted = pursuit.steps.send(estimates)
        except StopIteration:
            pursuit.wanted = {}

    def only(self, pursuits: Sequence[_Pursuit]) -> tuple[list[float], list[dict[str, Any]]]:
        """The values that some searches ask for, and exclusions of every cell that none reads."""
        read: dict[Any, set[Any]] = {}
        values = set(self.first_values()).difference(self.span.scanned())
        for pursuit in pursuits:
            for value in pursuit.wanted:
                cell = {**pursuit.reading.cell, self.dim: value}
                for method, source in pursuit.reading.evaluator.sources(cell):
                    read.setdefault(self._place(method, source), set()).add(source.get(self.dim))
                    values.add(float(source.get(self.dim, value)))
        ordered = [int(value) if self.span.whole else value for value in sorted(values)]
        exclusions: list[dict[str, Any]] = []
        for method, grid in grids_of(self.study.experiment).items():
            others = {axis.name: axis.labels for axis in grid.axes if axis.name != self.dim}
            for labels in product(*others.values()):
                cell = dict(zip(others, labels, strict=True))
                needed = read.get(self._place(method, cell))
                unread = [value for value in ordered if needed and value not in needed]
                if needed is None:
                    exclusions.append({"method": method, **cell})
                elif unread and self._varies(method):
                    exclusions.append({"method": method, **cell, self.dim: unread})
        return ordered, exclusions

    def _place(self, method: str, cell: Cell) -> Any:
        return method, frozenset((dim, label) for dim, label in cell.items() if dim != self.dim)

    def _varies(self, method: str) -> bool:
        axes = grids_of(self.study.experiment)[method].axes
        return any(axis.swept_key == self.question.key for axis in axes)

    def _load(self, values: Sequence[float], more: Sequence[Override]) -> tuple[Study, RunOptions]:
        sweep = Override(self.question.key, tuple(values), swept=True)
        return load_study(self._source, [*self._overrides, sweep, *more])

    def _measure_of(self, results: Results) -> Measure:
        [measure] = select_measures(results, [self.question.measure], self._measure_options)
        if measure.yields("at") and len(as_list(measure.options.get("at"))) != 1:
            raise InputError(f"solve needs one quantile: give {measure.name} one value of at")
        return at_one_level(results, measure)


def _read_ends(between: Any) -> list[Any]:
    ends = read_value(between.tolist() if isinstance(between, np.ndarray) else between)
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))
    if not is_pair or not np.isfinite(ends).all() or ends[0] >= ends[1] or matches(*ends):
        raise InputError(f"between must be two rising numbers, such as [10, 1000], not {between!r}")
    return list(ends)


def _span(study: Study, question: Question, ends: Sequence[Any]) -> SearchRange:
    """The range. It is of whole numbers if the study would pass its ends as integers.

    A parameter that is written as 0 is often no count, so that alone does not make a range whole
    that is given in floats, or that is as short as (0, 1).
    """
    low, high = ends
    whole = question.whole
    if whole is None:
        as_passed = study.experiment.values_of(question.key)
        whole = all(isinstance(value, int | np.integer) for value in as_passed)
        if low <= 0 and (high - low <= 2 or isinstance(low, float)):
            whole = False
        if isinstance(low, float) and high - low < 10:
            whole = False
    elif checks.flag("whole", whole) and (low % 1 or high % 1):
        raise InputError(f"between must be whole numbers, not {question.between!r}")
    shares_samples = study.common_random_numbers or key_owner(question.key) != DESIGN
    kind = int if whole else float
    return SearchRange(kind(low), kind(high), whole, shares_samples)


def _solution(rounds: _SolveRounds, pursuits: Sequence[_Pursuit]) -> pd.DataFrame:
    labels = []
    for pursuit in pursuits:
        own = pursuit.reading.labels()
        for name in (rounds.dim, f"{rounds.dim}_", "measure"):
            own.pop(name, None)
        labels.append(own)
    frame = pd.DataFrame(labels, dtype=object)
    frame = frame.drop(columns=[n for n in ("level", "element") if frame[n].nunique() < 2])
    frame = frame.rename(columns={name: f"{name}_" for name in ANSWER_COLUMNS})
    for name in frame.columns[frame.notna().all()]:
        frame[name] = frame[name].infer_objects()
    factors = list(frame.columns)

    crossings = [pursuit.search.found for pursuit in pursuits]
    for name in ("value", "lower", "upper"):
        column = pd.Series([getattr(crossing, name) for crossing in crossings], dtype=float)
        if rounds.span.whole:
            column = column.astype("Int64" if column.isna().any() else int)
        frame[name] = column
    frame["replications"] = [sum(pursuit.spent.values()) for pursuit in pursuits]

    doubts = []
    for own, crossing in zip(frame[factors].to_dict("records"), crossings, strict=True):
        cell = ", ".join(f"{n}={label_text(label)}" for n, label in own.items() if pd.notna(label))
        if crossing.remarks:
            doubts.append(f"{cell}: {' '.join(crossing.remarks)}")
    if len(doubts) > _WARNINGS_SHOWN:
        doubts[_WARNINGS_SHOWN:] = [f"{len(doubts) - _WARNINGS_SHOWN} more cells have a note."]
    for doubt in doubts:
        warnings.warn(doubt, McsimWarning, stacklevel=4)
    assumed = []
    if rounds.span.whole and rounds.question.whole is None and rounds.span.low <= 0:
        assumed.append("Only whole numbers were tried; whole=false changes that.")
    notes = [" ".join((*crossing.remarks, *crossing.notes, *assumed)) for crossing in crossings]
    key, target = rounds.question.key, rounds.question.target
    frame = with_notes(frame, notes)
    return described_solution(frame, key, rounds.measure, target, rounds.study.presentation)
