"""What went wrong in a study's replications: errors, warnings and bad outputs, with counts."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.cells import MethodResults
from mcsim.analysis.results import Results
from mcsim.config import label_text
from mcsim.elements import is_absent
from mcsim.outcome import FAILED, PENDING, WARNED, succeeded

_NEVER_NAN = ("pvalue", "estimate", "se", "statistic", "critical_value", "bootstrap_statistic")
_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?")


@dataclass(frozen=True)
class Problem:
    """How often a method gave a message, and the first replication that did.

    Attributes
    ----------
    kind
        ``error``, ``warning`` or ``output``.
    """

    method: str
    kind: str
    message: str
    count: int
    out_of: int
    example: str


def find_problems(results: Results, where: Mapping[str, Any] | None = None) -> list[Problem]:
    """Errors, warnings and bad outputs; messages that are equal but for numbers count as one.

    Outputs that are too large to read whole are looked at only in the cells under `where`.
    """
    found: list[Problem] = []
    for kind, code in (("error", FAILED), ("warning", WARNED)):
        for method, dataset in results.datasets.items():
            found.extend(_messages(method, dataset, kind, code))
    for method in results.datasets:
        found.extend(_bad_outputs(method, MethodResults(results, method).scenarios(where or {})))
    return found


def _messages(method: str, dataset: xr.Dataset, kind: str, code: int) -> Iterator[Problem]:
    status = dataset["status"]
    places = np.argwhere(status.to_numpy() == code)
    if not len(places):
        return
    counts: Counter[str] = Counter()
    first = {}
    for place, text in zip(places, dataset[kind].to_numpy()[tuple(places.T)], strict=True):
        # A replication has one error, but a line for each of its warnings.
        messages = text.split("\n") if kind == "warning" else [text]
        for message in messages:
            pattern = _NUMBER.sub("#", message)
            counts[pattern] += 1
            if pattern not in first:
                first[pattern] = message, place
    out_of = int((status != PENDING).sum())
    for pattern, count in counts.most_common():
        message, place = first[pattern]
        yield Problem(method, kind, message, count, out_of, _describe_place(status, place))


def _bad_outputs(method: str, parts: Iterable[xr.Dataset]) -> Iterator[Problem]:
    """Values that no error or warning announced, but that change what the measures rest on."""
    counts: Counter[str] = Counter()
    first: dict[str, str] = {}
    out_of = 0
    for dataset in parts:
        status = dataset["status"]
        done = succeeded(status.to_numpy())
        out_of += int(done.sum())
        for message, flags in _faults(dataset):
            found = flags.reshape(*done.shape, -1).any(axis=-1) & done
            if found.any():
                counts[message] += int(found.sum())
                place = np.unravel_index(found.argmax(), found.shape)
                first.setdefault(message, _describe_place(status, place))
    for message, count in counts.items():
        yield Problem(method, "output", message, count, out_of, first[message])


def _faults(dataset: xr.Dataset) -> Iterator[tuple[str, NDArray[np.bool_]]]:
    for name in _NEVER_NAN:
        if name not in dataset.data_vars:
            continue
        values = dataset[name].to_numpy()
        yield (
            f"{name} is NaN, so measures leave the replication out",
            _is_missing(values, dataset["status"].shape),
        )
        if name == "pvalue":
            yield "pvalue lies outside [0, 1]", (values < 0) | (values > 1)
        if name == "se":
            yield "se is negative", values < 0
        if name in ("estimate", "se"):
            yield f"{name} is infinite", np.isinf(values)
    if {"lower", "upper"} <= dataset.data_vars.keys():
        lower, upper = dataset["lower"].to_numpy(), dataset["upper"].to_numpy()
        if lower.shape == upper.shape:
            message = "only one of lower and upper is NaN, so measures leave the replication out"
            yield message, np.isnan(lower) != np.isnan(upper)
            message = "lower is above upper; if the set is empty, return NaN for both"
            yield message, lower > upper


def _is_missing(values: NDArray[np.float64], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """Where an output is NaN, other than an element that the method did not have in that call."""
    values = values.reshape(*shape, -1)
    missing = np.isnan(values)
    if values.shape[-1] == 1:
        return missing
    return np.asarray(missing.all(axis=-1) | (missing & ~is_absent(values)).any(axis=-1))


def _describe_place(status: xr.DataArray, index: Iterable[Any]) -> str:
    parts = []
    for dim, position in zip(status.dims, index, strict=True):
        parts.append(f"{dim}={label_text(status[dim][position].item())}")
    return " ".join(parts)
