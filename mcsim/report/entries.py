"""The entries of a table of measures, and the notes that say how to read them."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcsim.analysis import (
    ESTIMATE_COLUMN,
    Convention,
    Estimate,
    MethodResults,
    Results,
    TableSpec,
    describe,
)
from mcsim.errors import McsimWarning
from mcsim.report.escaping import joined
from mcsim.report.factors import measure_name
from mcsim.report.table import Entry

_USUAL_DIGITS = 3
_MOST_DIGITS = 10
_FOOTNOTES = "\N{DAGGER}\N{DOUBLE DAGGER}\N{SECTION SIGN}\N{PILCROW SIGN}"


def number_text(value: float, digits: int) -> str:
    """A number to fixed decimals, or in scientific form where those would mislead."""
    if math.isnan(value):
        return "-"
    if abs(value) < 1e7:
        return f"{value:z.{digits}f}"
    return f"{value:.{digits}e}"


def warn_of_caveats(frame: pd.DataFrame) -> None:
    """Say what a table would say beside its numbers, for an output that has no place for it."""
    estimates: list[Estimate] = frame[ESTIMATE_COLUMN].tolist()
    messages = [remark for remark in _remarks(frame) if not isinstance(remark, Convention)]
    partial = [found for found in estimates if found.count < found.out_of]
    if partial:
        least = min(partial, key=lambda found: found.count / found.out_of)
        messages.append(
            f"{len(partial)} of {len(estimates)} numbers rest on part of their replications, "
            f"as few as {least.count} of {least.out_of}."
        )
    if any("infinite" in found.tallies for found in estimates):
        messages.append("Some replications have an infinite value.")
    if infinite := sum(bool(np.isinf(found.value).all()) for found in estimates):
        messages.append(f"{infinite} of {len(estimates)} numbers are infinite, and are not drawn.")
    if any("negative se" in found.tallies for found in estimates):
        messages.append("Some replications have a negative standard error.")
    for message in messages:
        warnings.warn(message, McsimWarning, stacklevel=2)


def conventions_in_brief(frame: pd.DataFrame) -> list[str]:
    """What a plot's title says of how its numbers are defined."""
    if ESTIMATE_COLUMN not in frame:
        return []
    return [remark.brief for remark in _remarks(frame) if isinstance(remark, Convention)]


def _remarks(frame: pd.DataFrame) -> list[str]:
    return list(dict.fromkeys(each for found in frame[ESTIMATE_COLUMN] for each in found.remarks))


class Entries:
    """Makes the entry of each row of a frame of measures.

    A remark on every number of a measure becomes a note on that measure. Any other gets a
    footnote, unless the numbers that it concerns stand out by their tallies.
    """

    def __init__(self, frame: pd.DataFrame, spec: TableSpec) -> None:
        self._spec = spec
        self._estimates: list[Estimate] = frame[ESTIMATE_COLUMN].tolist()
        self._measures = frame["measure"].tolist()
        self._usual_digits = _usual_digits(frame)
        self._runs = {max(found.out_of, found.count) for found in self._estimates}
        self._measures_by_remark: dict[str, dict[str, None]] = {}
        self._footnotes: dict[str, str] = {}
        for measure, estimates in frame.groupby("measure", sort=False)[ESTIMATE_COLUMN]:
            for remark in dict.fromkeys(each for found in estimates for each in found.remarks):
                self._measures_by_remark.setdefault(remark, {})[str(measure)] = None
                having = [found for found in estimates if remark in found.remarks]
                if len(having) < len(estimates) and not all(found.tallies for found in having):
                    turns, place = divmod(len(self._footnotes), len(_FOOTNOTES))
                    self._footnotes.setdefault(remark, _FOOTNOTES[place] * (turns + 1))
        self._has_several_measures = frame["measure"].nunique() > 1

    def entry(self, record: dict[str, Any]) -> Entry:
        """The entry of one row."""
        found: Estimate = record[ESTIMATE_COLUMN]
        scale, digits = self._format(record["measure"])
        aside = f"({number_text(scale * found.se, digits)})" if self._spec.with_se else ""
        counts = found.counts
        if len(self._runs) > 1 and found.count >= found.out_of:
            counts.insert(0, str(found.count))
        return Entry(
            number_text(scale * found.value, digits),
            aside,
            footnote="".join(self._footnotes.get(remark, "") for remark in found.remarks),
            detail=f"[{', '.join(counts)}]" if counts else "",
            note=found.note,
        )

    def notes(self, results: Results) -> list[str]:
        """Sentences on the asides, the replications and whatever was assumed."""
        notes = []
        if self._spec.with_se:
            notes.append("Monte Carlo standard errors in parentheses.")
        if len(self._runs) > 1:
            notes.append("Replications in brackets.")
        else:
            notes.append(f"{min(self._runs)} replications per cell.")
        if any(found.count < found.out_of for found in self._estimates):
            notes.append("A number marked [k of n] rests on k of the n replications.")
        conditions = {}
        for method in results.datasets:
            conditions.update(MethodResults(results, method).on_outputs(self._spec.where))
        if conditions:
            described = " and ".join(describe(*each) for each in conditions.items())
            notes.append(f"Only replications with {described} count.")
        notes += self._on_extreme_rates()
        for remark, measures in self._measures_by_remark.items():
            if remark in self._footnotes:
                notes.append(f"{self._footnotes[remark]} {remark}")
            elif self._has_several_measures:
                names = [measure_name(results.presentation.labels, name) for name in measures]
                notes.append(joined(["For ", joined(names, ", "), ": ", remark]))
            else:
                notes.append(remark)
        return notes

    def _on_extreme_rates(self) -> list[str]:
        reaches = []
        in_percent = set()
        for measure, found in zip(self._measures, self._estimates, strict=True):
            if found.is_share and found.value in (0, 1):
                low, high = found.interval()
                reaches.append(high - low)
                in_percent.add(measure in self._spec.percent)
        if not reaches or not self._spec.with_se:
            return []
        if all(in_percent):
            reach = f"{100 * max(reaches):.2g} percentage points"
            return [f"A rate of 0 or 100 may be off by up to {reach} (95% interval)."]
        return [f"A rate of 0 or 1 may be off by up to {max(reaches):.2g} (95% interval)."]

    def _format(self, measure: str) -> tuple[int, int]:
        """What a measure is multiplied by, and its decimals."""
        digits = self._spec.digits
        if isinstance(digits, Mapping):
            digits = digits.get(measure)
        if measure in self._spec.percent:
            return 100, self._usual_digits - 2 if digits is None else digits
        return 1, self._usual_digits if digits is None else digits


def _usual_digits(frame: pd.DataFrame) -> int:
    """Three decimals, or more if a typical standard error would not show."""
    typical = frame["se"][frame["se"] > 0].median()
    if not 0 < typical < math.inf:
        return _USUAL_DIGITS
    return min(_MOST_DIGITS, max(_USUAL_DIGITS, -math.floor(math.log10(typical))))
