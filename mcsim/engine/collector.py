"""Gathers what one method returns over a block, and checks that it can be stored."""

import dataclasses
import traceback
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcsim.elements import BLANK, Elements, conform, union, unlabelled
from mcsim.engine.outputs import Output, UnstorableError, read_outputs
from mcsim.engine.outside import stop_if_outside
from mcsim.errors import InputError
from mcsim.outcome import DONE, FAILED, WARNED, Failure, Outcome

Index = int | slice

_MESSAGE_LENGTH = 1000
_FLOATS = frozenset({float, np.float64})
_REORDERED = (
    "the labels of {!r} come in another order than before, but this store holds it by position, "
    "as its first format did; overwrite the method to have it matched by label"
)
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

    def __init__(
        self, method: str, settings: int, replications: int, positional: Collection[str]
    ) -> None:
        self.raised: dict[int, BaseException] = {}
        self._method = method
        self._outcome = Outcome(np.full((settings, replications), DONE, dtype=np.int8))
        self._scalars: dict[str, NDArray[np.float64]] = {}
        self._positional = positional
        self._first_labels: dict[str, Elements] = {}

    def add_one(self, setting: int, replication: int, returned: Any) -> None:
        """Record a call on one setting and one replication; floats take a fast path."""
        scalars = self._scalars
        if type(returned) is dict and scalars and returned.keys() == scalars.keys():
            place = setting, replication
            for name, value in returned.items():
                if type(value) not in _FLOATS:
                    break
                scalars[name][place] = value
            else:
                return
        self.add(setting, replication, self.read(returned, ()))

    def read(self, returned: Any, leading: tuple[int, ...]) -> dict[str, Output]:
        """A call's outputs, whose first axes are its settings and replications."""
        try:
            return read_outputs(returned, leading)
        except UnstorableError:
            raise
        except InputError as error:
            raise InputError(f"methods.{self._method}: {error}") from None

    def add(self, settings: Any, replications: Index, outputs: Mapping[str, Output]) -> None:
        """Record outputs that `read` has checked. One that a call lacks is missing there."""
        outcome = self._outcome
        for name, (values, elements) in outputs.items():
            if name in self._positional and any(elements.labels):
                if self._first_labels.setdefault(name, elements) != elements:
                    self.warn(settings, replications, [_REORDERED.format(name)])
                elements = unlabelled(elements.shape)
            known = outcome.elements.get(name)
            if elements is not known and elements != known:
                values = self._in_common_layout(name, values, elements)
            outcome.values[name][settings, replications] = values

    def _in_common_layout(
        self, name: str, values: NDArray[np.float64], elements: Elements
    ) -> NDArray[np.float64]:
        """Make room for a call's output, and give it the layout of the others."""
        outcome = self._outcome
        if np.isnan(values).all():
            values = np.full(values.shape[: values.ndim - len(elements.shape)], np.nan)
            elements = BLANK
        if name not in outcome.values:
            outcome.values[name] = np.full(outcome.status.shape, np.nan)
            outcome.elements[name] = BLANK
        known = self._elements_so_far(name)
        common = union(known, elements)
        outcome.values[name] = conform(outcome.values[name], known, common)
        outcome.elements[name] = common
        self._scalars = {}
        if not any(each.shape for each in outcome.elements.values()):
            self._scalars = outcome.values
        return conform(values, elements, common)

    def _elements_so_far(self, name: str) -> Elements:
        """The fast path does not keep track of whether a number has been anything but NaN."""
        elements = self._outcome.elements[name]
        if elements.is_blank and not np.isnan(self._outcome.values[name]).all():
            return unlabelled(())
        return elements

    def fail(
        self, settings: Any, replications: Index, error: BaseException, *, in_design: bool = False
    ) -> None:
        """Record an error."""
        stop_if_outside(error)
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
        elements = {name: self._elements_so_far(name) for name in values}
        status = outcome.status[:, :replications]
        return dataclasses.replace(outcome, status=status, values=values, elements=elements)

    def _places(self, settings: Any, replications: Index) -> Iterator[tuple[int, int]]:
        """Each pair of a setting and a replication that two indexes pick."""
        all_settings = np.arange(len(self._outcome.status))
        chosen = range(self._outcome.status.shape[1])[replications]
        if isinstance(chosen, int):
            chosen = range(chosen, chosen + 1)
        return product(np.atleast_1d(all_settings[settings]).tolist(), chosen)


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
