"""Ties a measure's parameters to one method's outputs and parameters."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis.cells import Cell, Cells
from mcsim.analysis.definitions import NULL_PREFIX, Measure
from mcsim.analysis.measures import BUILT_IN, NotApplicableError
from mcsim.analysis.uncertainty import OnReplications
from mcsim.errors import InputError, unknown
from mcsim.outcome import PENDING, succeeded
from mcsim.store.results import Results
from mcsim.study.values import is_number


@dataclass(frozen=True)
class Inputs:
    """What a measure function gets in one cell."""

    arrays: Mapping[str, NDArray[Any]]
    constants: Mapping[str, Any]
    valid: NDArray[np.bool_]

    def kept(self, valid: NDArray[np.bool_]) -> dict[str, NDArray[Any]]:
        """The arrays on the given replications."""
        everything = valid.all()
        return {
            name: array[: len(valid)] if everything else array[: len(valid)][valid]
            for name, array in self.arrays.items()
        }


class Binding:
    """A measure's parameters, each tied to an output, a parameter or a constant of one method."""

    def __init__(self, results: Results, cells: Cells, measure: Measure) -> None:
        measure.check_complete()
        self.cells, self.measure = cells, measure
        self._outputs: dict[str, str] = {}
        self._keys: dict[str, str] = {}
        self._constants: dict[str, Any] = {}
        of_study = {key: results.config.get(key) for key in ("truth", "inclusive")}
        options = {**of_study, **measure.options}
        for name, parameter in measure.parameters.items():
            if name != "level":
                self._bind(name, options.get(name.removeprefix(NULL_PREFIX)), parameter)
        self.levels: Sequence[Any] = [None]
        if "level" in measure.parameters:
            level = options.get("level", results.config["levels"])
            self.levels = level if isinstance(level, list | tuple) else [level]
        null = options.get("under_null") or {}
        self._null = dict(cells.require_label(name, value) for name, value in null.items())

    @property
    def elements(self) -> list[tuple[int, ...]]:
        """Each element of array outputs is measured apart; scalar outputs have the one ()."""
        each = [self.cells.elements(output) for output in self._outputs.values()]
        arrays = [elements for elements in each if () not in elements] or [{(): ()}]
        common = [element for element in arrays[0] if all(element in other for other in arrays)]
        if not common:
            raise InputError("its outputs are arrays with no element in common")
        return common

    def level_in(self, cell: Cell, level: Any) -> Any:
        """A level as a number; it may be given as the key of a parameter."""
        if not isinstance(level, str):
            return level
        key = self.cells.key_of(level)
        if key is None:
            raise NotApplicableError(f"the level {level!r} is neither a number nor a parameter")
        return self.cells.parameter(key, cell)

    def inputs(self, cell: Cell, level: Any, element: tuple[int, ...]) -> Inputs:
        """The arguments in a cell, and the replications in which none is missing."""
        status = self.cells.values("status", cell)
        counts_failures = "status" in self._outputs.values()
        valid = status != PENDING if counts_failures else succeeded(status)
        arrays = {}
        for name, output in self._outputs.items():
            place = {**cell, **self._null} if name.startswith(NULL_PREFIX) else cell
            values = self.cells.values(output, place)
            if values.ndim > 1:
                values = np.moveaxis(values, 0, -1)[self.cells.elements(output)[element]]
            arrays[name] = values
            valid = valid & ~np.isnan(arrays[name])
        constants = self._constants | {
            name: self.cells.parameter(key, cell) for name, key in self._keys.items()
        }
        if level is not None:
            constants["level"] = self.level_in(cell, level)
        if "truth" in constants:
            constants["truth"] = _element_of(constants["truth"], element)
        return Inputs(arrays, constants, valid)

    def on(self, inputs: Inputs, valid: NDArray[np.bool_]) -> OnReplications:
        """The measure as a function of an index into the valid replications."""
        arrays, function = inputs.kept(valid), self.measure.function
        return lambda at: function(**{n: a[at] for n, a in arrays.items()}, **inputs.constants)

    def _bind(self, name: str, given: Any, parameter: inspect.Parameter) -> None:
        cells, own_name = self.cells, name.removeprefix(NULL_PREFIX)
        available = (*cells.outputs, "status")
        key = cells.key_of(given) if isinstance(given, str) else None
        if given is None and own_name in available:
            self._outputs[name] = own_name
        elif given is None and parameter.default is parameter.empty:
            hint = "; give it as truth, such as truth: design.mean" if name == "truth" else ""
            raise NotApplicableError(f"it needs {name}, which {cells.method} does not return{hint}")
        elif isinstance(given, str) and given in available:
            self._outputs[name] = given
        elif key is not None:
            self._keys[name] = key
        elif isinstance(given, str) and self._takes_no_text(name):
            kind = f"output or parameter of {cells.method}"
            raise NotApplicableError(str(unknown(kind, given, cells.outputs)))
        elif given is not None:
            self._constants[name] = given

    def _takes_no_text(self, name: str) -> bool:
        return name == "truth" or self.measure.function in BUILT_IN.values()


def _element_of(truth: Any, element: tuple[int, ...]) -> float:
    try:
        value = truth if is_number(truth) else np.asarray(truth)[element].item()
        return float(value)
    except (IndexError, TypeError, ValueError):
        raise InputError(
            f"the truth {truth!r} must be a number, or have the shape of the estimate"
        ) from None
