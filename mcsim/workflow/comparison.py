"""Comparing replications that were run again with what a store holds of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mcsim.config import owner_of
from mcsim.elements import BLANK, conform, union
from mcsim.engine import STATUS_ITSELF
from mcsim.outcome import Outcome, succeeded
from mcsim.provenance import ROUNDING, TOLERANCE, Summary, changed_part
from mcsim.store import Store

_REPLICATIONS_FOR_SPREAD = 200
# An output that is zero but for rounding is judged by the size of the method's others.
_NOISE = 1e-13


@dataclass(frozen=True)
class Mismatch:
    """A number that is not what the store holds.

    Attributes
    ----------
    name
        The output, or the part of the sample.
    setting
        Its place among the block's settings of the method.
    """

    owner: str
    name: str
    setting: int
    replication: int
    text: str


def compare_samples(
    owner: str, stored: Mapping[int, Summary], now: Mapping[int, Summary]
) -> Iterator[Mismatch]:
    """The parts of samples whose summaries differ."""
    for replication in stored.keys() & now.keys():
        for name, before in stored[replication].items():
            if changed_part({name: before}, now[replication]) is not None:
                after = now[replication][name]
                text = (
                    f"the sample{f' part {name}' if name else ''} had mean {before.mean:.9g} and "
                    f"standard deviation {before.spread:.9g}, and now has {after.mean:.9g} and "
                    f"{after.spread:.9g}"
                )
                yield Mismatch(owner, name, 0, replication, text)


def compare_outcome(
    store: Store, method: str, cells: NDArray[np.intp], start: int, outcome: Outcome
) -> Iterator[Mismatch]:
    """The first mismatch of each output. The outcome's settings are the given stored cells."""
    owner = owner_of(method)
    stop = start + outcome.status.shape[1]
    held = succeeded(store.status(method, cells, max(stop, _REPLICATIONS_FOR_SPREAD)))
    held[:, _REPLICATIONS_FOR_SPREAD:start] = False
    was_run = held[:, start:stop]
    for (setting, place), error in outcome.errors.items():
        if was_run[setting, place] and (setting, place) not in outcome.hindered:
            text = f"it gave a result, and now fails with {error[:200]}"
            yield Mismatch(owner, STATUS_ITSELF, setting, start + place, text)
            break
    in_both = was_run & succeeded(outcome.status)
    if not in_both.any():
        return

    layouts = store.manifest.elements(method)
    stored = {}
    commons = {}
    for name in {**layouts, **outcome.elements}:
        before = layouts.get(name, BLANK)
        commons[name] = union(before, outcome.elements.get(name, BLANK))
        values = (
            store.gather(method, name, cells, held)
            if name in layouts
            else np.full(held.shape, np.nan)
        )
        stored[name] = conform(values, before, commons[name])
    spreads = {name: _spread(values) for name, values in stored.items()}
    widest = [each.reshape(len(cells), -1).max(axis=1, initial=0) for each in spreads.values()]
    noise = _NOISE * np.max(widest, axis=0)
    for name, common in commons.items():
        before_values = stored[name][:, start:stop]
        after = outcome.values.get(name, np.full(in_both.shape, np.nan))
        after = conform(after, outcome.elements.get(name, BLANK), common)
        differs = _differs(before_values, after, spreads[name], noise)
        differs[~in_both] = False
        if differs.any():
            at = tuple(np.argwhere(differs)[0].tolist())
            element = [
                (common.names(axis) or range(place + 1))[place] for axis, place in enumerate(at[2:])
            ]
            was, now = _spelled(before_values[at]), _spelled(after[at])
            text = f"{name}{element or ''} was {was} and is now {now}"
            yield Mismatch(owner, name, at[0], start + at[1], text)


def _spelled(value: float) -> str:
    return "missing" if np.isnan(value) else f"{value:.9g}"


def _spread(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """A spread that outliers do not inflate, or else the size; shape (settings, 1, ...)."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=1)  # NaN goes last
    last = np.maximum(np.isfinite(values).sum(axis=1, keepdims=True) - 1, 0)
    places = np.concatenate([0 * last, last // 4, last - last // 4, last], axis=1)
    lowest, low, high, highest = np.split(np.take_along_axis(ordered, places, axis=1), 4, axis=1)
    spread = np.where(high > low, high - low, highest - lowest)
    return np.asarray(np.nan_to_num(np.where(spread > 0, spread, np.abs(highest))))


def _differs(
    before: NDArray[np.float64],
    after: NDArray[np.float64],
    spread: NDArray[np.float64],
    noise: NDArray[np.float64],
) -> NDArray[np.bool_]:
    floor = noise.reshape(-1, *[1] * (before.ndim - 1))
    with np.errstate(invalid="ignore"):
        allowed = TOLERANCE * spread + ROUNDING * np.abs(before) + floor
        is_close = np.isfinite(before) & (np.abs(after - before) <= allowed)
    is_equal = (before == after) | (np.isnan(before) & np.isnan(after))
    return np.asarray(~(is_close | is_equal))
