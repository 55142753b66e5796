"""Our numbers beside a paper's, with a verdict on each."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from mcsim.analysis.cells import Cell, Cells
from mcsim.analysis.definitions import Measure, configured, find
from mcsim.analysis.evaluation import Evaluator
from mcsim.analysis.paper import PaperTable
from mcsim.analysis.uncertainty import Estimate
from mcsim.analysis.verdicts import AGREES, DIFFERS, NOT_SCORED, RESULT_COLUMNS, last_digit
from mcsim.errors import InputError, unknown
from mcsim.store.results import Results
from mcsim.study.values import identity

LARGEST_AGREEING_Z = 3.0

_NOTHING = Estimate(math.nan, math.nan, 0)


def compare(table: PaperTable, studies: Mapping[str, Results]) -> pd.DataFrame:
    """A row per published number and reading. Factors and published numbers stay as printed."""
    finders = {name: _Finder(results) for name, results in studies.items()}
    rows = []
    for row, reading, selection in table.cells():
        try:
            ours = finders[selection.pop("study")].estimate(selection)
        except InputError as error:
            raise InputError(f"{table.name}: {error}") from None
        scored = table.is_scored(row) and table.replications
        z = z_score(ours, row["value"], table.replications or 0) if scored else math.nan
        verdict = (
            NOT_SCORED if math.isnan(z) else AGREES if abs(z) <= LARGEST_AGREEING_Z else DIFFERS
        )
        found = (reading, row["value"], ours.value, ours.se, ours.count, z, verdict)
        rows.append([*(row[name] for name in table.factor_names), *found])
    return pd.DataFrame(rows, columns=[*table.factor_names, *RESULT_COLUMNS])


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
    rows = [
        {
            "reading": reading,
            "cells": len(part),
            "scored": int((part["verdict"] != NOT_SCORED).sum()),
            "agree": int((part["verdict"] == AGREES).sum()),
            "rms_z": math.sqrt((part["z"].astype(float) ** 2).mean()),
        }
        for reading, part in comparison.groupby("reading", sort=False)
    ]
    return pd.DataFrame(rows)


class _Finder:
    """Finds the one number of a study that a selection names."""

    def __init__(self, results: Results) -> None:
        self._results = results
        self._measures = configured(results.config, trusted=results.trusted)
        self._cells = {method: Cells(results, method) for method in results.datasets}
        self._evaluators: dict[str, Evaluator] = {}

    def estimate(self, selection: dict[str, Any]) -> Estimate:
        only = next(iter(self._cells)) if len(self._cells) == 1 else None
        method = selection.pop("method", only)
        if method is None:
            raise InputError("the study has several methods, so select one")
        if method not in self._cells:
            return _NOTHING
        cells = self._cells[method]
        measure = find(selection.pop("measure", "rejection_frequency"), self._measures)
        options = {
            name: _as_number(selection.pop(name))
            for name in list(selection)
            if name not in cells.labels and measure.takes(name)
        }
        cell = _cell(cells, selection)
        if cell is None or not cells.outputs:
            return _NOTHING
        evaluator = self._evaluator(cells, measure, options)
        if len(evaluator.binding.levels) > 1 or evaluator.binding.elements != [()]:
            raise InputError(f"{measure.name} has several values in a cell; select a level")
        return evaluator.at(cell, evaluator.binding.levels[0])

    def _evaluator(self, cells: Cells, measure: Measure, options: Mapping[str, Any]) -> Evaluator:
        key = identity([cells.method, measure.name, options])
        if key not in self._evaluators:
            self._evaluators[key] = Evaluator(self._results, cells, measure.with_options(options))
        return self._evaluators[key]


def _cell(cells: Cells, selection: Mapping[str, Any]) -> Cell | None:
    """The selected cell, or None if the study was run without it."""
    for name in selection:
        if name not in cells.labels and cells.key_of(name) is None:
            raise unknown(f"dimension or parameter of {cells.method}", name, cells.labels)
    cell = {}
    for dim, labels in cells.labels.items():
        if dim not in selection and len(labels) > 1:
            raise InputError(
                f"the table does not say which value of {dim} it shows; "
                "sweep it with mcsim run, or give it one value"
            )
        label = cells.label(dim, selection[dim])[1] if dim in selection else labels[0]
        if label is None:
            return None
        cell[dim] = label
    return cell if cells.meets(cell, selection) else None


def _as_number(value: Any) -> Any:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
