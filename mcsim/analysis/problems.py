"""Errors and warnings, grouped by message."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from mcsim.outcome import FAILED, PENDING, WARNED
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
    """Errors and then warnings, the commonest first; messages equal but for numbers are one."""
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
                example = " ".join(
                    f"{dim}={label_text(dataset[dim].to_numpy()[index])}"
                    for dim, index in zip(status.dims, places[at], strict=True)
                )
                found.append(Problem(method, kind, message, count, out_of, example))
    return found
