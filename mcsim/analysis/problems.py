"""Errors and warnings, grouped by message."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mcsim.outcome import FAILED, PENDING, WARNED, succeeded
from mcsim.store.results import Results
from mcsim.study.values import label_text

_NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?")


@dataclass(frozen=True)
class Problem:
    """How often a method gave a message, and the first replication that did."""

    method: str
    kind: str
    message: str
    count: int
    out_of: int
    example: str


def problems(results: Results) -> list[Problem]:
    """Errors, warnings and bad outputs; messages that are equal but for numbers count as one."""
    found = []
    for kind, code in (("error", FAILED), ("warning", WARNED)):
        for method, dataset in results.datasets.items():
            status = dataset["status"]
            places = np.argwhere(status.to_numpy() == code)
            counts: Counter[str] = Counter()
            first: dict[str, tuple[str, int]] = {}
            for at, text in enumerate(dataset[kind].to_numpy()[tuple(places.T)]):
                for message in text.split("\n") if kind == "warning" else [text]:
                    pattern = _NUMBER.sub("#", message)
                    counts[pattern] += 1
                    first.setdefault(pattern, (message, at))
            out_of = int((status != PENDING).sum()) if counts else 0
            for pattern, count in counts.most_common():
                message, at = first[pattern]
                example = _place(status, places[at])
                found.append(Problem(method, kind, message, count, out_of, example))
    return found + [each for item in results.datasets.items() for each in _bad_outputs(*item)]


def _bad_outputs(method: str, dataset: xr.Dataset) -> Iterator[Problem]:
    """Values that no error or warning announced, but that change what the measures rest on."""
    status = dataset["status"]
    done = succeeded(status.to_numpy())
    for name in ("pvalue", "estimate", "se"):
        if name not in dataset:
            continue
        values = dataset[name].to_numpy().reshape(*done.shape, -1)
        faults = {f"{name} is NaN, so measures leave the replication out": np.isnan(values)}
        if name == "pvalue":
            faults["pvalue lies outside [0, 1]"] = (values < 0) | (values > 1)
        for message, flags in faults.items():
            found = flags.any(axis=-1) & done
            if found.any():
                first = _place(status, np.unravel_index(found.argmax(), found.shape))
                yield Problem(method, "output", message, int(found.sum()), int(done.sum()), first)


def _place(status: xr.DataArray, index: Iterable[Any]) -> str:
    labels = (status[dim][at].item() for dim, at in zip(status.dims, index, strict=True))
    return " ".join(f"{d}={label_text(x)}" for d, x in zip(status.dims, labels, strict=True))
