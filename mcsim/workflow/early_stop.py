"""Stops a run in which a method has only ever failed."""

from dataclasses import dataclass, field

from mcsim.engine.block import Block
from mcsim.engine.plan import Plan
from mcsim.errors import InputError, McsimError
from mcsim.outcome import Outcome

_FAILURES_TO_STOP = 20
# A method may rightly fail in some design cells, so this many are tried first, if there are.
_DESIGN_CELLS_TO_TRY = 100


@dataclass
class _Record:
    design_cells: int
    tried: set[int] = field(default_factory=set)
    failures: int = 0
    first: Outcome | None = None


class EarlyStop:
    """Watches the methods that have no success in the store, until they have one."""

    def __init__(self, plan: Plan, unproven: list[str]) -> None:
        self._records = {
            method: _Record(len({block.kind for block in plan.blocks if method in block.methods}))
            for method in unproven
        }

    def see(self, method: str, block: Block, outcome: Outcome) -> None:
        """Count an outcome; raise once enough has failed."""
        record = self._records.get(method)
        if record is None or outcome.values:
            self._records.pop(method, None)
            return
        record.tried.add(block.kind)
        record.failures += outcome.status.shape[1]
        record.first = record.first or outcome
        tried_enough = len(record.tried) >= min(record.design_cells, _DESIGN_CELLS_TO_TRY)
        if tried_enough and record.failures >= _FAILURES_TO_STOP:
            raise _error(method, record.failures, record.first)

    def finish(self) -> None:
        """Raise if a run has ended with a method that failed throughout."""
        for method, record in self._records.items():
            if record.first is not None:
                raise _error(method, record.failures, record.first)


def _error(method: str, failures: int, first: Outcome) -> McsimError:
    message = next(iter(first.errors.values()))
    owner = "design" if message.startswith("design: ") else f"methods.{method}"
    if first.bad_input:
        return InputError(f"{owner}: {message.partition('InputError: ')[2] or message}")
    return McsimError(
        f"{owner} failed in all of the first {failures} replications, so the run stopped. "
        f"The first failure:\n{first.traceback}"
    )
