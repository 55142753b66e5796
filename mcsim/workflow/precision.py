"""A study's `precision`: how many replications each cell needs, judging by those that it has.

A round looks only at the replications that earlier rounds asked for, so the counts do not depend
on what else a store holds.
"""

import math
from collections.abc import Mapping

import numpy as np

from mcsim.analysis import (
    BUILT_IN,
    Cell,
    Estimate,
    Measure,
    Results,
    outputs_of,
    readings,
    rejections,
    select_measures,
)
from mcsim.config import Label
from mcsim.experiment import Counts, grids_of
from mcsim.report import Progress
from mcsim.store import STATUS, Store
from mcsim.study import Study

_LEAST_GROWTH = 1.1
_MOST_GROWTH = 4
# From fewer replications than this, a standard error is itself too uncertain to stop on.
_FEWEST = 30
# A share stops no sooner than when a rate as small as the precision would have shown this often.
_EVENTS = 5


def next_counts(study: Study, store: Store, counts: Counts, progress: Progress) -> Counts | None:
    """Each cell's replications for a further round; None if no round is needed, or allowed."""
    if study.precision is None:
        return None
    results, targets = _targets(study, store, counts)
    numbers = _cell_numbers(study)
    more = {method: now.copy() for method, now in counts.items()}
    misses = []
    for measure, precision in targets:
        unmet = []
        for reading in readings(results, measure, {}):
            found = reading.compute()
            if found.count and not found.se <= precision:
                unmet.append(found.se)
            wanted = min(_wanted(found, precision), study.max_replications)
            # A paired difference or a corrected power needs its other cells as long.
            for method, cell in reading.evaluator.sources(reading.cell):
                number = numbers[method].get(_key(cell))
                if number is not None and counts[method][number]:
                    more[method][number] = max(more[method][number], wanted)
        if unmet:
            misses.append(_miss(study, measure, precision, float(np.max(unmet))))
    if not all(np.array_equal(more[method], counts[method]) for method in counts):
        return more
    for miss in misses:
        progress.warn(miss)
    return None


def _targets(
    study: Study, store: Store, counts: Counts
) -> tuple[Results, list[tuple[Measure, float]]]:
    """The results so far, and each measure with the standard error that it is to reach."""

    def read(variables: tuple[str, ...] | None) -> Results:
        datasets = store.datasets(study.experiment, counts, variables)
        return Results(study.experiment, study.presentation, datasets)

    precision = study.precision
    assert precision is not None
    if isinstance(precision, Mapping):
        results = read(None)
        measures = select_measures(results, list(precision), {})
        return results, list(zip(measures, precision.values(), strict=True))
    results = read((*rejections.NEEDED_OUTPUTS, STATUS))
    if "pvalue" in outputs_of(results):
        name = "rejection_frequency"
        return results, [(Measure(name, BUILT_IN[name]), precision)]
    results = read(None)
    return results, [(measure, precision) for measure in select_measures(results, None, {})]


def _wanted(found: Estimate, precision: float) -> int:
    """The replications that one number needs next; 0 if it has enough, or more would not help."""
    if not found.count or not math.isfinite(found.value):
        return 0
    fewest: float = _FEWEST
    if found.is_share or (found.se == 0 and found.value in (0, 1)):
        # Stopping on a rate that is small by chance, above all on 0, would bias it downwards.
        fewest = max(fewest, _EVENTS / precision)
    variance = found.se**2
    if found.is_rate:
        cautious = (found.value * found.count + 1) / (found.count + 2)
        variance = cautious * (1 - cautious) / found.count
    shortfall = variance / precision**2
    if math.isnan(shortfall):  # as for a quantile with too few replications beyond it
        shortfall = _MOST_GROWTH
    growth = 0.0
    if shortfall > 1:
        growth = max(shortfall, _LEAST_GROWTH)
    if found.count < fewest:
        growth = max(growth, fewest / found.count)
    return math.ceil(round(found.out_of * min(growth, _MOST_GROWTH), 6))


def _miss(study: Study, measure: Measure, precision: float, worst: float) -> str:
    if not math.isfinite(worst):
        return f"precision={precision:g} was not met: {measure.name} has no finite standard error."
    return (
        f"max_replications={study.max_replications} was reached with a standard error of "
        f"{worst:.2g} in {measure.name}, above precision={precision:g}."
    )


def _cell_numbers(study: Study) -> dict[str, dict[frozenset[tuple[str, Label]], int]]:
    numbers = {}
    for method, grid in grids_of(study.experiment).items():
        numbers[method] = {_key(grid.labels(number)): number for number in range(grid.cells)}
    return numbers


def _key(cell: Cell) -> frozenset[tuple[str, Label]]:
    return frozenset(cell.items())
