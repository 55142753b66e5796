"""Finding the arguments of a measure function among one method's outputs and parameters.

A parameter of the function gets the output of its own name, unless an option names another output,
a parameter of the study, or a constant.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.conditions import holds_for_each
from mcsim.analysis.definitions import NULL_PREFIX, Measure, named_parameters
from mcsim.analysis.derived import Flags, NotApplicableError
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.uncertainty import OnReplications
from mcsim.config import as_list, is_number
from mcsim.errors import InputError, unknown
from mcsim.outcome import PENDING, succeeded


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

    @property
    def elements(self) -> list[Element]:
        """The elements that its array outputs have in common, each of which is measured apart."""
        common = None
        for output in (*self._outputs.values(), *self._conditions):
            elements = self.results.elements(output)
            if () in elements:
                continue
            if common is None:
                common = list(elements)
            common = [element for element in common if element in elements]
        if common is None:
            return [()]
        if not common:
            raise InputError("its outputs are arrays with no element in common")
        return common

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
        begun, usable = self._replications(cell, element)
        if self.null_labels:
            begun_too, usable_too = self._replications(null_cell, element)
            begun, usable = begun & begun_too, usable & usable_too
        arrays = {}
        tallies: dict[str, Flags] = {}
        for name, output in self._outputs.items():
            source = null_cell if name in self._from_null_cell else cell
            arrays[name] = self._values(output, source, element)
            if name in ("estimate", "se", "of"):
                tallies["infinite"] = np.isinf(arrays[name]) | tallies.get("infinite", False)
        constants = dict(self._constants)
        for name, key in self._keys.items():
            constants[name] = self.results.parameter(key, cell)
        if level is not None:
            constants["level"] = self.level_in(cell, level)
        if "truth" in constants:
            constants["truth"] = _truth_of(constants["truth"], element)

        arguments = Arguments(arrays, constants, begun, usable, tallies=tallies)
        if self.measure.first_step is not None:
            arguments = self._after_first_step(arguments)
        valid = usable
        for values in (*arguments.arrays.values(), *arguments.derived):
            valid = valid & ~np.isnan(values)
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
            return self.measure.function(*by_position, **by_name, **arguments.constants)

        return measure

    def _replications(self, cell: Cell, element: Element) -> tuple[Flags, Flags]:
        """Those that were run in a cell, and those that succeeded and meet the conditions."""
        status = self.results.values("status", cell)
        begun = status != PENDING
        if "status" in self._outputs.values():  # the measure is about failures
            return begun, begun
        usable = succeeded(status)
        for output, wanted in self._conditions.items():
            usable &= holds_for_each(self._values(output, cell, element), wanted)
        return begun, usable

    def _values(self, output: str, cell: Cell, element: Element) -> NDArray[Any]:
        values = self.results.values(output, cell)
        if values.ndim > 1:
            values = np.moveaxis(values, 0, -1)[self.results.elements(output)[element]]
        return values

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
            remarks=found.remarks,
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
            raise NotApplicableError(str(unknown(kind, option, results.outputs)))
        else:
            self._constants[name] = option


def _truth_of(truth: Any, element: Element) -> float:
    if is_number(truth):
        return float(truth)
    try:
        return float(np.asarray(truth)[element].item())
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"the truth {truth!r} must be a number, or have the shape of the estimate"
        ) from None
