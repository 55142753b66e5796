"""Applying measures to the cells of a study."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from traceback import extract_tb
from typing import Any

import numpy as np
import pandas as pd

from mcsim.analysis.binding import Binding
from mcsim.analysis.cells import Cell, Cells
from mcsim.analysis.definitions import Measure
from mcsim.analysis.measures import BUILT_IN, NotApplicableError
from mcsim.analysis.uncertainty import Estimate, difference, estimate
from mcsim.errors import InputError, unknown
from mcsim.store.results import Results
from mcsim.study.experiment import Experiment, split_key
from mcsim.study.values import identity, label_text, matches

VALUE_COLUMNS = ("value", "se", "count")
MEASURE_COLUMNS = ("measure", "level", "element")


class Evaluator:
    """A measure of one method, or its paired difference from another method."""

    def __init__(self, results: Results, cells: Cells, measure: Measure) -> None:
        self.binding = Binding(results, cells, measure)
        self._other, self._others_own = None, {}
        if measure.against is not None:
            other = Cells(results, measure.against)
            self._other = Binding(results, other, measure)
            self._others_own = _own_labels(other, cells, measure.options["against"])

    def at(self, cell: Cell, level: Any, element: tuple[int, ...] = ()) -> Estimate:
        """The measure in one cell."""
        inputs = self.binding.inputs(cell, level, element)
        if self._other is None:
            found = estimate(self.binding.on(inputs, inputs.valid), int(inputs.valid.sum()))
        elif not self._other.cells.has({**cell, **self._others_own}):
            found = Estimate(np.nan, np.nan, 0)
        else:
            others = self._other.inputs({**cell, **self._others_own}, level, element)
            length = min(len(inputs.valid), len(others.valid))
            both = inputs.valid[:length] & others.valid[:length]
            paired = difference(self.binding.on(inputs, both), self._other.on(others, both))
            found = estimate(paired, int(both.sum()))
        if self.binding.measure.options.get("complement"):
            return replace(found, value=(1 if self._other is None else 0) - found.value)
        return found

    def unaveraged(self, cell: Cell, level: Any, element: tuple[int, ...]) -> Estimate:
        """What the function returns in one cell, as the value of an estimate."""
        inputs = self.binding.inputs(cell, level, element)
        with np.errstate(all="ignore"):
            returned = self.binding.on(inputs, inputs.valid)(slice(None))
        return Estimate(returned, np.nan, int(inputs.valid.sum()))


_Compute = Callable[[Evaluator, Cell, Any, tuple[int, ...]], Estimate]


def evaluate(
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """A row per method, cell and measure: its coordinates, value, standard error and count."""
    frame = _frame(results, measures, where or {}, Evaluator.at)
    return frame.astype({"value": float, "se": float, "count": int})


def collect(results: Results, measure: Measure, where: Mapping[str, Any] | None) -> pd.DataFrame:
    """As `evaluate`, but each value is the array that the function returns, not its mean."""
    frame = _frame(results, [measure], where or {}, Evaluator.unaveraged)
    return frame[frame["count"] > 0].drop(columns="measure")


def _frame(
    results: Results, measures: Sequence[Measure], where: Mapping[str, Any], compute: _Compute
) -> pd.DataFrame:
    check_factors(results.experiment, where, "where")
    all_cells = [Cells(results, method) for method in results.datasets]
    rows = [row for each in measures for row in _rows(results, all_cells, each, where, compute)]
    dims = dict.fromkeys(column_of(dim) for cells in all_cells for dim in cells.labels)
    columns = ["method", *dims, *MEASURE_COLUMNS, *VALUE_COLUMNS]
    frame = pd.DataFrame(rows, columns=columns, dtype=object)
    unused = [name for name in ("level", "element") if frame[name].isna().all()]
    # A column with gaps keeps its labels as they are, where pandas would turn 100 into 100.0.
    whole = {name: frame[name].infer_objects() for name in frame if frame[name].notna().all()}
    return frame.assign(**whole).astype({"level": float}).drop(columns=unused)


def check_selection(results: Results, where: Mapping[str, Any]) -> None:
    """Refuse a caller's condition on a method or a dimension that no cell has."""
    labels: dict[str, list[Any]] = {"method": list(results.datasets)}
    for method in results.datasets:
        for dim, own in Cells(results, method).labels.items():
            labels.setdefault(dim, []).extend(own)
    for key, wanted in where.items():
        have = labels.get(split_key(key)[1], ())
        for value in wanted if isinstance(wanted, list | tuple) else [wanted]:
            if have and not any(matches(x, value) or x == identity(wanted) for x in have):
                raise unknown(key, value, dict.fromkeys(map(label_text, have)), "where")


def column_of(dim: str) -> str:
    """A dimension's column, renamed if a table of measures uses the name for itself."""
    return f"{dim}_" if dim in (*MEASURE_COLUMNS, *VALUE_COLUMNS) else dim


def check_factors(experiment: Experiment, names: Iterable[str], where: str) -> None:
    """Refuse a name that is neither a dimension, a parameter nor a column of measures."""
    keys = experiment.parameter_keys()
    dims = [column_of(axis.name) for axis in experiment.axes]
    valid = ["method", *dims, *MEASURE_COLUMNS]
    for name in names:
        if name not in (*valid, *keys, *(split_key(key)[1] for key in keys)):
            raise unknown("dimension", name, valid, where)


def _rows(
    results: Results,
    all_cells: Sequence[Cells],
    measure: Measure,
    where: Mapping[str, Any],
    compute: _Compute,
) -> Iterator[dict[str, Any]]:
    if "level" in where and "level" in measure.parameters:
        measure = measure.with_options({"level": where["level"]})
    if not matches(measure.name, where.get("measure", measure.name)):
        return
    reasons, applied = [], False
    for cells in all_cells:
        skipped = cells.method == measure.against and not _picks_values(measure)
        if skipped or not (cells.outputs or "status" in measure.parameters):
            continue
        try:
            with _naming(measure):
                yield from _method_rows(Evaluator(results, cells, measure), where, compute)
            applied = True
        except NotApplicableError as reason:
            reasons.append(reason)
    if reasons and not applied:
        raise reasons[0]


def _method_rows(
    evaluator: Evaluator, where: Mapping[str, Any], compute: _Compute
) -> Iterator[dict[str, Any]]:
    binding, cells = evaluator.binding, evaluator.binding.cells
    name, against = binding.measure.name, binding.measure.against
    method = cells.method if against is None else f"{cells.method} - {against}"
    elements = [each for each in binding.elements if _is_wanted(each, where.get("element"))]
    for cell in (cell for cell in cells if cells.meets(cell, where)):
        for level in binding.levels:
            for element in elements:
                found = compute(evaluator, cell, level, element)
                yield {
                    "method": method,
                    **{column_of(dim): label for dim, label in cell.items()},
                    "measure": name,
                    "level": binding.level_in(cell, level),
                    "element": _element_label(element),
                    **{column: getattr(found, column) for column in VALUE_COLUMNS},
                }


def _picks_values(measure: Measure) -> bool:
    return isinstance(measure.options["against"], Mapping) and len(measure.options["against"]) > 1


def _own_labels(other: Cells, cells: Cells, against: Any) -> dict[str, Any]:
    """Where the method to compare with stands, along dimensions that do not follow the cell."""
    given = against.items() if isinstance(against, Mapping) else ()
    labels = dict(other.require_label(name, value) for name, value in given if name != "method")
    for dim in other.labels.keys() - cells.labels.keys() - labels.keys():
        if len(other.labels[dim]) > 1:
            raise InputError(
                f"{other.method} varies along {dim}, which {cells.method} lacks; pick a value, "
                f"as in against: {{method: {other.method}, {dim}: {other.labels[dim][0]}}}"
            )
        labels[dim] = other.labels[dim][0]
    return labels


def _element_label(element: tuple[int, ...]) -> int | str | None:
    return element[0] if len(element) == 1 else ",".join(map(str, element)) or None


def _is_wanted(element: tuple[int, ...], wanted: Any) -> bool:
    return wanted is None or not element or matches(_element_label(element), wanted)


@contextmanager
def _naming(measure: Measure) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"measure {measure.name}: {error}") from None
    except Exception as error:
        file = getattr(measure.function, "__code__", _naming.__code__).co_filename
        own = [frame for frame in extract_tb(error.__traceback__) if frame.filename == file]
        if not own or measure.function in BUILT_IN.values():
            raise
        raise InputError(
            f"measure {measure.name}: {type(error).__name__}: {error} "
            f"({Path(file).name}, line {own[-1].lineno})"
        ) from error
