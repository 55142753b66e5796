"""The groups, coordinates and array metadata that let xarray open a store."""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Delta
from numpy.typing import NDArray

from mcsim.config import plain
from mcsim.store.chunks import COMPRESSOR, PARTIAL, STATUS, TEXT_CODEC, write_atomically
from mcsim.store.reader import Store, coordinate, output_dims

_STATUS_MEANINGS = {"flag_values": [0, 1, 2, 3], "flag_meanings": "pending done warned failed"}
_COORDINATE_CHUNK = 1 << 20


def create_groups(store: Store) -> None:
    """Create the root, and each method's group with its coordinates and arrays."""
    import zarr

    root = zarr.create_group(store.path, zarr_format=2)
    for method, grid in store.grids.items():
        component = store.manifest.experiment.methods[method]
        about = {"target": component.target, "parameters": plain(component.parameters)}
        group = root.create_group(method, attributes=about)
        for axis in grid.axes:
            _write_whole(group, axis.name, [axis.name], coordinate(axis.labels))
        _write_replication_numbers(group, store.manifest.replications)
        create_arrays(store, method, store.manifest.arrays[method])


def create_arrays(store: Store, method: str, names: Iterable[str]) -> None:
    """Create the metadata of per-replication arrays."""
    group = _open(store.path / method)
    grid = store.grids[method]
    one_scenario = [1] * len(grid.scenario_axes) + list(grid.shape[len(grid.scenario_axes) :])
    for name in names:
        array = store.array(method, name)
        dims = [*grid.dims, "replication", *output_dims(name, array.shape)]
        _create(
            group,
            name,
            dims,
            array.dtype,
            shape=(*grid.shape, store.manifest.replications, *array.shape),
            chunks=(*one_scenario, array.length, *array.shape),
            attributes=_STATUS_MEANINGS if name == STATUS else {},
        )


def write_summary(store: Store, method: str, summary: xr.Dataset) -> None:
    """Replace a method's rejection frequencies and their levels."""
    group = _open(store.path / method)
    for name in ("level", *summary.data_vars):
        variable = summary[name]
        _write_whole(group, str(name), list(map(str, variable.dims)), variable.to_numpy())


def publish(store: Store) -> None:
    """Gather all metadata in the root, where xarray looks, and then write the manifest.

    In this order, a manifest never promises an array that xarray cannot see.
    """
    for depth in ("*", "*/*", "*/*/*"):
        for left_by_a_crash in store.path.glob(depth + PARTIAL):
            left_by_a_crash.unlink()
    files = [store.path / ".zgroup", *sorted(store.path.glob("*/.z[ag]*"))]
    for file in sorted(store.path.glob("*/*/.za*")):
        # An array that a crash left half made has no dimensions, and would stop xarray.
        if _is_whole(file.parent):
            files.append(file)
    gathered = {}
    for file in files:
        gathered[file.relative_to(store.path).as_posix()] = json.loads(file.read_bytes())
    gathered[".zattrs"] = store.manifest.attributes()
    consolidated = {"zarr_consolidated_format": 1, "metadata": gathered}
    write_atomically(store.path / ".zmetadata", json.dumps(consolidated).encode())
    store.manifest.write(store.path)


def _is_whole(array: Path) -> bool:
    return (array / ".zarray").exists() and (array / ".zattrs").exists()


def _open(path: Path) -> Any:
    import zarr

    return zarr.open_group(path, mode="r+", zarr_format=2, use_consolidated=False)


def _write_replication_numbers(group: Any, count: int) -> None:
    chunk = min(count, _COORDINATE_CHUNK)
    layout: dict[str, Any] = {"shape": (count,), "chunks": (chunk,), "filters": [Delta("<i8")]}
    array = _create(group, "replication", ["replication"], np.dtype("<i8"), **layout)
    for start in range(0, count, chunk):
        array[start : start + chunk] = np.arange(start, min(count, start + chunk))


def _write_whole(group: Any, name: str, dims: Sequence[str], values: NDArray[Any]) -> None:
    _create(group, name, dims, values.dtype, shape=values.shape, chunks=values.shape)[...] = values


def _create(
    group: Any,
    name: str,
    dims: Sequence[str],
    dtype: np.dtype[Any],
    attributes: Mapping[str, Any] | None = None,
    **layout: Any,
) -> Any:
    text = dtype.kind == "O"
    return group.create_array(
        name,
        dtype=str if text else dtype,
        # xarray reads a fill value as missing, so only NaN may be one.
        fill_value=np.nan if dtype.kind == "f" else None,
        compressors=COMPRESSOR,
        attributes={"_ARRAY_DIMENSIONS": list(dims), **(attributes or {})},
        config={"write_empty_chunks": True},
        overwrite=True,
        **{"filters": [TEXT_CODEC] if text else None, **layout},
    )
