"""From results to a frame of measures, with a row per method, cell, measure, level and element.

`select_measures` decides which measures are meant, and `evaluate` computes them.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeAlias

import pandas as pd

from mcsim.analysis.binding import Binding, NoTruthError
from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.conditions import OUTPUT_PREFIX, holds, is_comparison
from mcsim.analysis.definitions import Measure
from mcsim.analysis.derived import NotApplicableError
from mcsim.analysis.evaluator import Evaluator
from mcsim.analysis.measures import BUILT_IN, QUARTILES, quantile
from mcsim.analysis.of_tests import rejection_frequency
from mcsim.analysis.pairing import element_label
from mcsim.analysis.presentation import (
    ESTIMATE_COLUMN,
    VALUE_COLUMNS,
    check_factors,
    column_of,
    quantile_factor,
)
from mcsim.analysis.results import Results, output_names
from mcsim.analysis.uncertainty import Estimate
from mcsim.config import as_list, identity, key_parameter, label_text
from mcsim.errors import InputError, McsimWarning, unknown

_USUAL_LEVEL = 0.05

_Compute: TypeAlias = Callable[[Evaluator, Cell, Any, Element], Estimate]


@dataclass(frozen=True)
class Readout:
    """One number that a measure gives: where it stands, and what computes it."""

    evaluator: Evaluator
    cell: Cell
    level: Any
    element: Element
    remarks: Sequence[str] = ()

    @property
    def method(self) -> str:
        """The method that is measured."""
        return self.evaluator.binding.results.method

    def labels(self) -> dict[str, Any]:
        """Its entries in a frame's columns of factors, but for a quantile's."""
        binding = self.evaluator.binding
        method = self.method
        if binding.measure.reference is not None and not binding.measure.is_ratio:
            method += f" - {binding.measure.reference}"
        return {
            "method": method,
            **{column_of(dim): label for dim, label in binding.results.shown(self.cell).items()},
            "measure": binding.measure.name,
            "level": binding.level_in(self.cell, self.level),
            "element": element_label(self.element),
        }

    def compute(self, how: _Compute = Evaluator.at) -> Estimate:
        """The number."""
        with naming_measure(self.evaluator.binding.measure):
            found = how(self.evaluator, self.cell, self.level, self.element)
        return replace(found, remarks=(*found.remarks, *self.remarks))


def select_measures(results: Results, wanted: Any, options: Mapping[str, Any]) -> list[Measure]:
    """Measures by name or function, each with those of the options that it takes.

    If none is wanted, they are the study's, or else those that suit its outputs.
    """
    presentation = results.presentation
    measures = list(map(presentation.measure, as_list(wanted)))
    if not measures:
        measures = list(filter(None, presentation.measures.values()))
    if not measures:
        measures = _usual_measures(results, options.get("truth", presentation.truth) is not None)
    claimed: set[str] = set()
    for measure in measures:
        if not measure.is_built_in:
            claimed.update(measure.parameters)
    unused = dict(options)
    selected = []
    for measure in measures:
        own = {}
        for key, value in options.items():
            if measure.takes(key) and not (key in claimed and measure.yields(key)):
                own[key] = value
                unused.pop(key, None)
        selected.append(_with_a_test(results, measure.with_options(own)))
    if measures:
        measures[0].check_takes(unused)
    return selected


def at_one_level(results: Results, measure: Measure) -> Measure:
    """A measure at 5%, or else at the study's first level, unless it has been given levels."""
    if "level" not in measure.parameters or "level" in measure.options:
        return measure
    levels = results.presentation.levels
    return measure.with_options({"level": _USUAL_LEVEL if _USUAL_LEVEL in levels else levels[0]})


def evaluate(
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row per method, cell and measure: its labels, value, standard error, count and estimate."""
    frame = _frame(results, measures, where or {}, Evaluator.at)
    return frame.astype({"value": float, "se": float, "count": int})


def collect(results: Results, measure: Measure, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """As `evaluate`, but each value is the array that the function returns, not its mean."""
    frame = _frame(results, [measure], where or {}, Evaluator.unaveraged)
    return frame[frame["count"] > 0].drop(columns="measure")


def for_users(frame: pd.DataFrame) -> pd.DataFrame:
    """An evaluated frame as users get it, with a column `note` if there is anything to say."""
    notes = [found.note for found in frame[ESTIMATE_COLUMN]]
    return with_notes(frame.drop(columns=ESTIMATE_COLUMN), notes)


def with_notes(frame: pd.DataFrame, notes: Sequence[str]) -> pd.DataFrame:
    """A frame with a last column of notes, unless they are all empty."""
    if not any(notes):
        return frame
    return frame.assign(**{"note_" if "note" in frame else "note": notes})


def outputs_of(results: Results) -> list[str]:
    """What any method returned."""
    names = []
    for dataset in results.datasets.values():
        names += output_names(dataset)
    return list(dict.fromkeys(names))


def check_selection(results: Results, where: Mapping[str, Any]) -> None:
    """Refuse a caller's condition on a method or a dimension that no cell meets."""
    labels: dict[str, list[Any]] = {"method": list(results.datasets)}
    for method in results.datasets:
        for dim, own in MethodResults(results, method).labels.items():
            labels.setdefault(dim, []).extend(own)
    for key, wanted in where.items():
        have = labels.get(key_parameter(key))
        if not have or identity(wanted) in have:  # a list may itself be a label
            continue
        texts = dict.fromkeys(map(label_text, have))
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            if any(holds(label, value) for label in have):
                continue
            if is_comparison(value):
                raise InputError(f"where: no {key} is {value}; it is one of {', '.join(texts)}")
            raise unknown(key, value, texts, "where")


def readings(results: Results, measure: Measure, where: Mapping[str, Any]) -> Iterator[Readout]:
    """A measure's numbers for each method that it applies to, of which there must be one."""
    outputs = outputs_of(results)
    named = [*outputs, *(OUTPUT_PREFIX + output for output in outputs)]
    check_factors(results.experiment, where, "where", named)
    if not holds(measure.name, where.get("measure", measure.name)):
        return
    reasons = []
    without_truth = []
    applied = False
    for name in results.datasets:
        method = MethodResults(results, name)
        if name == measure.reference and not (measure.reference_labels or measure.is_ratio):
            continue
        if not method.outputs and "status" not in measure.parameters:
            continue
        try:
            with naming_measure(measure):
                found = list(_method_readings(results, method, measure, where))
                # A first step finds only when it runs that the outputs do not suit it.
                for first in found[:1]:
                    first.evaluator.binding.arguments(first.cell, first.level, first.element)
        except NotApplicableError as reason:
            reasons.append(reason)
            if isinstance(reason, NoTruthError) and {"estimate", "lower"} & {*method.outputs}:
                without_truth.append(name)
            continue
        applied = True
        yield from found
    if reasons and not applied:
        raise reasons[0]
    if without_truth:
        warnings.warn(
            f"Measures that need the truth leave out {', '.join(without_truth)}, since it is an "
            "output that other methods return; take it from the sample, as in truth: sample.ate.",
            McsimWarning,
            stacklevel=2,
        )


def _with_a_test(results: Results, measure: Measure) -> Measure:
    """Where no method has a p-value, a rejection frequency is that of the Wald test of 0."""
    if measure.function is not rejection_frequency or {"pvalue", "null_value"} & {*measure.options}:
        return measure
    outputs = outputs_of(results)
    if "pvalue" in outputs or measure.options.get("se", "se") not in outputs:
        return measure
    return measure.with_options({"null_value": 0.0})


def _usual_measures(results: Results, has_truth: bool) -> list[Measure]:
    outputs = set()
    unconventional = []
    for dataset in results.datasets.values():
        own = output_names(dataset)
        outputs.update(own)
        if "pvalue" not in own and "estimate" not in own:
            unconventional += [name for name in own if not name.startswith("sample.")]
    names = []
    if "pvalue" in outputs:
        names.append("rejection_frequency")
    if "estimate" in outputs and has_truth:
        names += ["bias", "empirical_se", "rmse"]
    elif "estimate" in outputs:
        names += ["mean", "empirical_se"]
    if "se" in outputs:
        names.append("model_se")
    if has_truth and ({"estimate", "se"} <= outputs or {"lower", "upper"} <= outputs):
        names.append("coverage")
    measures = [Measure(name, BUILT_IN[name]) for name in names]
    # A method with none of the conventional outputs still shows what it returned.
    for output in dict.fromkeys(unconventional):
        measures.append(Measure(f"mean {output}", BUILT_IN["mean"], {"estimate": output}))
    return measures


def _frame(
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any], how: _Compute
) -> pd.DataFrame:
    at = quantile_factor(results.experiment)
    rows: list[dict[str, Any]] = []
    for measure in measures:
        for reading in readings(results, measure, where):
            found = reading.compute(how)
            row = reading.labels()
            if measure.function is quantile:
                row[at] = reading.evaluator.binding.measure.options["at"]
            row.update(value=found.value, se=found.se, count=found.count)
            rows.append({**row, ESTIMATE_COLUMN: found})
    dims: list[str] = []
    for method in results.datasets:
        dims += map(column_of, MethodResults(results, method).labels)
    optional = ["level", at, "element"]
    columns = ["method", *dict.fromkeys(dims), "measure", *optional, *VALUE_COLUMNS]
    frame = pd.DataFrame(rows, columns=[*columns, ESTIMATE_COLUMN], dtype=object)
    for name in columns:
        # A column with gaps keeps its labels as they are, where pandas would turn 100 into 100.0.
        if frame[name].notna().all():
            frame[name] = frame[name].infer_objects()
    unused = [name for name in optional if frame[name].isna().all()]
    return frame.astype({"level": float, at: float}).drop(columns=unused)


def _method_readings(
    results: Results, method: MethodResults, measure: Measure, where: Mapping[str, Any]
) -> Iterator[Readout]:
    if "level" in measure.parameters and "level" in where:
        levels = measure.options.get("level", results.presentation.levels)
        measure = measure.with_options({"level": _picked(levels, where["level"])})
    variants = [measure]
    if measure.function is quantile:
        shares = as_list(measure.options.get("at", QUARTILES))
        shares = _picked(shares, where.get(quantile_factor(results.experiment), shares))
        variants = []
        for share in as_list(measure.with_options({"at": shares}).options["at"]):
            variants.append(replace(measure, options={**measure.options, "at": share}))
    evaluators = [Evaluator(results, method, variant, where) for variant in variants]
    if not evaluators:
        return
    binding = evaluators[0].binding
    for cell in method.begun_cells():
        if method.meets(cell, where):
            elements = _wanted_elements(binding, cell, where.get("element"))
            remarks = binding.on_shared_numbers(cell) if len(elements) > 1 else []
            for evaluator, level, element in product(evaluators, binding.levels, elements):
                yield Readout(evaluator, cell, level, element, remarks)


def _picked(usual: Any, wanted: Any) -> Any:
    """The levels or quantiles that a condition names, or those of the usual ones that meet it."""
    if is_comparison(wanted):
        return [each for each in as_list(usual) if holds(each, wanted)]
    return wanted


def _wanted_elements(binding: Binding, cell: Cell, wanted: Any) -> list[Element]:
    if wanted is None or not binding.has_elements:
        return binding.elements_in(cell)
    return binding.alignment(cell).picked(wanted)


@contextmanager
def naming_measure(measure: Measure) -> Iterator[None]:
    """Name the measure in a mistake, and turn an error in a user's function into one."""
    try:
        yield
    except NotApplicableError as error:
        raise type(error)(f"measure {measure.name}: {error}") from None
    except InputError as error:
        raise InputError(f"measure {measure.name}: {error}") from None
    except Exception as error:
        code = getattr(measure.function, "__code__", None)
        if code is None or measure.is_built_in:
            raise
        for frame in reversed(extract_tb(error.__traceback__)):
            if frame.filename == code.co_filename:
                raise InputError(
                    f"measure {measure.name}: {type(error).__name__}: {error} "
                    f"({Path(frame.filename).name}, line {frame.lineno})"
                ) from error
        raise
