"""Finding the arguments of a measure function among one method's outputs and parameters.

A parameter of the function gets the output of its own name, unless an option names another output,
a parameter of the study, or a constant.
"""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis.alignment import Alignment, align
from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.conditions import holds_for_each
from mcsim.analysis.definitions import NULL_PREFIX, Measure, named_parameters
from mcsim.analysis.derived import Convention, Flags, NotApplicableError
from mcsim.analysis.measures import SPREADS
from mcsim.analysis.of_intervals import interval_length
from mcsim.analysis.pairing import read_truth
from mcsim.analysis.presentation import Presentation, TruthByCase
from mcsim.analysis.uncertainty import OnReplications
from mcsim.config import as_list, map_leaves
from mcsim.errors import McsimWarning, unknown
from mcsim.outcome import PENDING, succeeded
from mcsim.protocol import is_whole_vector

_ONE_TRUTH = Convention.of(
    "The one true value is used for every element.", brief="one truth for every element"
)
_ONLY_0_AND_1 = Convention.of(
    "Every pvalue is 0 or 1, as a decision would be; it is 0 that counts as a rejection.",
    brief="p-values of 0 or 1 only",
)
_TRUTH_VARIES = Convention.of(
    "The truth varies between replications, and the spread of the estimates includes that.",
    brief="spread about the mean estimate",
)


class NoTruthError(NotApplicableError):
    """A method lacks the output that is to be the truth."""


@dataclass(frozen=True)
class Arguments:
    """What a measure function gets in one cell. Every array is over all replications.

    Attributes
    ----------
    arrays, derived
        The outputs that it takes by name, and what its first step gives it by position.
    begun, valid
        The replications that were run, and those of them that it can use.
    tallies, remarks
        As in `Derived`.
    """

    arrays: Mapping[str, NDArray[Any]]
    constants: Mapping[str, Any]
    begun: Flags
    valid: Flags
    derived: Sequence[NDArray[Any]] = ()
    tallies: Mapping[str, Flags] = field(default_factory=dict)
    remarks: Sequence[str] = ()


class Binding:
    """A measure's parameters, each tied to an output, a parameter or a constant of one method.

    Of the conditions under `where`, it applies those on outputs.

    Attributes
    ----------
    levels
        Those at which to compute the measure; only None if it takes no level.
    null_labels
        What turns a cell into its null cell; empty unless the measure reads that.
    """

    def __init__(
        self,
        presentation: Presentation,
        results: MethodResults,
        measure: Measure,
        where: Mapping[str, Any] | None = None,
    ) -> None:
        measure.check_has_null()
        self.results = results
        self.measure = measure = measure.for_outputs(results.outputs)
        self._outputs: dict[str, str] = {}
        self._keys: dict[str, str] = {}
        self._constants: dict[str, Any] = {}
        self._conditions = results.on_outputs(where or {})
        self._wanted_elements = (where or {}).get("element")
        self._is_whole = is_whole_vector(measure.function)
        self._alignments: dict[Any, Alignment] = {}
        self.levels: Sequence[Any] = [None]
        options = {"truth": presentation.truth, "inclusive": presentation.inclusive}
        options.update(measure.options)
        self._from_null_cell = set(filter(measure.is_from_null_cell, measure.parameters))
        for name, parameter in measure.parameters.items():
            if name == "level":
                self.levels = as_list(options.get("level", presentation.levels))
            elif name in self._from_null_cell:
                self._bind(name, options.get(name.removeprefix(NULL_PREFIX)), parameter)
            elif options.get(name) is not None or not measure.yields(name):
                self._bind(name, options.get(name), parameter)
        self.null_labels = results.require_labels(options.get("under_null") or {})
        if not self._from_null_cell:
            self.null_labels = {}
        if measure.first_step is not None:
            self._of_first_step = named_parameters(measure.first_step)
            self._of_function = named_parameters(measure.function)
            if "of" in self._outputs:  # it stands in for the estimate, whose shape may differ
                self._outputs.pop("estimate", None)
        self._remarks = self._assumptions(presentation)
        self._counted_if_infinite = ["estimate", "se", "of"]
        if measure.function is interval_length:
            self._counted_if_infinite += ["lower", "upper"]
        self._truth_beside_spread = options["truth"] if measure.function in SPREADS else None

    @property
    def has_elements(self) -> bool:
        """Whether it has a value for each element of arrays, rather than one in a cell."""
        outputs = (*self._outputs.values(), *self._conditions)
        return not self._is_whole and any(() not in self.results.elements(name) for name in outputs)

    def elements_in(self, cell: Cell) -> list[Element]:
        """The elements that its arrays share in a cell, each of which is measured apart."""
        if not self.has_elements:
            return [()]
        return self.alignment(cell).elements

    def alignment(self, cell: Cell) -> Alignment:
        """How the elements of its arrays and of its truth go together in a cell."""
        key = tuple(cell.values())
        if key not in self._alignments:
            outputs = dict.fromkeys((*self._outputs.values(), *self._conditions))
            found = align(
                self.results, outputs, cell, self._truth_in(cell), is_whole=self._is_whole
            )
            if self._is_whole and self._wanted_elements is not None:
                found = found.narrowed(self._wanted_elements)
            self._alignments[key] = found
        return self._alignments[key]

    def on_shared_numbers(self, cell: Cell) -> list[str]:
        """Remarks on single numbers that have to serve each element of an array of estimates."""
        alignment = self.alignment(cell)
        leading = self._outputs.get("estimate", self._outputs.get("lower"))
        if leading not in alignment.counterparts:
            return []
        remarks: list[str] = []
        for name in ("se", "lower", "upper"):
            if name in self._outputs and self._outputs[name] not in alignment.counterparts:
                remarks.append(f"The one value of {self._outputs[name]} is used for every element.")
        if "truth" in self._outputs:
            has_one_truth = self._outputs["truth"] not in alignment.counterparts
        else:
            truth = self._truth_in(cell)
            has_one_truth = truth is not ... and read_truth(truth)[0] is None
        if has_one_truth:
            remarks.append(_ONE_TRUTH)
        return remarks

    def level_in(self, cell: Cell, level: Any) -> Any:
        """A level as a number; it may be given as the key of a parameter."""
        if not isinstance(level, str):
            return level
        key = self.results.key_of(level)
        if key is None:
            raise NotApplicableError(f"the level {level!r} is neither a number nor a parameter")
        return self.results.parameter(key, cell)

    def arguments(self, cell: Cell, level: Any, element: Element) -> Arguments:
        """The function's arguments in a cell."""
        null_cell = {**cell, **self.null_labels}
        begun, usable = self._replications(cell, cell, element)
        if self.null_labels:
            begun_too, usable_too = self._replications(cell, null_cell, element)
            begun, usable = begun & begun_too, usable & usable_too
        arrays = {}
        tallies: dict[str, Flags] = {}
        for name, output in self._outputs.items():
            source = null_cell if name in self._from_null_cell else cell
            arrays[name] = self._values(output, cell, source, element)
            if name in self._counted_if_infinite:
                tallies["infinite"] = _in_any(np.isinf(arrays[name])) | tallies.get(
                    "infinite", False
                )
            if name == "se":
                tallies["negative se"] = _in_any(arrays[name] < 0)
        remarks = [*self._remarks, *self.alignment(cell).remarks]
        if "pvalue" in arrays and _are_decisions(arrays["pvalue"][usable]):
            remarks.append(_ONLY_0_AND_1)
        if self._varies(self._truth_beside_spread, cell):
            remarks.append(_TRUTH_VARIES)
        constants = dict(self._constants)
        for name, key in self._keys.items():
            constants[name] = self.results.parameter(key, cell)
        if level is not None:
            constants["level"] = self.level_in(cell, level)
        if "truth" in constants:
            alignment = self.alignment(cell)
            constants["truth"] = alignment.truths.get(element, np.nan)
            if self._is_whole and alignment.leader is not None:
                del constants["truth"]
                truths = np.array([alignment.truths[each] for each in alignment.elements])
                arrays["truth"] = _shaped(
                    np.broadcast_to(truths, (len(begun), len(truths))), alignment
                )

        arguments = Arguments(arrays, constants, begun, usable, tallies=tallies, remarks=remarks)
        if self.measure.first_step is not None:
            arguments = self._after_first_step(arguments)
        valid = usable
        for values in (*arguments.arrays.values(), *arguments.derived):
            valid = valid & _in_all(~np.isnan(values))
        return replace(arguments, valid=valid)

    def on(self, arguments: Arguments, kept: Flags) -> OnReplications:
        """The measure as a function of an index into the replications that are kept."""

        def narrowed(array: NDArray[Any]) -> NDArray[Any]:
            return array[: len(kept)] if kept.all() else array[: len(kept)][kept]

        arrays = {name: narrowed(array) for name, array in arguments.arrays.items()}
        derived = list(map(narrowed, arguments.derived))

        def measure(index: Any) -> Any:
            by_position = [array[index] for array in derived]
            by_name = {name: array[index] for name, array in arrays.items()}
            if isinstance(index, slice) and not self.measure.is_built_in:  # it may change them
                by_name = {name: array.copy() for name, array in by_name.items()}
            return self.measure.function(*by_position, **by_name, **arguments.constants)

        return measure

    def _replications(self, cell: Cell, source: Cell, element: Element) -> tuple[Flags, Flags]:
        """Those that were run in a cell, and those that succeeded and meet the conditions."""
        status = self.results.values("status", source)
        begun = status != PENDING
        if "status" in self._outputs.values():  # the measure is about failures
            return begun, begun
        usable = succeeded(status)
        for output, wanted in self._conditions.items():
            usable &= _in_all(holds_for_each(self._values(output, cell, source, element), wanted))
        return begun, usable

    def _values(self, output: str, cell: Cell, source: Cell, element: Element) -> NDArray[Any]:
        """An output in the cell `source`, whose elements go together as they do in `cell`."""
        values = self.results.values(output, source)
        alignment = self.alignment(cell) if values.ndim > 1 or self._is_whole else None
        if alignment is None or alignment.leader is None:
            return values
        if values.ndim == 1 and self._outputs.get("truth") != output:
            return values
        own = alignment.counterparts.get(output, {})
        if not self._is_whole:
            return self.results.element_values(output, source, own.get(element))
        columns = [
            self.results.element_values(output, source, own.get(each))
            for each in alignment.elements
        ]
        return _shaped(np.column_stack(columns or [np.full(len(values), np.nan)]), alignment)

    def _varies(self, name: Any, cell: Cell) -> bool:
        """Whether something names an output that differs between a cell's replications."""
        if not isinstance(name, str) or name not in self.results.outputs:
            return False
        values = self.results.values(name, cell)
        return bool((np.fmax.reduce(values) > np.fmin.reduce(values)).any())

    def _truth_in(self, cell: Cell) -> Any:
        """The truth in a cell; `...` if the measure takes none, or takes it from an output."""
        if "truth" in self._keys:
            return self.results.parameter(self._keys["truth"], cell)
        truth = self._constants.get("truth", ...)
        if isinstance(truth, TruthByCase):
            truth = truth.in_cell(cell)

        def followed(entry: Any) -> Any:
            key = self.results.key_of(entry) if isinstance(entry, str) else None
            return entry if key is None else self.results.parameter(key, cell)

        return map_leaves(truth, followed)

    def _assumptions(self, presentation: Presentation) -> list[str]:
        """Joined results carry the description of the first study alone."""
        assumed = [key for key in self._keys.values() if not self.results.is_swept(key)]
        if "truth" in self._constants and "truth" not in self.measure.options:
            assumed.append("truth")
        if not assumed or not (presentation.is_joined or presentation.doubts):
            return []
        remark = f"Only the first of the joined studies is known, so its {assumed[0]} is assumed."
        if not presentation.doubts:
            return [Convention.of(remark, brief=f"{assumed[0]} of the first study")]
        along = ", ".join(presentation.doubts)
        warnings.warn(f"{remark} They may well differ along {along}.", McsimWarning, stacklevel=2)
        return [remark]

    def _after_first_step(self, arguments: Arguments) -> Arguments:
        usable = arguments.valid
        given = {}
        for name in self._of_first_step:
            if name in arguments.arrays:
                given[name] = arguments.arrays[name][usable]
            elif name in arguments.constants:
                given[name] = arguments.constants[name]
        assert self.measure.first_step is not None
        with np.errstate(all="ignore"):
            found = self.measure.first_step(**given)

        def widened(values: NDArray[Any], fill: Any) -> NDArray[Any]:
            whole = np.full(len(usable), fill)
            whole[usable] = values
            return whole

        tallies = dict(arguments.tallies)
        for word, flags in found.tallies.items():
            tallies[word] = widened(flags, False)
        taken = self._of_function
        return replace(
            arguments,
            arrays={name: each for name, each in arguments.arrays.items() if name in taken},
            constants={name: each for name, each in arguments.constants.items() if name in taken},
            derived=[widened(values, np.nan) for values in found.arrays],
            tallies=tallies,
            remarks=[*arguments.remarks, *found.remarks],
        )

    def _bind(self, name: str, option: Any, parameter: inspect.Parameter) -> None:
        results = self.results
        available = (*results.outputs, "status")
        if option is None:
            if name.removeprefix(NULL_PREFIX) in available:
                self._outputs[name] = name.removeprefix(NULL_PREFIX)
            elif parameter.default is parameter.empty:
                reason = f"it needs {name}, which {results.method} does not return"
                if name == "truth":
                    reason += "; give it as truth, such as truth: design.mean"
                raise NotApplicableError(reason)
        elif not isinstance(option, str) or (name == "tail" and self.measure.is_built_in):
            self._constants[name] = option
        elif option in available:
            self._outputs[name] = option
        elif key := results.key_of(option):
            self._keys[name] = key
        elif name == "truth" or self.measure.is_built_in:  # these take no other text
            kind = f"output or parameter of {results.method}"
            reason = str(unknown(kind, option, results.outputs))
            raise NoTruthError(reason) if name == "truth" else NotApplicableError(reason)
        else:
            self._constants[name] = option


def _are_decisions(pvalues: NDArray[Any]) -> bool:
    zeros, ones = np.count_nonzero(pvalues == 0), np.count_nonzero(pvalues == 1)
    return bool(zeros and ones and zeros + ones == pvalues.size)


def _in_all(flags: Flags) -> Flags:
    """By replication, whether something holds in all its elements."""
    return flags if flags.ndim == 1 else flags.reshape(len(flags), -1).all(axis=1)  # type: ignore[return-value]


def _in_any(flags: Flags) -> Flags:
    """By replication, whether something holds in any of its elements."""
    return ~_in_all(~flags)


def _shaped(columns: NDArray[Any], alignment: Alignment) -> NDArray[Any]:
    """A column per element, in the shape of a matrix if the elements make one."""
    leader = alignment.leader
    if leader is not None and leader.elements and len(leader.elements) == columns.shape[1]:
        return columns.reshape(len(columns), *leader.shape)
    return columns
