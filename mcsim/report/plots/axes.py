"""Which factor goes on an axis, how its values are placed there, and how far an axis reaches."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.analysis import Labels, column_of
from mcsim.config import is_number, matches
from mcsim.errors import InputError
from mcsim.experiment import Experiment
from mcsim.report.factors import present_factors, varying_factors
from mcsim.report.plots.wording import literal
from mcsim.report.table import distinct_texts, shown_value

if TYPE_CHECKING:
    from matplotlib.axis import Axis

_MOST_TICKS = 15


def axis_factors(frame: pd.DataFrame, axes: Mapping[str, Any], others: list[Any]) -> list[str]:
    """The factor for each axis: the one that is named, or else the free one with the most values.

    `others` holds what the user named for other roles.
    """
    free = _free_factors(frame, [*axes.values(), *others])
    chosen = []
    for axis, named in axes.items():
        factors = present_factors(frame, named)
        if not named and free:
            factors = [free.pop(0)]
        if len(factors) != 1:
            raise InputError(f"it needs one swept parameter for {axis}")
        chosen += factors
    return chosen


def category_factor(frame: pd.DataFrame, axis: str, named: Any, others: list[Any]) -> str:
    """As `axis_factors`, but the methods stand along the axis if nothing else varies."""
    if not named and not _free_factors(frame, others):
        return "method"
    return axis_factors(frame, {axis: named}, others)[0]


def is_ordered(experiment: Experiment, frame: pd.DataFrame, factor: str) -> bool:
    """Whether a factor's values are quantities, between which a line means something.

    Cases are not, even if they are numbered, unless each is named by a value that it sets.
    """
    values = frame[factor].dropna()
    if factor == "element" or not all(map(is_number, values)):
        return False
    for axis in experiment.axes:
        if column_of(axis.name) == factor:
            for label, point in zip(axis.labels, axis.points, strict=True):
                if not any(is_number(value) and matches(label, value) for value in point.values()):
                    return False
            if axis.swept_key is None and list(axis.labels) == [*range(1, len(axis.labels) + 1)]:
                return False
    return bool(np.isfinite(values.astype(float)).all())


def categories(frame: pd.DataFrame, factor: str) -> tuple[list[str], pd.Series]:
    """A factor's labels in order, and each row's position among them."""
    texts = distinct_texts(frame[factor].tolist())
    positions = {text: at for at, text in enumerate(dict.fromkeys(texts))}
    return list(positions), pd.Series([positions[text] for text in texts], frame.index)


def label_ticks(
    axis: Axis, labels: Labels, factor: str, texts: Sequence[str], room: int = 38
) -> None:
    """A tick for each category, or for evenly spaced ones if there are many."""
    is_across = getattr(axis, "axis_name", "") == "x"
    most = _MOST_TICKS if is_across else 3 * _MOST_TICKS
    places = range(0, len(texts), math.ceil(len(texts) / most))
    shown = [shown_value(labels, factor, texts[place]) for place in places]
    if is_across and len("  ".join(shown)) > room:
        axis.set_ticks(places, list(map(literal, shown)), rotation=40, ha="right")
    else:
        axis.set_ticks(places, list(map(literal, shown)))


def bulk(samples: Iterable[NDArray[np.float64]], share: float, spans: float) -> tuple[float, float]:
    """The range of some samples without their outliers.

    An outlier is further than `spans` times the distance between the quantiles at `share` and
    1 - `share` from the nearer of them.
    """
    ends = []
    for sample in samples:
        values = sample[np.isfinite(sample)]
        if not len(values):
            continue
        low, high = np.quantile(values, [share, 1 - share], method="nearest")
        if high > low:
            reach = spans * (high - low)
            values = values[(values >= low - reach) & (values <= high + reach)]
        ends += [values.min(), values.max()]
    if not ends:
        raise InputError("no replication has a finite value")
    return float(min(ends)), float(max(ends))


def padded(low: float, high: float) -> tuple[float, float]:
    """Limits with a margin."""
    margin = 0.05 * (high - low) or 0.5
    return low - margin, high + margin


def _free_factors(frame: pd.DataFrame, named: list[Any]) -> list[str]:
    taken = ["method", "measure"]
    for names in named:
        taken += present_factors(frame, names)
    free = [factor for factor in reversed(varying_factors(frame)) if factor not in taken]
    return sorted(free, key=lambda factor: -frame[factor].nunique(dropna=False))
