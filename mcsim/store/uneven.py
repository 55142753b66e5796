"""Arrays without labels whose length differs within a cell.

Their elements cannot be paired. The length that most replications of the cell have counts as right,
and a replication with another has failed. Lengths may differ freely between cells.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mcsim.elements import Elements, is_absent
from mcsim.outcome import FAILED, succeeded
from mcsim.store.chunks import STATUS
from mcsim.store.reader import Store


def fail_uneven(store: Store, method: str) -> dict[str, Elements]:
    """Fail the replications with an odd length. Returns the layouts that the others need."""
    needed = {}
    for name, elements in sorted(store.manifest.elements(method).items()):
        axes = [axis for axis in range(len(elements.shape)) if elements.names(axis) is None]
        if not elements.is_ragged or not axes:
            continue
        usual: set[tuple[int, ...]] = set()
        for scenario in range(store.grids[method].scenarios):
            usual.update(_settle_scenario(store, method, name, scenario, axes))
        if usual:
            needed[name] = _cut_to(elements, axes, usual)
    return needed


def _settle_scenario(
    store: Store, method: str, name: str, scenario: int, axes: list[int]
) -> Iterator[tuple[int, ...]]:
    """Yield the usual lengths of each cell, and fail the replications that have others."""
    settings = store.grids[method].settings
    cells = scenario * settings + np.arange(settings)
    done = succeeded(store.status(method, cells, store.manifest.replications))
    for setting, values in enumerate(store.gather(method, name, cells, done)):
        # A replication that is NaN throughout stands for any shape.
        replications = np.flatnonzero(~np.isnan(values).reshape(len(values), -1).all(axis=1))
        if not replications.size:
            continue
        lengths = _lengths(values[replications], axes)
        kinds, counts = np.unique(lengths, axis=0, return_counts=True)
        usual = kinds[len(counts) - 1 - counts[::-1].argmax()]  # of two as common, the longer
        yield tuple(usual.tolist())
        for place in np.flatnonzero((lengths != usual).any(axis=1)):
            message = (
                f"InputError: the output {name!r} has length {_spelled(lengths[place])} here and "
                f"{_spelled(usual)} in most of the cell, so its elements cannot be paired; return "
                "a series or a mapping, whose labels say which is which"
            )
            _fail(store, method, scenario, setting, int(replications[place]), message)


def _lengths(values: NDArray[np.float64], axes: list[int]) -> NDArray[np.intp]:
    """Shape (replications, axes)."""
    present = ~is_absent(values)
    lengths = []
    for axis in axes:
        others = tuple(each for each in range(1, values.ndim) if each != axis + 1)
        lengths.append(present.any(axis=others).sum(axis=1))
    return np.column_stack(lengths)


def _fail(
    store: Store, method: str, scenario: int, setting: int, replication: int, message: str
) -> None:
    settings = np.array([setting])
    error = np.array([[message]], dtype=object)
    store.array(method, "error").update(scenario, settings, replication, error)
    store.array(method, STATUS).update(
        scenario, settings, replication, np.full((1, 1), FAILED, np.int8)
    )
    for name in (*store.manifest.outputs(method), "warning"):
        store.array(method, name).clear(scenario, settings, replication, replication + 1)


def _cut_to(elements: Elements, axes: list[int], lengths: set[tuple[int, ...]]) -> Elements:
    shape = list(elements.shape)
    for axis, longest in zip(axes, np.max(list(lengths), axis=0).tolist(), strict=True):
        shape[axis] = longest
    while len(shape) > elements.least_ndim and shape[-1] == 1 and len(shape) - 1 in axes:
        shape.pop()
    is_ragged = len(lengths) > 1 or len(axes) < len(elements.shape)
    return replace(
        elements, shape=tuple(shape), labels=elements.labels[: len(shape)], is_ragged=is_ragged
    )


def _spelled(lengths: NDArray[np.intp]) -> str:
    return " x ".join(map(str, lengths))
