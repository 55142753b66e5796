"""Drawing a block's samples, singly or by the batch, and giving each call a sample of its own.

A batch is a fixed run of replications and is always drawn whole, so that results do not depend on
how the work was cut. Its stream has the address -1 - its number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from mcsim.engine.parameters import BoundFunction, Snapshot
from mcsim.engine.plan import Block, Functions
from mcsim.engine.samples import check_batch, is_plain_data, private_copy, stack, take
from mcsim.experiment import Streams
from mcsim.protocol import is_vectorised
from mcsim.provenance import SAMPLES_SUMMARISED, Summary, summarise

Watcher: TypeAlias = Callable[[int, int, int], None]
"""Called before each call of a user's function, with the stream's address, the method's position
(-1 for the design) and the call's number. It may raise in the call's place."""

Draw: TypeAlias = tuple[Any, Sequence[str], BaseException | None]
"""A sample, the design's warnings, and its error if it failed."""

FAILURES = (Exception, SystemExit)


@dataclass(frozen=True)
class Batch:
    """The samples of a batch.

    Attributes
    ----------
    stacked, warnings
        All of them as one vectorised sample, and the design's warnings on that. It is None if they
        must be taken singly, as when one draw failed or warned.
    single
        Gives one replication's draw, by its place in the batch.
    """

    number: int
    stacked: Any
    warnings: Sequence[str]
    single: Callable[[int], Draw]


class Sampler:
    """Draws the samples of one design cell.

    Attributes
    ----------
    summaries
        Of the block's first samples by replication, if it is one whose samples are checked.
    draws_later
        Whether a sample may hold a generator, as one of a sequential trial does.
    """

    def __init__(
        self,
        functions: Functions,
        block: Block,
        warnings: list[str],
        watcher: Watcher | None,
        always_copy: bool,
    ) -> None:
        self.summaries: dict[int, Summary] = {}
        self.draws_later = False
        self.streams = Streams()  # not the methods', which would move it under a sample's feet
        self.is_vectorised = is_vectorised(functions.design)
        self._stream = block.stream
        self._size = functions.batch_size
        self._warnings = warnings
        self._watcher = watcher
        parameters = dict(block.design)
        if self.is_vectorised:
            parameters["size"] = functions.batch_size
        self.design = BoundFunction(functions.design, parameters, functions.built, always_copy)
        self._summarised = range(0)
        if block.start < SAMPLES_SUMMARISED or block.repeat:
            self._summarised = range(block.start, block.stop)[:SAMPLES_SUMMARISED]
        self._can_copy: bool | None = None
        self._is_inspecting = True

    def draw(self, address: int) -> Draw:
        """Call the design once."""
        try:
            if self._watcher:
                self._watcher(address, -1, 0)
            sample = self.design.call(self.streams.at(self._stream, address))
        except FAILURES as error:
            self._warnings.clear()
            return None, (), error
        warned: Sequence[str] = ()
        if self._warnings:
            warned = self._warnings.copy()
            self._warnings.clear()
        if self._is_inspecting:
            self._inspect(sample, address)
        return sample, warned, None

    def batch(self, number: int) -> Batch:
        """Draw a batch."""
        first = number * self._size
        if not self.is_vectorised:
            draws = [self.draw(first + place) for place in range(self._size)]
            samples, warnings, errors = zip(*draws, strict=True)
            if any(warnings) or any(errors) or self.draws_later:
                return Batch(number, None, (), draws.__getitem__)
            return Batch(number, stack(samples), (), draws.__getitem__)
        stacked, warned, error = self.draw(-1 - number)
        if error is not None:
            return Batch(number, None, (), lambda _: (None, (), error))
        check_batch(stacked, self._size)
        for replication in self._summarised:
            if first <= replication < first + self._size:
                self.summaries[replication] = summarise(take(stacked, replication - first))
        return Batch(number, stacked, warned, lambda place: (take(stacked, place), warned, None))

    def own_copy(self, sample: Any, address: int) -> Any:
        """The sample at an address as it was drawn, whatever other calls have done with it."""
        if self._can_copy:
            return private_copy(sample)
        if self.is_vectorised == (address < 0):  # it came from one call, which can be made again
            told = len(self._warnings)
            sample = self.design.call(self.streams.at(self._stream, address))
            del self._warnings[told:]
            return sample
        # One replication of a vectorised sample draws on from a stream of its own.
        self.streams.at(self._stream, address)
        return private_copy(sample)

    def _inspect(self, sample: Any, address: int) -> None:
        if self._can_copy is None:
            self._can_copy = True
            if not is_plain_data(sample):
                snapshot = Snapshot(sample)
                closed_over = snapshot.closed_over
                self.draws_later = snapshot.may_draw or Snapshot(closed_over).may_draw
                self._can_copy = not (self.draws_later or closed_over)
        if address in self._summarised:
            self.summaries[address] = summarise(sample)
        self._is_inspecting = 0 <= address < self._summarised.stop - 1
        self._warnings.clear()
