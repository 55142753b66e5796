"""Stopping a run in which a method has only ever failed."""

from dataclasses import dataclass, field

from mcsim.config import DESIGN, owner_of
from mcsim.engine import Block, Plan
from mcsim.errors import InputError, McsimError
from mcsim.outcome import Failure, Outcome

_FAILURES_TO_STOP = 20
# A method may rightly fail in some design cells, so this many are tried first, if there are.
_DESIGN_CELLS_TO_TRY = 100


@dataclass
class _Failures:
    """The failures so far of a method that has had no success."""

    kinds_to_try: int
    kinds_tried: set[int] = field(default_factory=set)
    count: int = 0
    first: Failure | None = None
    hint: str = ""


class EarlyStop:
    """Watches the methods that have had no success yet."""

    def __init__(self, plan: Plan, unproven: list[str]) -> None:
        self._watched = {}
        for method in unproven:
            kinds = sum(method in cells for cells in plan.cells)
            self._watched[method] = _Failures(min(kinds, _DESIGN_CELLS_TO_TRY))

    def see(self, method: str, block: Block, outcome: Outcome) -> None:
        """Count an outcome; raise once enough has failed."""
        if outcome.values:
            self._watched.pop(method, None)
        if method not in self._watched:
            return
        failures = self._watched[method]
        failures.kinds_tried.add(block.kind)
        failures.count += outcome.status.shape[1]
        failures.first = failures.first or outcome.first_failure
        failures.hint = failures.hint or _large_floats(block, method)
        tried_enough = len(failures.kinds_tried) >= failures.kinds_to_try
        if tried_enough and failures.count >= _FAILURES_TO_STOP:
            self._raise_if_failed(method)

    def finish(self) -> None:
        """Raise if the run has ended with a method that failed throughout."""
        for method in self._watched:
            self._raise_if_failed(method)

    def _raise_if_failed(self, method: str) -> None:
        failures = self._watched[method]
        first = failures.first
        if first is None:
            return
        owner = DESIGN if first.in_design else owner_of(method)
        if first.mistake is not None:
            raise InputError(f"{owner}: {first.mistake}")
        raise McsimError(
            f"{owner} failed in all of the first {failures.count} replications, so the run "
            f"stopped. The first failure:\n{first.traceback}{failures.hint}"
        )


def _large_floats(block: Block, method: str) -> str:
    """A remark on parameters that may be counts, written as 1e3."""
    given = {block.design_owner: block.design, owner_of(method): block.methods[method].settings[0]}
    remarks = ""
    for owner, parameters in given.items():
        for name, value in parameters.items():
            if isinstance(value, float) and value.is_integer() and 100 <= value < 1e12:
                remarks += (
                    f"\n{owner}.{name} is the float {value}; if it is a count, write {value:.0f}."
                )
    return remarks
