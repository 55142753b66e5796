"""Choosing among tuning values: those that keep their size, and the most powerful of them.

A *setting* is a combination of the values to choose among. Its null cells are those that meet
`under_null`, and all its other cells are alternatives.
"""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which imports scipy.special only when it is used

from mcsim.analysis.cells import MethodResults
from mcsim.analysis.derived import Array
from mcsim.analysis.evaluation import (
    Readout,
    at_one_level,
    check_selection,
    readings,
    select_measures,
    with_notes,
)
from mcsim.analysis.presentation import column_of
from mcsim.analysis.results import Results
from mcsim.config import as_list, checks, key_parameter, label_text
from mcsim.errors import InputError, McsimWarning, unknown

CHOSEN, AS_GOOD, WEAKER, OVERSIZED = "chosen", "as_good", "weaker", "oversized"
CHOICE_COLUMNS = ("size", "size_se", "power", "power_se", "verdict")

# The chance of passing over the best setting, on account of its size and again of its power.
_RISK = 0.025
_USUAL_TOLERANCE = 1.2


@dataclass(frozen=True)
class Choice:
    """A row per setting, with its `factors` and then `CHOICE_COLUMNS`, and the limits applied."""

    frame: pd.DataFrame
    factors: Sequence[str]
    level: float
    max_size: float


@dataclass
class _Candidate:
    """A setting's decisions in each cell: 1 or 0 by replication, and NaN where there is none."""

    labels: Mapping[str, Any]
    null: dict[Any, Array] = field(default_factory=dict)
    alternative: dict[Any, Array] = field(default_factory=dict)
    left_out: int = 0

    def __str__(self) -> str:
        known = {name: label for name, label in self.labels.items() if label is not None}
        return ", ".join(f"{name}={label_text(label)}" for name, label in known.items())

    def size(self) -> tuple[float, float]:
        """Its largest rejection frequency under the null, and the standard error of that."""
        rate, count = max(self._null_rates())
        return rate, math.sqrt(rate * (1 - rate) / count)

    def could_keep(self, limit: float, exact: float) -> bool:
        """Whether each null cell is within the limit, or within chance of an exact test."""
        z = -scipy.special.ndtri(_RISK / len(self.null))
        for rate, count in self._null_rates():
            if rate > max(limit, exact + z * math.sqrt(exact * (1 - exact) / count)):
                return False
        return True

    def power(self, part: slice = slice(None)) -> tuple[float, Array]:
        """Its mean rejection frequency over the alternatives, on part of the replications.

        With it comes each replication's share in its error. Their root sum of squares is the
        standard error, also of a difference, and also if cells share their samples.
        """
        decisions = np.array(list(self.alternative.values()))[:, part]
        counts = np.count_nonzero(~np.isnan(decisions), axis=1, keepdims=True)
        if not counts.all():
            raise InputError(f"{self} has too few replications in some cell")
        rates = np.nansum(decisions, axis=1, keepdims=True) / counts
        return float(rates.mean()), np.nan_to_num((decisions - rates) / counts).mean(axis=0)

    def _null_rates(self) -> list[tuple[float, int]]:
        rates = []
        for decisions in self.null.values():
            rates.append((float(np.nanmean(decisions)), np.count_nonzero(~np.isnan(decisions))))
        return [(rate, int(count)) for rate, count in rates]


def choose_setting(
    results: Results,
    over: Any,
    under_null: Any,
    *,
    max_size: float | None = None,
    measure: Any = None,
    where: Mapping[str, Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Choice:
    """Give each setting a verdict; docs/choose.md describes the rules."""
    if not checks.mapping("under_null", under_null):
        raise InputError("it needs under_null, which picks the null cells, such as {mean: 0}")
    check_selection(results, {**under_null, **(where or {})})
    [rejections] = select_measures(results, measure or "rejection_frequency", options or {})
    rejections = at_one_level(results, rejections)
    levels = as_list(rejections.options.get("level"))
    if len(levels) > 1:
        raise InputError("it needs one level")
    factors = _factors(results, over, under_null)
    found = []
    for reading in readings(results, rejections, where or {}):
        if "method" in factors or not set(factors).isdisjoint(reading.cell):
            found.append(reading)
    if not found:
        raise InputError("no finished replication is in these cells")
    if "method" in factors and "method" not in (where or {}):
        measured = {reading.method for reading in found} | results.experiment.recorders
        if left_out := [method for method in results.datasets if method not in measured]:
            _warn(f"{rejections.name} does not apply to {', '.join(left_out)}, which is left out.")
    if len({reading.method for reading in found}) > 1 and "method" not in factors:
        factors.insert(0, "method")
    level = found[0].labels()["level"] or max_size
    if level is None:
        raise InputError(f"{rejections.name} has no level, so it needs max_size")
    if max_size is None:
        max_size = round(_USUAL_TOLERANCE * level, 12)
    max_size = checks.positive_number("max_size", max_size, below=1)

    candidates = _candidates(found, factors, under_null)
    rows = _judge(candidates, max_size, min(level, max_size))
    names = [f"{name}_" if name in CHOICE_COLUMNS else column_of(name) for name in factors]
    frame = pd.DataFrame(rows, columns=[*names, *CHOICE_COLUMNS], dtype=object)
    for name in frame.columns[frame.notna().all()]:
        frame[name] = frame[name].infer_objects()
    notes = []
    for each in candidates:
        notes.append(f"{each.left_out} replications are left out." if each.left_out else "")
    return Choice(with_notes(frame, notes), names, level, max_size)


def _factors(results: Results, over: Any, under_null: Mapping[str, Any]) -> list[str]:
    dims = {"method": None}
    for method in results.datasets:
        dims.update(dict.fromkeys(MethodResults(results, method).labels))
    factors = [key_parameter(str(name)) for name in as_list(over)]
    if not factors:
        raise InputError("it needs over, the factors to choose among, such as [bandwidth]")
    of_null = [key_parameter(str(name)) for name in under_null]
    for name in (*factors, *of_null):
        if name not in dims:
            raise unknown("dimension", name, dims)
        if name in factors and name in of_null:
            raise InputError(f"{name} stands both in over and in under_null")
    return list(dict.fromkeys(factors))


def _candidates(
    found: Sequence[Readout], factors: Sequence[str], under_null: Mapping[str, Any]
) -> list[_Candidate]:
    """The settings, which must all have the same null cells and the same alternatives."""
    others: dict[str, set[Any]] = {}
    for reading in found:
        for name, label in reading.cell.items():
            if name not in factors:
                others.setdefault(name, set()).add(label)
    varying = [name for name, labels in others.items() if len(labels) > 1]

    candidates: dict[tuple[Any, ...], _Candidate] = {}
    length = max(len(each.evaluator.binding.results.values("status", each.cell)) for each in found)
    for reading in found:
        binding = reading.evaluator.binding
        own = {**reading.cell, "method": reading.method}
        labels = {name: own.get(name) for name in factors}
        candidate = candidates.setdefault(tuple(labels.values()), _Candidate(labels))
        arguments = binding.arguments(reading.cell, reading.level, reading.element)
        flags = np.asarray(binding.on(arguments, arguments.valid)(slice(None)))
        if flags.dtype != bool or flags.ndim != 1 or binding.measure.reference is not None:
            raise InputError(
                f"{binding.measure.name} does not say whether each replication rejects"
            )
        if not len(flags):
            raise InputError(f"{candidate} has no result in some cell; leave that out with where")
        decisions = np.full(length, np.nan)
        decisions[np.flatnonzero(arguments.valid)] = flags != bool(
            binding.measure.options.get("complement")
        )
        candidate.left_out += int(arguments.begun.sum()) - len(flags)
        is_null = binding.results.meets(reading.cell, under_null)
        cells = candidate.null if is_null else candidate.alternative
        cells[*(own.get(name) for name in varying), reading.element] = decisions

    first, *rest = candidates.values()
    if not first.null or not first.alternative:
        raise InputError("it needs both cells that meet under_null and cells that do not")
    for other in rest:
        if (other.null.keys(), other.alternative.keys()) != (
            first.null.keys(),
            first.alternative.keys(),
        ):
            raise InputError(
                f"{first} and {other} were not run in the same cells of {', '.join(varying)}; "
                "add a tuning parameter to over, or pick common cells with where"
            )
    return [first, *rest]


def _judge(candidates: Sequence[_Candidate], max_size: float, exact: float) -> list[list[Any]]:
    """Each setting's row. The winner is picked on even replications, and measured on odd ones."""
    keeping = [each for each in candidates if each.size()[0] <= max_size]
    plausible = [each for each in candidates if each.could_keep(max_size, exact)]
    winner = None
    if keeping:
        # Of equally powerful settings, the one with the least size.
        winner = max(keeping, key=lambda each: (each.power(slice(0, None, 2))[0], -each.size()[0]))
        best, best_errors = winner.power()
    else:
        message = f"No setting keeps its size within {max_size:g} in every null cell."
        if plausible:
            message += (
                f" For {len(plausible)} of them that may be Monte Carlo error, which more "
                "replications would tell."
            )
        _warn(message)
    z = -scipy.special.ndtri(_RISK / max(1, len(plausible) - 1))

    rows = []
    for each in candidates:
        power, errors = each.power()
        if each is winner:
            verdict = CHOSEN
            if len(keeping) > 1:
                power, errors = each.power(slice(1, None, 2))
        elif winner is None or not any(each is other for other in plausible):
            verdict = OVERSIZED
        elif best - power <= z * np.linalg.norm(best_errors - errors):
            verdict = AS_GOOD
            if each.size()[0] > max_size:
                _warn(
                    f"The size of {each} is above {max_size:g}, but within Monte Carlo error of "
                    f"{exact:g}. It counts as_good until more replications tell."
                )
        else:
            verdict = WEAKER if each.size()[0] <= max_size else OVERSIZED
        power_se = float(np.linalg.norm(errors))
        rows.append([*each.labels.values(), *each.size(), power, power_se, verdict])
    return rows


def _warn(message: str) -> None:
    warnings.warn(message, McsimWarning, stacklevel=6)  # the line that calls mcsim.choose
