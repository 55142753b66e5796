"""One measure of one method, cell by cell: alone, or paired with another method's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mcsim.analysis.binding import Arguments, Binding
from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.definitions import Measure
from mcsim.analysis.derived import Convention, Flags
from mcsim.analysis.measures import SHARES
from mcsim.analysis.pairing import pair
from mcsim.analysis.results import Results
from mcsim.analysis.uncertainty import NO_ESTIMATE, Estimate, difference, estimate, ratio
from mcsim.config import Label, label_text
from mcsim.errors import InputError


class Evaluator:
    """Computes a measure of one method, or its paired difference from or ratio to another's."""

    def __init__(
        self,
        results: Results,
        own: MethodResults,
        measure: Measure,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        self.binding = Binding(results.presentation, own, measure, where)
        self._other = None
        self._other_labels = {}
        if measure.reference is not None:
            other = MethodResults(results, measure.reference)
            self._other = Binding(results.presentation, other, measure, where)
            self._other_labels = _fixed_labels(other, own, measure)

    def at(self, cell: Cell, level: Any, element: Element = ()) -> Estimate:
        """The measure in one cell."""
        if self._other is not None:
            return self._paired(self._other, cell, level, element)
        measure = self.binding.measure
        arguments = self.binding.arguments(cell, level, element)
        found = estimate(self.binding.on(arguments, arguments.valid), int(arguments.valid.sum()))
        if measure.options.get("complement"):
            found = replace(found, value=1 - found.value)
        if measure.function in SHARES and found.count:
            found = replace(found, is_share=True)
        return _accounted(found, [arguments], arguments.valid)

    def unaveraged(self, cell: Cell, level: Any, element: Element) -> Estimate:
        """What the function returns in one cell, as the value of an estimate."""
        arguments = self.binding.arguments(cell, level, element)
        with np.errstate(all="ignore"):
            returned = self.binding.on(arguments, arguments.valid)(slice(None))
        found = Estimate(returned, np.nan, int(arguments.valid.sum()))
        return _accounted(found, [arguments], arguments.valid)

    def sources(self, cell: Cell) -> list[tuple[str, Cell]]:
        """Each method and cell whose replications the measure in a cell reads."""
        found: list[tuple[str, Cell]] = []
        for binding, fixed in ((self.binding, {}), (self._other, self._other_labels)):
            if binding is None:
                continue
            labels = {**cell, **fixed}
            own = {dim: labels[dim] for dim in binding.results.labels}
            found.append((binding.results.method, own))
            if binding.null_labels:
                found.append((binding.results.method, {**own, **binding.null_labels}))
        return found

    def _paired(self, other: Binding, cell: Cell, level: Any, element: Element) -> Estimate:
        measure = self.binding.measure
        complement = bool(measure.options.get("complement"))
        other_cell = {**cell, **self._other_labels}
        if not other.results.has(other_cell):
            return NO_ESTIMATE
        ours = self.binding.arguments(cell, level, element)
        counterpart = self._counterpart(other, cell, other_cell, element)
        if counterpart is None:
            return NO_ESTIMATE
        theirs = other.arguments(other_cell, level, counterpart)
        length = min(len(ours.valid), len(theirs.valid))
        in_both = ours.valid[:length] & theirs.valid[:length]
        first, second = self.binding.on(ours, in_both), other.on(theirs, in_both)
        if not measure.is_ratio:
            if complement:  # (1 - a) - (1 - b)
                first, second = second, first
            found = estimate(difference(first, second), int(in_both.sum()))
            return _accounted(replace(found, is_share=False), [ours, theirs], in_both)
        found = estimate(ratio(first, second, complement=complement), int(in_both.sum()))
        reference = [other.results.method]
        for name, value in measure.reference_labels.items():
            reference.append(f"{name} = {label_text(value)}")
        named = ", ".join(reference)
        remark = Convention.of(f"Relative to {named}.", brief=f"relative to {named}")
        found = replace(found, remarks=(remark,))
        return _accounted(found, [ours, theirs], in_both)

    def _counterpart(
        self, other: Binding, cell: Cell, other_cell: Cell, element: Element
    ) -> Element | None:
        """The other method's element that goes with one of this method's, if it has one."""
        if not other.has_elements:
            return ()
        ours = self.binding.alignment(cell).leader
        theirs = other.alignment(other_cell)
        if ours is None:
            raise InputError(
                f"{other.results.method} has arrays where {self.binding.results.method} has numbers"
            )
        if theirs.leader is None or not theirs.elements:
            return None
        found = pair(ours, theirs.leader).get(element)
        return found if found in theirs.elements else None


def _accounted(found: Estimate, sides: Sequence[Arguments], used: Flags) -> Estimate:
    """An estimate with the account of the replications behind it."""
    begun = sides[0].begun[: len(used)]
    tallies: dict[str, int] = {}
    remarks = list(found.remarks)
    for side in sides:
        begun = begun & side.begun[: len(used)]
        remarks += side.remarks
        for word, flags in side.tallies.items():
            if count := int(np.count_nonzero(flags[: len(used)] & used)):
                tallies[word] = tallies.get(word, 0) + count
    out_of = int(np.count_nonzero(begun))
    return replace(found, out_of=out_of, tallies=tallies, remarks=tuple(dict.fromkeys(remarks)))


def _fixed_labels(other: MethodResults, own: MethodResults, measure: Measure) -> dict[str, Label]:
    """Where the method to compare with stands, along dimensions that do not follow the cell."""
    labels = other.require_labels(measure.reference_labels)
    option = "relative_to" if measure.is_ratio else "against"
    for dim in other.labels.keys() - own.labels.keys() - labels.keys():
        if len(other.labels[dim]) > 1:
            raise InputError(
                f"{other.method} varies along {dim}, which {own.method} lacks; pick a value, "
                f"as in {option}: {{method: {other.method}, {dim}: {other.labels[dim][0]}}}"
            )
        labels[dim] = other.labels[dim][0]
    return labels
