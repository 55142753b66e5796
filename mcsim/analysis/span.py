"""The range in which a parameter is solved for, and the values in it that are tried."""

import math
from dataclasses import dataclass

import numpy as np

_SCANNED = 7


@dataclass(frozen=True)
class SearchRange:
    """The range of a parameter. One that covers a factor of four is searched on a log scale.

    Attributes
    ----------
    whole, shares_samples
        Whether it takes whole numbers only, and whether its values run on the same random draws.
    """

    low: float
    high: float
    whole: bool
    shares_samples: bool = False

    @property
    def _is_log(self) -> bool:
        return self.low > 0 and self.high >= 4 * self.low

    def place(self, value: float) -> float:
        """A value on the scale of the search."""
        return math.log(value) if self._is_log else value

    def value(self, place: float) -> float:
        """The inverse of `place`."""
        return math.exp(place) if self._is_log else place

    def nearest(self, place: float, within: float) -> float:
        """A value in the range near a place, with no more digits than are needed."""
        value = min(max(self.value(place), self.low), self.high)
        if self.whole:
            return round(value)
        resolution = max(within * (value if self._is_log else 1), 1e-9 * abs(value), 1e-300)
        rounded = round(value, -math.floor(math.log10(resolution)))
        return min(max(rounded + 0.0, self.low), self.high)

    def between(self, low: float, high: float, count: int) -> list[float]:
        """Up to `count` evenly spaced values strictly between two."""
        places = np.linspace(self.place(low), self.place(high), count + 2).tolist()
        values = [self.nearest(place, (places[1] - places[0]) / 5) for place in places[1:-1]]
        return [value for value in dict.fromkeys(values) if low < value < high]

    def scanned(self) -> list[float]:
        """The values of the first stage."""
        return [self.low, *self.between(self.low, self.high, _SCANNED - 2), self.high]
