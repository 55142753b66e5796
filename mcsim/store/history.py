"""What a store remembers of how its results came about, so that a later run can check them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import groupby
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mcsim.config import owner_of, short_hash
from mcsim.provenance import SAMPLES_SUMMARISED, Origin, Summary, read_summary

NO_ORIGIN = -1


@dataclass
class History:
    """The origin of each cell's results, and what checks have found.

    Attributes
    ----------
    origins
        By number, from the oldest on.
    cells
        By method, shape (cells, 2): the origin under which each cell was last computed or
        cleared, and the first of its replications that ``keep=unchecked`` has not set apart.
    designs
        By a digest of each design cell: its ``origin``, and summaries of its first ``samples``.
    aliases
        For an object among the parameters, the form by which this store knows it.
    unrepeatable
        By owner, the outputs or the parts of a sample that differ when they are computed twice.
    repeats_samples
        The designs that were seen to give one sample in different replications.
    mixing
        The vectorised methods, by owner, that were seen to mix the replications of a batch.
    unchecked
        Each time that ``keep=unchecked`` was used: when, for which methods, and what had changed.
    replacing
        The ``overwrite`` of a command that has not ended, which the same command resumes.
    """

    origins: dict[int, Origin] = field(default_factory=dict)
    cells: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    designs: dict[str, dict[str, Any]] = field(default_factory=dict)
    aliases: dict[str, Any] = field(default_factory=dict)
    unrepeatable: dict[str, list[str]] = field(default_factory=dict)
    repeats_samples: list[str] = field(default_factory=list)
    mixing: list[str] = field(default_factory=list)
    unchecked: list[dict[str, Any]] = field(default_factory=list)
    replacing: bool | list[str] = False

    @classmethod
    def of_format_1(cls, cells: Mapping[str, int], versions: dict[str, str]) -> Self:
        """The history of a store that kept none, given each method's number of cells."""
        records = {method: np.zeros((count, 2), dtype=np.int64) for method, count in cells.items()}
        return cls({0: Origin(versions=versions)}, records)

    def latest(self, owner: str) -> list[int]:
        """The number of the newest origin that has a function, if any has."""
        having = [number for number, origin in self.origins.items() if owner in origin.code]
        return having[-1:] or [number for number, old in self.origins.items() if not old.code]

    def design_origin(self, design_cell: str) -> int:
        """The origin under which a design cell was last drawn or cleared."""
        return int(self.designs.get(short_hash(design_cell), {}).get("origin", NO_ORIGIN))

    def samples(self, design_cell: str) -> dict[int, Summary]:
        """The summaries of a design cell's first samples, by replication."""
        stored = self.designs.get(short_hash(design_cell), {}).get("samples", {})
        return {int(replication): read_summary(each) for replication, each in stored.items()}

    def add_samples(self, design_cell: str, samples: Mapping[int, Summary]) -> None:
        """Keep the summaries of a design cell's first samples, unless it has them."""
        stored = self._design(design_cell).setdefault("samples", {})
        for replication, summary in samples.items():
            if replication < SAMPLES_SUMMARISED:
                stored.setdefault(str(replication), summary)

    def forget_samples(self, design_cell: str) -> None:
        """Drop summaries that the design as it is now need not match."""
        self._design(design_cell).pop("samples", None)

    def attribute(
        self, origin: Origin, cells: Mapping[str, NDArray[np.intp]], design_cells: Iterable[str]
    ) -> None:
        """Put some cells down to a new origin, and forget the origins that nothing refers to."""
        number = max(self.origins, default=NO_ORIGIN) + 1
        self.origins[number] = origin
        for method, own in cells.items():
            self.cells[method][own, 0] = number
        for design_cell in design_cells:
            self._design(design_cell)["origin"] = number
        in_use = {number, *(design.get("origin") for design in self.designs.values())}
        for method, records in self.cells.items():
            in_use.update(np.unique(records[:, 0]).tolist(), self.latest(owner_of(method)))
        for owner in {owner for each in self.origins.values() for owner in each.code}:
            in_use.update(self.latest(owner))
        self.origins = {key: kept for key, kept in self.origins.items() if key in in_use}

    def note_unchecked(self, methods: list[str], changed: list[str]) -> None:
        """Record that some methods' results were kept without a check."""
        when = datetime.now(UTC).isoformat(timespec="seconds")
        self.unchecked.append({"when": when, "methods": methods, "changed": changed})

    def absorb(self, other: "History", places: Mapping[str, NDArray[np.intp]]) -> None:
        """Take in the history of a store that is merged, given where its cells have gone."""
        numbers = {NO_ORIGIN: NO_ORIGIN}
        for number, origin in other.origins.items():
            equal = [key for key, own in self.origins.items() if own == origin]
            numbers[number] = equal[0] if equal else len(self.origins)
            self.origins[numbers[number]] = origin
        for method, own_places in places.items():
            records = self.cells[method]
            for place, (origin, floor) in zip(
                own_places, other.cells[method].tolist(), strict=True
            ):
                if records[place, 0] == NO_ORIGIN:
                    records[place, 0] = numbers[origin]
                records[place, 1] = max(records[place, 1], floor)
        for key, design in other.designs.items():
            own = self.designs.setdefault(key, {"origin": numbers[design.get("origin", NO_ORIGIN)]})
            own["samples"] = {**design.get("samples", {}), **own.get("samples", {})}
        for owner, names in other.unrepeatable.items():
            self.unrepeatable[owner] = sorted({*self.unrepeatable.get(owner, ()), *names})
        self.aliases.update(other.aliases)
        self.repeats_samples = sorted({*self.repeats_samples, *other.repeats_samples})
        self.mixing = sorted({*self.mixing, *other.mixing})
        self.unchecked += [event for event in other.unchecked if event not in self.unchecked]

    def renumbered(self, sources: Mapping[str, NDArray[np.intp]]) -> Self:
        """The history of other grids, given where each of their cells was, or -1 for a new one."""
        cells = {}
        for method, source in sources.items():
            cells[method] = np.tile([NO_ORIGIN, 0], (len(source), 1))
            if method in self.cells:
                cells[method][source >= 0] = self.cells[method][source[source >= 0]]
        return replace(self, cells=cells)

    def without(self, methods: set[str]) -> Self:
        """The history less all that it says of some methods."""
        owners = set(map(owner_of, methods))
        origins = {}
        for number, origin in self.origins.items():
            code = {owner: each for owner, each in origin.code.items() if owner not in owners}
            origins[number] = replace(origin, code=code)
        unchecked = []
        for event in self.unchecked:
            if left := [method for method in event["methods"] if method not in methods]:
                unchecked.append({**event, "methods": left})
        return replace(
            self,
            origins=origins,
            cells={method: own for method, own in self.cells.items() if method not in methods},
            unrepeatable={key: own for key, own in self.unrepeatable.items() if key not in owners},
            mixing=[owner for owner in self.mixing if owner not in owners],
            unchecked=unchecked,
        )

    def to_json(self) -> dict[str, Any]:
        """The history as a store holds it. Equal neighbours among the cells are counted."""
        cells = {}
        for method, records in self.cells.items():
            cells[method] = [[len(list(run)), *same] for same, run in groupby(records.tolist())]
        origins = {number: origin.to_json() for number, origin in self.origins.items()}
        return {**vars(self), "origins": origins, "cells": cells}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """The inverse of `to_json`."""
        cells = {}
        for method, runs in stored["cells"].items():
            counted = np.array(runs, dtype=np.int64)
            cells[method] = np.repeat(counted[:, 1:], counted[:, 0], axis=0)
        origins = {int(key): Origin.from_json(each) for key, each in stored["origins"].items()}
        return cls(**{**stored, "origins": origins, "cells": cells})

    def _design(self, design_cell: str) -> dict[str, Any]:
        return self.designs.setdefault(short_hash(design_cell), {})
