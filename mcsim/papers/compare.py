"""A simulated table's numbers beside the paper's, with a verdict on each."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.analysis import NO_ESTIMATE, Cell, Estimate, Evaluator, MethodResults, Results
from mcsim.config import identity
from mcsim.errors import InputError, naming, unknown
from mcsim.papers.definition import SimulatedTable
from mcsim.papers.published import AGREES, DIFFERS, NOT_SCORED, RESULT_COLUMNS, last_digit

LARGEST_AGREEING_Z = 3.0


def compare_table(table: SimulatedTable, studies: Mapping[str, Results]) -> pd.DataFrame:
    """A row per published number and reading. Factors and published numbers stay as printed."""
    finders = {name: _Finder(results) for name, results in studies.items()}
    factors = table.factor_names
    rows = []
    for row, reading, selection in table.selections():
        with naming(table.name):
            ours = finders[selection.pop("study")].estimate(selection)
        z = math.nan
        if table.is_scored(row) and table.replications:
            z = z_score(ours, row["value"], table.replications)
        labels = [row[name] for name in factors]
        rows.append(
            [*labels, reading, row["value"], ours.value, ours.se, ours.count, z, _verdict(z)]
        )
    return pd.DataFrame(rows, columns=[*factors, *RESULT_COLUMNS])


def z_score(ours: Estimate, printed: str, their_count: int) -> float:
    """The difference over its standard error, from both simulations and the printed rounding.

    A rate gets the variance of the pooled rate. Any other measure is taken to vary as much per
    replication in the paper as it does here.

    Examples
    --------
    >>> round(z_score(Estimate(0.2, 0.018, 500, is_rate=True), "0.172", 500), 2)
    1.14
    """
    if ours.count == 0:
        return math.nan
    theirs = float(printed)
    if ours.is_rate:
        pooled = (ours.value * ours.count + theirs * their_count) / (ours.count + their_count)
        variance = abs(pooled * (1 - pooled)) * (1 / ours.count + 1 / their_count)
    else:
        variance = ours.se**2 * (1 + ours.count / their_count)
    return (ours.value - theirs) / math.sqrt(variance + last_digit(printed) ** 2 / 12)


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


class _Finder:
    """Finds the one number of a study that a selection names."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._methods = {method: MethodResults(results, method) for method in results.datasets}
        self._evaluators: dict[str, Evaluator] = {}

    def estimate(self, selection: dict[str, Any]) -> Estimate:
        """Our number; none if the study was run without that method or cell."""
        if len(self._methods) == 1:
            selection.setdefault("method", next(iter(self._methods)))
        name = selection.pop("method", None)
        if name is None:
            raise InputError("the study has several methods, so select one")
        if name not in self._methods:
            return NO_ESTIMATE
        method = self._methods[name]
        measure = self._results.presentation.measure(
            selection.pop("measure", "rejection_frequency")
        )
        options = {}
        for key in list(selection):
            if key not in method.labels and measure.takes(key):
                options[key] = _as_number(selection.pop(key))
        cell = _selected_cell(method, selection)
        if cell is None or not method.outputs:
            return NO_ESTIMATE

        key = identity([name, measure.name, options])
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(self._results, method, measure.with_options(options))
        evaluator = self._evaluators[key]
        if len(evaluator.binding.levels) > 1 or evaluator.binding.elements != [()]:
            raise InputError(f"{measure.name} has several values in a cell; select a level")
        return evaluator.at(cell, evaluator.binding.levels[0])


def _selected_cell(method: MethodResults, selection: Mapping[str, Any]) -> Cell | None:
    """The selected cell, or None if the study was run without it."""
    for name in selection:
        if name not in method.labels and method.key_of(name) is None:
            raise unknown(f"dimension or parameter of {method.method}", name, method.labels)
    cell = {}
    for dim, labels in method.labels.items():
        if dim in selection:
            _, label = method.find_label(dim, selection[dim])
            if label is None:
                return None
            cell[dim] = label
        elif len(labels) == 1:
            cell[dim] = labels[0]
        else:
            raise InputError(
                f"the table does not say which value of {dim} it shows; "
                "sweep it with mcsim run, or give it one value"
            )
    if not method.meets(cell, selection):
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
