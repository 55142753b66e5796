"""From results to a frame of measures, with a row per method, cell, measure, level and element.

`select_measures` decides which measures are meant, and `evaluate` computes them.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from traceback import extract_tb
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mcsim.analysis.binding import Binding
from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.definitions import Measure
from mcsim.analysis.measures import BUILT_IN, NotApplicableError
from mcsim.analysis.presentation import MEASURE_COLUMNS, VALUE_COLUMNS, check_factors, column_of
from mcsim.analysis.results import Results, output_names
from mcsim.analysis.uncertainty import NO_ESTIMATE, Estimate, difference, estimate
from mcsim.config import Label, as_list, identity, key_parameter, label_text, matches
from mcsim.errors import InputError, unknown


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
    unused = dict(options)
    selected = []
    for measure in measures:
        own = {key: value for key, value in options.items() if measure.takes(key)}
        selected.append(measure.with_options(own))
        for key in own:
            unused.pop(key, None)
    if measures:
        measures[0].check_takes(unused)
    return selected


def evaluate(
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row per method, cell and measure: its labels, value, standard error and count."""
    frame = _frame(results, measures, where or {}, Evaluator.at)
    return frame.astype({"value": float, "se": float, "count": int})


def collect(results: Results, measure: Measure, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """As `evaluate`, but each value is the array that the function returns, not its mean."""
    frame = _frame(results, [measure], where or {}, Evaluator.unaveraged)
    return frame[frame["count"] > 0].drop(columns="measure")


def check_selection(results: Results, where: Mapping[str, Any]) -> None:
    """Refuse a caller's condition on a method or a dimension that no cell has."""
    labels: dict[str, list[Any]] = {"method": list(results.datasets)}
    for method in results.datasets:
        for dim, own in MethodResults(results, method).labels.items():
            labels.setdefault(dim, []).extend(own)
    for key, wanted in where.items():
        have = labels.get(key_parameter(key))
        if not have or identity(wanted) in have:  # a list may itself be a label
            continue
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            if not any(matches(label, value) for label in have):
                raise unknown(key, value, dict.fromkeys(map(label_text, have)), "where")


class Evaluator:
    """Computes a measure of one method, or its paired difference from another method."""

    def __init__(self, results: Results, own: MethodResults, measure: Measure) -> None:
        self.binding = Binding(results.presentation, own, measure)
        self._other = None
        self._other_labels = {}
        if measure.against is not None:
            other = MethodResults(results, measure.against)
            self._other = Binding(results.presentation, other, measure)
            self._other_labels = _fixed_labels(other, own, measure.against_labels)

    def at(self, cell: Cell, level: Any, element: Element = ()) -> Estimate:
        """The measure in one cell."""
        complement = self.binding.measure.options.get("complement")
        if self._other is not None:
            found = self._difference(self._other, cell, level, element)
            if complement:  # (1 - a) - (1 - b)
                return replace(found, value=0.0 - found.value)
            return found
        arguments = self.binding.arguments(cell, level, element)
        found = estimate(self.binding.on(arguments, arguments.valid), int(arguments.valid.sum()))
        if complement:
            return replace(found, value=1 - found.value)
        return found

    def unaveraged(self, cell: Cell, level: Any, element: Element) -> Estimate:
        """What the function returns in one cell, as the value of an estimate."""
        arguments = self.binding.arguments(cell, level, element)
        with np.errstate(all="ignore"):
            returned = self.binding.on(arguments, arguments.valid)(slice(None))
        return Estimate(returned, np.nan, int(arguments.valid.sum()))

    def _difference(self, other: Binding, cell: Cell, level: Any, element: Element) -> Estimate:
        ours = self.binding.arguments(cell, level, element)
        other_cell = {**cell, **self._other_labels}
        if not other.results.has(other_cell):
            return NO_ESTIMATE
        theirs = other.arguments(other_cell, level, element)
        length = min(len(ours.valid), len(theirs.valid))
        in_both = ours.valid[:length] & theirs.valid[:length]
        paired = difference(self.binding.on(ours, in_both), other.on(theirs, in_both))
        return estimate(paired, int(in_both.sum()))


_Compute: TypeAlias = Callable[[Evaluator, Cell, Any, Element], Estimate]


def _usual_measures(results: Results, has_truth: bool) -> list[Measure]:
    outputs = set()
    unconventional = []
    for dataset in results.datasets.values():
        own = output_names(dataset)
        outputs.update(own)
        if "pvalue" not in own and "estimate" not in own:
            unconventional += own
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
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any], compute: _Compute
) -> pd.DataFrame:
    check_factors(results.experiment, where, "where")
    methods = [MethodResults(results, method) for method in results.datasets]
    rows: list[dict[str, Any]] = []
    for measure in measures:
        rows.extend(_measure_rows(results, methods, measure, where, compute))
    dims: list[str] = []
    for method in methods:
        dims += map(column_of, method.labels)
    columns = ["method", *dict.fromkeys(dims), *MEASURE_COLUMNS, *VALUE_COLUMNS]
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    for name in columns:
        # A column with gaps keeps its labels as they are, where pandas would turn 100 into 100.0.
        if frame[name].notna().all():
            frame[name] = frame[name].infer_objects()
    unused = [name for name in ("level", "element") if frame[name].isna().all()]
    return frame.astype({"level": float}).drop(columns=unused)


def _measure_rows(
    results: Results,
    methods: Sequence[MethodResults],
    measure: Measure,
    where: Mapping[str, Any],
    compute: _Compute,
) -> Iterator[dict[str, Any]]:
    """A measure's rows for each method that it applies to, of which there must be one."""
    if "level" in where and "level" in measure.parameters:
        measure = measure.with_options({"level": where["level"]})
    if not matches(measure.name, where.get("measure", measure.name)):
        return
    reasons = []
    applied = False
    for method in methods:
        if method.method == measure.against and not measure.against_labels:
            continue
        if not method.outputs and "status" not in measure.parameters:
            continue
        try:
            with _naming_measure(measure):
                yield from _method_rows(Evaluator(results, method, measure), where, compute)
            applied = True
        except NotApplicableError as reason:
            reasons.append(reason)
    if reasons and not applied:
        raise reasons[0]


def _method_rows(
    evaluator: Evaluator, where: Mapping[str, Any], compute: _Compute
) -> Iterator[dict[str, Any]]:
    binding = evaluator.binding
    method = binding.results.method
    if binding.measure.against is not None:
        method += f" - {binding.measure.against}"
    elements = [each for each in binding.elements if _is_wanted(each, where.get("element"))]
    for cell in binding.results.begun_cells():
        if not binding.results.meets(cell, where):
            continue
        labels = {column_of(dim): label for dim, label in cell.items()}
        for level, element in product(binding.levels, elements):
            found = compute(evaluator, cell, level, element)
            yield {
                "method": method,
                **labels,
                "measure": binding.measure.name,
                "level": binding.level_in(cell, level),
                "element": _element_label(element),
                "value": found.value,
                "se": found.se,
                "count": found.count,
            }


def _fixed_labels(
    other: MethodResults, own: MethodResults, picked: Mapping[str, Any]
) -> dict[str, Label]:
    """Where the method to compare with stands, along dimensions that do not follow the cell."""
    labels = other.require_labels(picked)
    for dim in other.labels.keys() - own.labels.keys() - labels.keys():
        if len(other.labels[dim]) > 1:
            raise InputError(
                f"{other.method} varies along {dim}, which {own.method} lacks; pick a value, "
                f"as in against: {{method: {other.method}, {dim}: {other.labels[dim][0]}}}"
            )
        labels[dim] = other.labels[dim][0]
    return labels


def _element_label(element: Element) -> int | str | None:
    if not element:
        return None
    if len(element) == 1:
        return element[0]
    return ",".join(map(str, element))


def _is_wanted(element: Element, wanted: Any) -> bool:
    return wanted is None or not element or matches(_element_label(element), wanted)


@contextmanager
def _naming_measure(measure: Measure) -> Iterator[None]:
    """Name the measure in a mistake, and turn an error in a user's function into one."""
    try:
        yield
    except NotApplicableError as error:
        raise NotApplicableError(f"measure {measure.name}: {error}") from None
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
