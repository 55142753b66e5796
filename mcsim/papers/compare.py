"""A simulated table's numbers beside the paper's, with a verdict on each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mcsim.analysis import NO_ESTIMATE, Cell, Estimate, Evaluator, MethodResults, Results
from mcsim.config import as_list, identity, label_text
from mcsim.errors import InputError, naming, unknown
from mcsim.papers.definition import SimulatedTable
from mcsim.papers.published import AGREES, DIFFERS, NOT_SCORED, RESULT_COLUMNS, rounding_units

LARGEST_AGREEING_Z = 3.0

# Rates that seem to be rounded more coarsely than this have lost their zeros.
_COARSEST_RATE = 0.01
_USUAL_MEASURE = "rejection_frequency"
_ELEMENT = "element"
_PERCENT_HINT = "Some published rates exceed 1. If they are percentages, give percent: true."
_COARSE_HINT = (
    "Some published numbers have so few digits that their rounding decides the verdict. If "
    "trailing zeros were lost, restore them."
)


@dataclass(frozen=True)
class Comparison:
    """A row per published number and reading, and what a reader should know of them."""

    frame: pd.DataFrame
    remarks: Sequence[str]


def compare_table(table: SimulatedTable, studies: Mapping[str, Results]) -> Comparison:
    """Our numbers beside the published ones, which keep their spelling, as their factors do."""
    finders = {name: _Finder(results, table.unmentioned) for name, results in studies.items()}
    selections = list(table.selections())
    measures = [selection.get("measure", _USUAL_MEASURE) for _, _, selection in selections]
    units = rounding_units([row["value"] for row, _, _ in selections], measures)
    rows = []
    remarks = []
    for (row, reading, selection), measure, unit in zip(selections, measures, units, strict=True):
        with naming(table.name):
            ours = finders[selection.pop("study")].estimate(selection)
        scale = 100 if table.is_in_percent(measure) else 1
        z = math.nan
        if table.is_scored(row) and row["value"] and table.replications:
            theirs, unit = float(row["value"]) / scale, unit / scale
            if ours.is_share:
                unit = min(unit, _COARSEST_RATE)
                if theirs > 1 and scale == 1:
                    remarks.append(_PERCENT_HINT)
            elif unit > 10 * ours.se and unit > abs(theirs) / 10:
                remarks.append(_COARSE_HINT)
            z = z_score(ours, theirs, unit, table.replications)
        labels = [row[name] for name in table.factor_names]
        numbers = [scale * ours.value, scale * ours.se, ours.count, z]
        rows.append([*labels, reading, row["value"], *numbers, _verdict(z)])
        remarks += ours.remarks
    frame = pd.DataFrame(rows, columns=[*table.factor_names, *RESULT_COLUMNS])
    for finder in finders.values():
        remarks += finder.remarks()
        _check_not_needed(frame, table, list(finder.unused))
    return Comparison(frame, list(dict.fromkeys(remarks)))


def z_score(ours: Estimate, theirs: float, unit: float, their_count: int) -> float:
    """The difference over its standard error, from both simulations and rounding to the unit.

    A rate gets the variance of the pooled rate. Any other measure is taken to vary as much per
    replication in the paper as it does here.

    Examples
    --------
    >>> round(z_score(Estimate(0.2, 0.018, 500, is_rate=True), 0.172, 0.001, 500), 2)
    1.14
    """
    if ours.count == 0:
        return math.nan
    if ours.is_rate:
        pooled = (ours.value * ours.count + theirs * their_count) / (ours.count + their_count)
        variance = abs(pooled * (1 - pooled)) * (1 / ours.count + 1 / their_count)
    else:
        variance = ours.se**2 * (1 + ours.count / their_count)
    return (ours.value - theirs) / math.sqrt(variance + unit**2 / 12)


def agreement(comparison: pd.DataFrame) -> pd.DataFrame:
    """By reading: the number of cells, of scored cells and of those that agree, and RMS z."""
    rows = []
    for reading, part in comparison.groupby("reading", sort=False):
        rows.append(
            {
                "reading": reading,
                "cells": len(part),
                "scored": int((part["verdict"] != NOT_SCORED).sum()),
                "agree": int((part["verdict"] == AGREES).sum()),
                "rms_z": math.sqrt((part["z"].astype(float) ** 2).mean()),
            }
        )
    return pd.DataFrame(rows)


def _verdict(z: float) -> str:
    if math.isnan(z):
        return NOT_SCORED
    if abs(z) <= LARGEST_AGREEING_Z:
        return AGREES
    return DIFFERS


def _check_not_needed(frame: pd.DataFrame, table: SimulatedTable, unused: Sequence[str]) -> None:
    """Refuse to leave out columns that are all that tells some published rows apart."""
    others = [name for name in (*table.factor_names, "reading") if name not in unused]
    if frame.duplicated(others).sum() > frame.duplicated([*others, *unused]).sum():
        raise InputError(
            f"{table.name}: rows differ only in {', '.join(unused)}, which the study does not "
            "have; say under factors what that stands for"
        )


class _Finder:
    """Finds the one number of a study that a selection names.

    Attributes
    ----------
    unused
        The optional columns, such as a page number, that mean nothing to the study.
    """

    def __init__(self, results: Results, optional: Sequence[str]) -> None:
        self._results = results
        self._optional = optional
        self._methods = {method: MethodResults(results, method) for method in results.datasets}
        self._evaluators: dict[str, Evaluator] = {}
        self._absent: dict[str, dict[str, None]] = {}
        self.unused: dict[str, None] = {}

    def estimate(self, selection: dict[str, Any]) -> Estimate:
        """Our number; none if the study was run without that method or cell."""
        if len(self._methods) == 1:
            selection.setdefault("method", next(iter(self._methods)))
        name = selection.pop("method", None)
        if name is None:
            raise InputError("the study has several methods, so select one")
        if name not in self._methods:
            self._lacks("method", name)
            return NO_ESTIMATE
        method = self._methods[name]
        measure = self._results.presentation.measure(selection.pop("measure", _USUAL_MEASURE))
        element = None
        if _ELEMENT not in method.labels and method.key_of(_ELEMENT) is None:
            element = selection.pop(_ELEMENT, None)
        options = {}
        for key in list(selection):
            is_parameter = method.key_of(key) is not None
            if key in method.labels or (is_parameter and measure.yields(key)):
                continue
            if measure.takes(key):
                options[key] = _as_number(selection.pop(key))
            elif not is_parameter and key in self._optional:
                del selection[key]
                self.unused[key] = None
        cell = self._selected_cell(method, selection)
        if cell is None or not method.outputs:
            return NO_ESTIMATE

        if measure.yields("at"):
            shares = as_list({**measure.options, **options}.get("at"))
            if len(shares) != 1:
                raise InputError(f"{measure.name} has several values in a cell; select an at")
            options["at"] = shares[0]
        key = identity([name, measure.name, options])
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(self._results, method, measure.with_options(options))
        evaluator = self._evaluators[key]
        return self._measured(evaluator, cell, element)

    def _measured(self, evaluator: Evaluator, cell: Cell, element: Any) -> Estimate:
        binding = evaluator.binding
        several = f"{binding.measure.name} has several values in a cell"
        if len(binding.levels) > 1:
            raise InputError(f"{several}; select a level")
        elements = binding.elements_in(cell)
        if element is not None and binding.has_elements:
            elements = binding.alignment(cell).picked(element)
        if len(elements) > 1:
            raise InputError(f"{several}; select an element")
        if not elements:
            self._lacks(_ELEMENT, element)
            return NO_ESTIMATE
        return evaluator.at(cell, binding.levels[0], elements[0])

    def remarks(self) -> list[str]:
        """Why some rows have no number of ours, and which columns were left out."""
        remarks = []
        for name, values in self._absent.items():
            remarks.append(
                f"Not scored: the study has no cell with {name} = {' or '.join(values)}."
            )
        for name in self.unused:
            remarks.append(f"The study has no {name}, so that published column is not used.")
        return remarks

    def _lacks(self, name: str, value: Any) -> None:
        self._absent.setdefault(name, {})[label_text(value)] = None

    def _selected_cell(self, method: MethodResults, selection: Mapping[str, Any]) -> Cell | None:
        """The selected cell, or None if the study was run without it."""
        for name in selection:
            if name not in method.labels and method.key_of(name) is None:
                raise unknown(f"dimension or parameter of {method.method}", name, method.labels)
        cell = {}
        for dim, labels in method.labels.items():
            if dim in selection:
                _, label = method.find_label(dim, selection[dim])
                if label is None:
                    self._lacks(dim, selection[dim])
                    return None
                cell[dim] = label
            elif len(labels) == 1:
                cell[dim] = labels[0]
            else:
                raise InputError(
                    f"the table does not say which value of {dim} it shows; "
                    "sweep it with mcsim run, or give it one value"
                )
        for name, wanted in selection.items():
            if not method.meets(cell, {name: wanted}):
                self._lacks(name, wanted)
                return None
        return cell


def _as_number(value: Any) -> Any:
    """A published file holds text only."""
    if not isinstance(value, str):
        return value
    try:
        return float(value)
    except ValueError:
        return value
