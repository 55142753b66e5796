"""Finding where a measure, known only with Monte Carlo error, crosses a target.

`CrossingSearch.steps` asks for replications at some values, is given their estimates, and asks
again. It simulates nothing itself. The stages are:

1. *Scan* the range, which shows the curve's direction, and whether it is monotone and crosses.
2. *Zoom* until the crossing lies between two values at which the measure is near the target.
3. *Flank* it with pairs of values, each closer and with more replications, which give the slope.
4. *Settle*: run all that the precision needs at the best guess.

After each of the last two, `fit_root` fits a curve to all values tried. The first two stages and
the first pair of flanks take about 2,000 replications, and the further flanks a quarter of what the
last stage does.
"""

import math
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import TypeAlias

import numpy as np

from mcsim.analysis.root_fit import Point, RootFit, fit_root, gap, probit_se
from mcsim.analysis.span import SearchRange
from mcsim.analysis.uncertainty import Estimate
from mcsim.errors import InputError

STEP = 100
"""Replications are asked for in multiples of this."""

Steps: TypeAlias = Generator[dict[float, int], Mapping[float, Estimate], None]
"""Yields the replications wanted in all at some values, and is sent the estimates there."""

_ZOOMED = 3
_BEFORE_FLANKS = 1600
_FIRST_FLANK = 200
_FLANK_SHARE = 0.11
_FLANK_GROWTH = 8
_USUAL_REPLICATIONS = 10_000
# In standard errors: what is still near the target, and what is beyond chance among many pairs.
_NEAR = 6.0
_CLEAR = 4.0


@dataclass(frozen=True)
class Crossing:
    """Where a measure meets its target, with a 95% interval. What is not in the range is NaN.

    Attributes
    ----------
    remarks, notes
        Reasons to doubt the answer, and what the measure says of itself there.
    """

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    remarks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class CrossingSearch:
    """The search in one cell. A share is followed on the probit scale, where power is straight.

    Attributes
    ----------
    precision
        The standard error that the measure is to have at the answer; by default that of 10,000
        replications.
    found
        The outcome, once `steps` has ended.
    """

    def __init__(
        self, span: SearchRange, target: float, precision: float | None, most: int
    ) -> None:
        self._span = span
        self._target = target
        self._precision = precision
        self._most = most
        self._estimates: dict[float, Estimate] = {}
        self._counts: dict[float, int] = {}
        self._direction = 1
        self._remarks: list[str] = []
        self.found = Crossing()

    def steps(self) -> Steps:
        """Run the stages."""
        yield from self._ask(self._span.scanned(), STEP)
        if any(each.is_rate for each in self._estimates.values()) and not 0 < self._target < 1:
            raise InputError(f"the target of a rate must be between 0 and 1, not {self._target:g}")
        if len(self._usable()) < 2:
            self._finish(Crossing(), "The measure has a value at fewer than two of those tried.")
            return
        self._keep_to_first_crossing()
        yield from self._zoom()

        for count in self._flank_counts():
            if self._is_out_of_range():
                break
            yield from self._ask(self._flanks(count), count)
        if not self._is_out_of_range():
            centre, reach = self._centre_and_reach(self._at_target_se())
            best = self._span.nearest(centre, reach / 30)
            yield from self._settle(best)
        if self._is_out_of_range():
            self._finish(Crossing(), self._why_out_of_range())
        else:
            self._conclude(best)

    def _ask(self, values: Sequence[float], count: int) -> Steps:
        count = min(count, max(self._most, STEP))
        wanted = {value: count for value in values if self._counts.get(value, 0) < count}
        if wanted:
            self._estimates.update((yield wanted))
            self._counts.update(wanted)

    def _zoom(self) -> Steps:
        while sum(self._counts.values()) + _ZOOMED * STEP <= _BEFORE_FLANKS + self._needed() / 10:
            low, high = self._neighbours()
            inner = [x for x in self._span.between(low, high, _ZOOMED) if x not in self._counts]
            if not inner or self._is_out_of_range() or all(map(self._is_near, (low, high))):
                return
            yield from self._ask(inner, STEP)

    def _settle(self, value: float) -> Steps:
        """Replications at one value, until the measure is as precise as asked."""
        is_rate = any(found.is_rate for found in self._estimates.values())
        # Another measure's variance is only estimated so far, and may be too high.
        count = _rounded_up(self._needed() * (1 if is_rate else 0.7), coarsely=not is_rate)
        while True:
            yield from self._ask([value], count)
            found, count = self._estimates[value], self._counts[value]
            needed = self._needs(found, count)
            if not needed > count:
                return
            if count >= self._most:
                self._remarks.append(f"max_replications={self._most} came before the precision.")
                return
            count = _rounded_up(min(needed, 4 * count), coarsely=True)

    # What is known of the curve

    def _usable(self) -> list[float]:
        """The values tried, in order, at which the measure has a value and a standard error."""
        values = []
        for value, found in sorted(self._estimates.items()):
            in_range = self._span.low <= value <= self._span.high
            if in_range and math.isfinite(found.value) and math.isfinite(found.se):
                values.append(value)
        return values

    @property
    def _is_share(self) -> bool:
        return 0 < self._target < 1 and any(each.is_share for each in self._estimates.values())

    def _point(self, value: float) -> Point:
        found, place = self._estimates[value], self._span.place(value)
        if self._is_share:
            return Point(place, found.value, found.se, found.effective_count, self._counts[value])
        # No curve follows a measure that has no noise exactly.
        least = (self._precision or 0) / 3 or 1e-6 * (abs(self._target) or 1)
        return Point(place, found.value, max(found.se, least), None, self._counts[value])

    def _gap(self, value: float) -> tuple[float, float]:
        return gap(self._point(value), self._target)

    def _distance(self, value: float) -> float:
        return abs(self._gap(value)[0])

    def _side(self, value: float) -> int:
        """1 if the measure is clearly above the target, -1 if clearly below, and else 0."""
        low, high = self._clear_limits(value)
        return int(low > self._target) - int(high < self._target)

    def _clear_limits(self, value: float) -> tuple[float, float]:
        found = replace(self._estimates[value], is_share=self._is_share)
        return found.interval(math.erf(_CLEAR / math.sqrt(2)))

    def _is_near(self, value: float) -> bool:
        found = self._estimates[value]
        if self._is_share and found.value in (0, 1):
            return self._side(value) == 0
        return self._distance(value) <= _NEAR * self._at_target_se()

    def _at_target_se(self) -> float:
        """The standard error of a gap near the target, from one `STEP` of replications."""
        if self._is_share:
            return float(probit_se(self._target, STEP))
        value = min(self._usable(), key=self._distance)
        se = self._point(value).se * math.sqrt(self._counts[value] / STEP)
        return max(se, self._precision or 0)

    def _needs(self, found: Estimate, count: int) -> float:
        """The replications that the precision needs, judging by an estimate from `count`."""
        if self._precision is None:
            return _USUAL_REPLICATIONS
        variance = found.se**2
        if self._is_share and found.count:
            trials = found.count if found.is_rate else found.effective_count
            variance = self._target * (1 - self._target) / trials
        return round(count * variance / self._precision**2, 6)

    def _needed(self) -> float:
        """As `_needs`, by the lesser of the values on either side of the crossing."""
        values = self._neighbours()
        needs = [self._needs(self._estimates[value], self._counts[value]) for value in values]
        return min(self._most, *needs)

    def _changes(self, values: Sequence[float]) -> dict[int, tuple[float, float]]:
        """A pair of values between which the measure clearly rises (1) or falls (-1), if any."""
        changes: dict[int, tuple[float, float]] = {}
        gaps = {value: self._gap(value) for value in values}
        for left, right in combinations(values, 2):
            (one, one_se), (other, other_se) = gaps[left], gaps[right]
            if abs(other - one) > _CLEAR * math.hypot(one_se, other_se):
                changes.setdefault(1 if other > one else -1, (left, right))
        return changes

    def _keep_to_first_crossing(self) -> None:
        """Find the direction; and if there are two, narrow the range to the first crossing."""
        values = self._usable()
        gaps = [self._gap(value)[0] for value in values]
        changes = self._changes(values)
        self._direction = 1 if gaps[-1] >= gaps[0] else -1
        if len(changes) == 1:
            [self._direction] = changes
        if len(changes) < 2:
            return
        self._say_not_monotone(changes)
        crossings = [at for at, pair in enumerate(pairwise(gaps)) if pair[0] * pair[1] <= 0]
        if not crossings:
            return
        first, last = crossings[0], crossings[0] + 1
        self._direction = 1 if gaps[last] > gaps[first] else -1
        while first > 0 and self._direction * (gaps[first] - gaps[first - 1]) > 0:
            first -= 1
        while last + 1 < len(gaps) and self._direction * (gaps[last + 1] - gaps[last]) > 0:
            last += 1
        self._span = replace(self._span, low=values[first], high=values[last])

    def _say_not_monotone(self, changes: Mapping[int, tuple[float, float]]) -> None:
        if not any(remark.startswith("The measure is not monotone") for remark in self._remarks):
            rises, falls = ("from {:g} to {:g}".format(*changes[way]) for way in (1, -1))
            self._remarks.append(
                f"The measure is not monotone: it rises {rises} and falls {falls}, so it may meet "
                "the target elsewhere too."
            )

    def _neighbours(self) -> tuple[float, float]:
        """The two adjacent values between which a monotone fit crosses, or those nearest to it."""
        from scipy.optimize import isotonic_regression

        values = self._usable()
        gaps, errors = np.array(list(map(self._gap, values))).T
        fitted = isotonic_regression(self._direction * gaps, weights=errors**-2).x
        after = min(max(int(np.searchsorted(fitted, 0)), 1), len(values) - 1)
        return values[after - 1], values[after]

    def _bracket(self) -> tuple[float, float]:
        """The closest values that are clearly short of the target and clearly past it."""
        values = self._usable()
        past = [value for value in values if self._side(value) == self._direction]
        high = min(past, default=values[-1])
        short = [x for x in values if x < high and self._side(x) == -self._direction]
        return max(short, default=values[0]), high

    def _is_out_of_range(self) -> bool:
        return {self._side(value) for value in self._usable()} in ({1}, {-1})

    def _why_out_of_range(self) -> str:
        values = self._usable()
        nearest = min(values, key=self._distance)
        if len(self._changes(values)) < 2:
            nearest = min(values[0], values[-1], key=self._distance)
        return (
            f"The target is out of range: between {values[0]:g} and {values[-1]:g} the measure "
            f"comes no closer than {self._estimates[nearest].value:.3g}, at {nearest:g}."
        )

    def _fit(self) -> RootFit:
        start = float(np.mean([self._span.place(value) for value in self._neighbours()]))
        points = list(map(self._point, self._usable()))
        return fit_root(
            points, self._target, self._direction, start, shared=self._span.shares_samples
        )

    def _centre_and_reach(self, distance: float) -> tuple[float, float]:
        """The best guess at the crossing's place, and how far from it the gap is `distance`."""
        fit = self._fit()
        low, high = map(self._span.place, self._bracket())
        reach = (high - low) / 3
        if distance < reach * fit.slope:
            reach = distance / fit.slope
        return min(max(fit.middle, low), high), reach

    def _flank_counts(self) -> list[int]:
        counts: list[int] = []
        count = _FLANK_SHARE * self._needed()
        while count >= 1.5 * _FIRST_FLANK:
            counts.insert(0, _rounded_up(count / 1.1, coarsely=True))
            count /= _FLANK_GROWTH
        return [_FIRST_FLANK, *counts]

    def _flanks(self, count: int) -> list[float]:
        """Two values about the crossing, just far enough apart to show the slope."""
        span = self._span
        distance = self._at_target_se() * min(3, _NEAR * math.sqrt(STEP / count))
        centre, reach = self._centre_and_reach(distance)
        left, right = (span.nearest(centre + way * reach, reach / 5) for way in (-1, 1))
        if left == right and span.whole:
            left = min(math.floor(span.value(centre)), span.high - 1)
            right = left + 1
        return [left, right]

    def _conclude(self, best: float) -> None:
        span = self._span
        low, high = self._bracket()
        if best not in self._usable():
            self._finish(Crossing(), f"The measure has no value at {best:g}.")
            return
        fit = self._fit()
        value, lower, upper = map(span.value, (fit.root, fit.lower, fit.upper))
        # What was seen directly outranks the curve, which a jump misleads.
        is_doubtful = not (self._is_near(best) and fit.is_smooth) or upper < low or lower > high
        if self._side(low) == -self._direction:
            low = math.nextafter(low, math.inf)
            lower = low if is_doubtful else max(lower, low)
            value = max(value, low)
        if self._side(high) == self._direction:
            upper = high if is_doubtful else min(upper, high)
            value = min(value, high)

        remarks = []
        if not span.low - span.whole < value <= span.high:
            remarks.append(self._why_out_of_range())
        elif not (span.low - span.whole < lower and upper <= span.high):
            remarks.append("The interval reaches beyond the range that was searched.")
        elif is_doubtful and not (span.whole and upper - lower <= 1):
            remarks.append(
                "The measure is too steep here for more than a bracket; narrow the range."
            )
        value, lower, upper = map(self._in_range, (value, lower, upper))
        self._finish(Crossing(value, lower, upper), *remarks)

    def _in_range(self, value: float) -> float:
        """A value as it is reported: a whole number is the first at or beyond the crossing."""
        if self._span.whole and math.isfinite(value):
            value = math.ceil(value)
        return value if self._span.low <= value <= self._span.high else math.nan

    def _finish(self, crossing: Crossing, *remarks: str) -> None:
        changes = self._changes(self._usable())
        if len(changes) == 2:
            self._say_not_monotone(changes)
        longest = self._estimates[max(self._counts, key=self._counts.__getitem__)]
        more = list(longest.remarks)
        if longest.counts and math.isfinite(crossing.value):
            more.append(f"Replications at the answer: {', '.join(longest.counts)}.")
        self.found = replace(crossing, remarks=(*remarks, *self._remarks), notes=tuple(more))


def _rounded_up(count: float, *, coarsely: bool) -> int:
    """A multiple of `STEP`; if `coarsely`, one of a few, so that cells can run together."""
    if coarsely:
        count = STEP * 1.1 ** math.ceil(math.log(max(count, STEP) / STEP, 1.1))
    return STEP * max(1, math.ceil(round(count / STEP, 6)))
