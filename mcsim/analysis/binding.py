"""Finding the arguments of a measure function among one method's outputs and parameters.

A parameter of the function gets the output of its own name, unless an option names another output,
a parameter of the study, or a constant.
"""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis.cells import Cell, Element, MethodResults
from mcsim.analysis.definitions import NULL_PREFIX, Measure
from mcsim.analysis.measures import NotApplicableError
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.uncertainty import OnReplications
from mcsim.config import as_list, is_number
from mcsim.errors import InputError, unknown
from mcsim.outcome import PENDING, succeeded


@dataclass(frozen=True)
class Arguments:
    """What a measure function gets in one cell.

    Attributes
    ----------
    arrays
        Outputs, over all replications.
    valid
        The replications in which none of them is missing.
    """

    arrays: Mapping[str, NDArray[Any]]
    constants: Mapping[str, Any]
    valid: NDArray[np.bool_]


class Binding:
    """A measure's parameters, each tied to an output, a parameter or a constant of one method.

    Attributes
    ----------
    levels
        Those at which to compute the measure; only None if it takes no level.
    """

    def __init__(
        self, presentation: Presentation, results: MethodResults, measure: Measure
    ) -> None:
        measure.check_has_null()
        self.results = results
        self.measure = measure
        self._outputs: dict[str, str] = {}
        self._keys: dict[str, str] = {}
        self._constants: dict[str, Any] = {}
        self.levels: Sequence[Any] = [None]
        options = {"truth": presentation.truth, "inclusive": presentation.inclusive}
        options.update(measure.options)
        for name, parameter in measure.parameters.items():
            if name == "level":
                self.levels = as_list(options.get("level", presentation.levels))
            else:
                self._bind(name, options.get(name.removeprefix(NULL_PREFIX)), parameter)
        self._null_labels = results.require_labels(options.get("under_null") or {})

    @property
    def elements(self) -> list[Element]:
        """The elements that its array outputs have in common, each of which is measured apart."""
        common = None
        for output in self._outputs.values():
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
        status = self.results.values("status", cell)
        valid = succeeded(status)
        if "status" in self._outputs.values():  # the measure is about failures
            valid = status != PENDING
        arrays = {}
        for name, output in self._outputs.items():
            if name.startswith(NULL_PREFIX):
                values = self.results.values(output, {**cell, **self._null_labels})
            else:
                values = self.results.values(output, cell)
            if values.ndim > 1:
                values = np.moveaxis(values, 0, -1)[self.results.elements(output)[element]]
            arrays[name] = values
            valid = valid & ~np.isnan(values)
        constants = dict(self._constants)
        for name, key in self._keys.items():
            constants[name] = self.results.parameter(key, cell)
        if level is not None:
            constants["level"] = self.level_in(cell, level)
        if "truth" in constants:
            constants["truth"] = _truth_of(constants["truth"], element)
        return Arguments(arrays, constants, valid)

    def on(self, arguments: Arguments, kept: NDArray[np.bool_]) -> OnReplications:
        """The measure as a function of an index into the replications that are kept."""
        arrays = {}
        for name, array in arguments.arrays.items():
            arrays[name] = array[: len(kept)]
            if not kept.all():
                arrays[name] = arrays[name][kept]

        def measure(index: Any) -> Any:
            picked = {name: array[index] for name, array in arrays.items()}
            return self.measure.function(**picked, **arguments.constants)

        return measure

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
        elif not isinstance(option, str):
            self._constants[name] = option
        elif option in available:
            self._outputs[name] = option
        elif key := results.key_of(option):
            self._keys[name] = key
        elif name == "truth" or self.measure.is_built_in:  # these never take text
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
