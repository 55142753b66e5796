"""Which element of each array goes with which, for one measure in one cell."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from mcsim.analysis.cells import Cell, MethodResults
from mcsim.analysis.conditions import describe, holds, is_comparison
from mcsim.analysis.derived import Convention
from mcsim.analysis.pairing import Element, Vector, element_label, element_name, pair, read_truth
from mcsim.errors import InputError


@dataclass(frozen=True)
class Alignment:
    """The elements that a measure has in a cell, which are those of its leading output.

    Attributes
    ----------
    leader
        That output's elements; None if all its outputs are numbers.
    counterparts
        By output that is an array, its element for each of the leader's.
    truths
        A truth that is no output, for each of the leader's elements.
    remarks
        What was assumed, or left out, in pairing the truth.
    """

    leader: Vector | None
    elements: list[Element]
    counterparts: Mapping[str, Mapping[Element, Element]]
    truths: Mapping[Element, float]
    remarks: Sequence[str] = ()

    def picked(self, wanted: Any) -> list[Element]:
        """The elements that meet a condition. A number picks a label of text by its position."""
        every = self.leader.elements if self.leader else ()
        positions = {element: place for place, element in enumerate(every)}
        picked = []
        for element in self.elements:
            label = element_label(element)
            is_by_position = isinstance(label, str) and len(element) == 1 and not label.isdigit()
            if holds(label, wanted) or (
                is_by_position and not is_comparison(wanted) and holds(positions[element], wanted)
            ):
                picked.append(element)
        return picked

    def narrowed(self, wanted: Any) -> Self:
        """Only the elements that meet a condition, for a measure of the whole vector."""
        if self.leader is None:
            return self
        words = describe("element", wanted)
        remark = Convention.of(f"The vector is cut down to {words}.", brief=words)
        return replace(self, elements=self.picked(wanted), remarks=[*self.remarks, remark])


def align(
    results: MethodResults, outputs: Iterable[str], cell: Cell, truth: Any, *, is_whole: bool
) -> Alignment:
    """Pair some outputs with each other, and with a truth unless that is `...`."""
    vectors = {name: vector for name in outputs if (vector := results.vector(name, cell))}
    truth_vector, truths = (None, {}) if truth is ... else read_truth(truth)
    if not vectors:
        if len(truths) > 1:
            raise InputError(
                f"the truth has {len(truths)} elements, but what is measured is a number"
            )
        return Alignment(None, [()], {}, {(): next(iter(truths.values()), math.nan)})
    name = max(vectors, key=lambda each: vectors[each].is_labelled)
    leader = vectors[name]
    if not all(vector.elements for vector in vectors.values()):
        return Alignment(leader, [], {}, {})

    counterparts = {output: pair(leader, vector) for output, vector in vectors.items()}
    remarks = []
    for output, vector in vectors.items():
        if not counterparts[output]:  # as with the labels b and se_b
            counterparts[output] = pair(leader, replace(vector, is_labelled=False))
            remarks.append(
                f"{vector.name} has other labels than {name}, and is paired by position."
            )
    elements = list(leader.elements)
    if is_whole and leader.is_labelled and len(leader.shape) == 1:
        # So that a column means the same for every method.
        ranks = results.labels_of_any_method(name)
        elements.sort(key=lambda element: ranks[element_name(element)])
    for output, found in counterparts.items():
        selected = results.elements(output)
        elements = [element for element in elements if found.get(element) in selected]
    if not elements:
        raise InputError("its outputs are arrays with no element in common")
    if truth_vector is None:
        return Alignment(
            leader, elements, counterparts, dict.fromkeys(elements, truths.get((), 0.0)), remarks
        )

    # A list cannot follow the order of two methods that differ in theirs.
    is_ordered = leader.has_one_order and not results.has_rival_order(name)
    of_truth = pair(replace(leader, has_one_order=is_ordered), truth_vector)
    if not of_truth:
        labels = ", ".join(map(element_name, leader.elements[:20]))
        raise InputError(f"the truth has none of the labels of {leader.name}, which are {labels}")
    elements = [element for element in elements if element in of_truth]
    own_truths = {own: truths[of_truth[own]] for own in elements}
    if truth_vector.is_labelled:
        lacking = [element_name(each) for each in truths if each not in of_truth.values()]
        if lacking and is_whole:
            remarks.append(f"{leader.name} lacks {', '.join(lacking)}, which is left out.")
        known = results.labels_of_any_method(name)
        unmatched = [label for label in map(element_name, truths) if label not in known]
        if unmatched and leader.is_labelled:
            remarks.append(f"No method has the truth's {', '.join(unmatched)}.")
        elif not leader.is_labelled and any(
            element_name(own) != element_name(of_truth[own]) for own in elements
        ):
            order = ", ".join(map(element_name, truths))
            remarks.append(f"{leader.name} has no labels, and is taken to be in the order {order}.")
    return Alignment(leader, elements, counterparts, own_truths, remarks)
