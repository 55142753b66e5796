"""Gathers what one method returns over a block, and checks that it can be stored."""

import dataclasses
import traceback
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.errors import InputError
from mcsim.outcome import DONE, FAILED, WARNED, Failure, Outcome, Shapes, describe_change

Index = int | slice

_MESSAGE_LENGTH = 1000
_FLOATS = frozenset({float, np.float64})
_ENGINE = str(Path(__file__).parent)


class Fault(Exception):
    """Stands in for a call that hung or crashed its process."""


class Collector:
    """Fills the `Outcome` of one method.

    Attributes
    ----------
    raised
        The errors of the block's first replication by setting, kept whole for a replay.
    """

    def __init__(self, method: str, settings: int, replications: int) -> None:
        self.raised: dict[int, BaseException] = {}
        self._method = method
        self._outcome = Outcome(np.full((settings, replications), DONE, dtype=np.int8))
        self._shapes: Shapes = {}
        self._scalars: dict[str, NDArray[np.float64]] = {}

    def add_one(self, setting: int, replication: int, returned: Any) -> None:
        """Record a call on one setting and one replication; floats take a fast path."""
        scalars = self._scalars
        if type(returned) is dict and scalars and returned.keys() == scalars.keys():
            for name, value in returned.items():
                if type(value) not in _FLOATS:
                    break
                scalars[name][setting, replication] = value
            else:
                return
        self.add(setting, replication, self.as_arrays(returned, ()))

    def as_arrays(self, returned: Any, leading: tuple[int, ...]) -> dict[str, NDArray[np.float64]]:
        """A call's outputs as arrays, whose first axes are its settings and replications."""
        if type(returned) is not dict:
            returned = _named_outputs(returned)
        if not isinstance(returned, Mapping) or not returned:
            raise self._refuse(
                f"it returned {returned!r:.60}, not a mapping or a dataclass of numbers, "
                "such as {'estimate': 1.0}"
            )
        return {name: self._as_array(name, value, leading) for name, value in returned.items()}

    def add(self, settings: Any, replications: Index, arrays: Mapping[str, Any]) -> None:
        """Record outputs that `as_arrays` has checked."""
        outcome = self._outcome
        leading = outcome.status[settings, replications].ndim
        shapes = {name: array.shape[leading:] for name, array in arrays.items()}
        if not outcome.values:
            self._shapes = shapes
            for name, shape in shapes.items():
                outcome.values[name] = np.full((*outcome.status.shape, *shape), np.nan)
            if not any(shapes.values()):
                self._scalars = outcome.values
        if shapes != self._shapes:
            raise self._refuse(describe_change(self._shapes, shapes))
        for name, array in arrays.items():
            outcome.values[name][settings, replications] = array

    def fail(
        self, settings: Any, replications: Index, error: BaseException, *, in_design: bool = False
    ) -> None:
        """Record an error."""
        outcome = self._outcome
        if outcome.first_failure is None:
            mistake = str(error) if isinstance(error, InputError) else None
            outcome.first_failure = Failure(users_traceback(error), in_design, mistake)
        message = _error_message(error)
        if in_design:
            message = f"design: {message}"
        for setting, replication in self._places(settings, replications):
            if replication == 0:
                self.raised[setting] = error
            outcome.status[setting, replication] = FAILED
            outcome.errors[setting, replication] = _storable(message)
            if isinstance(error, Fault | MemoryError | OSError | ImportError):
                outcome.hindered.add((setting, replication))

    def fail_design(self, replication: int, error: BaseException) -> None:
        """Record an error of the design, which fails every setting."""
        self.fail(slice(None), replication, error, in_design=True)

    def warn(self, settings: Any, replications: Index, messages: list[str]) -> None:
        """Record the warnings of a call that succeeded."""
        text = _storable("\n".join(dict.fromkeys(messages)))
        for place in self._places(settings, replications):
            self._outcome.status[place] = WARNED
            self._outcome.warnings[place] = text

    def outcome(self, replications: int) -> Outcome:
        """The outcome of the first replications, which are those that were run."""
        outcome = self._outcome
        values = {name: array[:, :replications] for name, array in outcome.values.items()}
        return dataclasses.replace(outcome, status=outcome.status[:, :replications], values=values)

    def _places(self, settings: Any, replications: Index) -> Iterator[tuple[int, int]]:
        """Each pair of a setting and a replication that two indexes pick."""
        all_settings = np.arange(len(self._outcome.status))
        chosen = range(self._outcome.status.shape[1])[replications]
        if isinstance(chosen, int):
            chosen = range(chosen, chosen + 1)
        return product(np.atleast_1d(all_settings[settings]).tolist(), chosen)

    def _as_array(self, name: Any, value: Any, leading: tuple[int, ...]) -> NDArray[np.float64]:
        try:
            if isinstance(value, np.ma.MaskedArray):
                value = np.ma.filled(value.astype(np.float64), np.nan)
            array = np.asarray(np.nan if value is None else value)
            if array.dtype.kind not in "biufO" or not isinstance(name, str):
                raise TypeError
            array = array.astype(np.float64, copy=False)
        except (TypeError, ValueError):
            raise self._refuse(
                f"the output {name!r} is {value!r:.60}; outputs must be real numbers or "
                "fixed-shape arrays of them, under text names"
            ) from None
        if array.shape[: len(leading)] != leading:
            raise self._refuse(
                f"the output {name!r} has shape {array.shape}, but must start with {leading}: one "
                "entry per shared setting, and then per replication of a vectorised call"
            )
        return array

    def _refuse(self, reason: str) -> InputError:
        return InputError(f"methods.{self._method}: {reason}")


def _named_outputs(returned: Any) -> Any:
    """A dataclass, a named tuple or a pandas series as a mapping, less its private fields."""
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        named = {f.name: getattr(returned, f.name) for f in dataclasses.fields(returned)}
    elif hasattr(returned, "_asdict"):
        named = returned._asdict()
    elif hasattr(returned, "to_dict") and getattr(returned, "ndim", None) == 1:
        return returned.to_dict()
    else:
        return returned
    return {name: value for name, value in named.items() if not name.startswith("_")}


def users_traceback(error: BaseException) -> str:
    """An error's traceback from the user's function on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_ENGINE):
        frames = frames.tb_next
    if isinstance(error, Fault):
        return str(error)
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def _error_message(error: BaseException) -> str:
    if isinstance(error, Fault):
        return str(error)
    if isinstance(error, InputError):  # its subclasses are internal
        return f"InputError: {error}"
    return f"{type(error).__name__}: {error}"


def _storable(text: str) -> str:
    return text[:_MESSAGE_LENGTH].encode(errors="backslashreplace").decode()
