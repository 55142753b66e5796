"""The files that let xarray and other readers of Zarr open a store: metadata and coordinates.

All of them follow from the manifest. So mcsim never needs to read them, and can write any of them
again.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mcsim.config import plain
from mcsim.outcome import STATUS_NAMES
from mcsim.store.chunks import COMPRESSOR, STATUS, TEXT_CODEC, UNREADABLE, as_bytes
from mcsim.store.files import write_atomically
from mcsim.store.manifest import ATTRIBUTES, CONSOLIDATED, to_json_text
from mcsim.store.reader import Store, coordinates, element_coordinates, output_dims

_GROUP = {"zarr_format": 2}
_STATUS_MEANINGS = {"flag_values": [0, 1, 2, 3], "flag_meanings": " ".join(STATUS_NAMES)}
_COORDINATE_CHUNK = 1 << 20


def write_layout(store: Store, methods: Iterable[str] | None = None) -> list[Path]:
    """Write the metadata and coordinates that are not as they should be; return their files."""
    written = []
    methods = list(methods or store.grids)
    for name, content in _metadata(store, methods).items():
        if _json_in(store.path / name) != json.loads(to_json_text(content)):
            written.append(_write(store.path / name, to_json_text(content).encode()))
    for method in methods:
        for name, values in _coordinate_chunks(store, method):
            path = store.path / method / name
            if _content_of(path) != as_bytes(values):
                written.append(_write(path, COMPRESSOR.encode(as_bytes(values))))
    return written


def publish(store: Store) -> None:
    """Gather all metadata in the root, where xarray looks, and then write the manifest.

    In this order, a manifest never promises an array that xarray cannot see.
    """
    attributes = store.manifest.attributes()
    lines = [f" {json.dumps(key)}: {to_json_text(value)}" for key, value in attributes.items()]
    manifest = "{\n" + ",\n".join(lines) + "\n}"
    # Spliced, since the manifest may be large and is already text.
    metadata = to_json_text(_metadata(store, store.grids)).removesuffix("}")
    gathered = f'{metadata}, "{ATTRIBUTES}": {manifest}}}'
    consolidated = f'{{"zarr_consolidated_format": 1, "metadata": {gathered}}}'
    write_atomically(store.path / CONSOLIDATED, consolidated.encode())
    write_atomically(store.path / ATTRIBUTES, manifest.encode(), sync=True)


def damaged_in_root(store: Store) -> list[Path]:
    """Which of the manifest and its copy cannot be read."""
    files = (store.path / ATTRIBUTES, store.path / CONSOLIDATED)
    return [file for file in files if not _json_in(file)]


def write_summary(store: Store, method: str, summary: xr.Dataset) -> None:
    """Write a method's rejection frequencies and their levels, and enter them in the manifest."""
    described = {}
    for name in ("level", *map(str, summary.data_vars)):
        values = summary[name].to_numpy()
        dims = list(summary[name].dims)
        described[name] = {"dims": dims, "shape": list(values.shape), "dtype": values.dtype.str}
        path = store.path / method / name / _only_chunk(values.ndim)
        _write(path, COMPRESSOR.encode(as_bytes(values)))
    store.manifest.summaries[method] = described


def damaged_summaries(store: Store) -> list[Path]:
    """The chunks of rejection frequencies that the manifest promises, and that cannot be read."""
    damaged = []
    for method, arrays in store.manifest.summaries.items():
        for name, array in arrays.items():
            path = store.path / method / name / _only_chunk(len(array["shape"]))
            size = np.dtype(array["dtype"]).itemsize * int(np.prod(array["shape"]))
            if len(_content_of(path) or b"") != size:
                damaged.append(path)
    return damaged


def _metadata(store: Store, methods: Iterable[str]) -> dict[str, Any]:
    """The content of each file of metadata but the manifest, by its path in the store."""
    files: dict[str, Any] = {".zgroup": _GROUP}
    for method in methods:
        component = store.manifest.experiment.methods[method]
        files[f"{method}/.zgroup"] = _GROUP
        files[f"{method}/{ATTRIBUTES}"] = {
            "target": component.target,
            "parameters": plain(component.parameters),
        }
        for name, dims, array in _arrays(store, method):
            attributes = _STATUS_MEANINGS if name == STATUS else {}
            files[f"{method}/{name}/.zarray"] = array
            files[f"{method}/{name}/{ATTRIBUTES}"] = {"_ARRAY_DIMENSIONS": dims, **attributes}
    return files


def _arrays(store: Store, method: str) -> Iterator[tuple[str, list[str], dict[str, Any]]]:
    """The name, the dimensions and the Zarr description of each array in a method's group."""
    grid = store.grids[method]
    replications = store.manifest.replications
    for name, values in _coordinates(store, method).items():
        yield name, [name], _describe(values.dtype, values.shape, values.shape)
    chunk = min(replications, _COORDINATE_CHUNK)
    yield "replication", ["replication"], _describe(np.dtype("<i8"), [replications], [chunk])

    one_scenario = [1] * len(grid.scenario_axes) + list(grid.shape[len(grid.scenario_axes) :])
    for name in store.manifest.arrays[method]:
        array = store.array(method, name)
        shape = (*grid.shape, replications, *array.shape)
        dims = [*grid.dims, "replication", *output_dims(name, array.shape)]
        yield name, dims, _describe(array.dtype, shape, (*one_scenario, array.length, *array.shape))
    for name, whole in store.manifest.summaries.get(method, {}).items():
        yield name, whole["dims"], _describe(np.dtype(whole["dtype"]), *[whole["shape"]] * 2)


def _describe(dtype: np.dtype[Any], shape: Sequence[int], chunks: Sequence[int]) -> dict[str, Any]:
    return {
        **_GROUP,
        "shape": list(shape),
        "chunks": [max(1, length) for length in chunks],
        "dtype": dtype.str,
        # xarray reads a fill value as missing, so only NaN may be one.
        "fill_value": "NaN" if dtype.kind == "f" else None,
        "order": "C",
        "filters": [TEXT_CODEC.get_config()] if dtype.kind == "O" else None,
        "dimension_separator": ".",
        # Each chunk says itself that it has a checksum; older readers refuse a key for that here.
        "compressor": {"id": "zstd", "level": COMPRESSOR.level},
    }


def _coordinates(store: Store, method: str) -> dict[str, NDArray[Any]]:
    found = coordinates(store.grids[method])
    for name, elements in store.manifest.elements(method).items():
        found.update(element_coordinates(name, elements))
    return found


def _coordinate_chunks(store: Store, method: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, values in _coordinates(store, method).items():
        yield f"{name}/0", values
    replications = store.manifest.replications
    length = min(replications, _COORDINATE_CHUNK)
    for number, start in enumerate(range(0, replications, length)):
        yield f"replication/{number}", np.arange(start, start + length, dtype="<i8")


def _only_chunk(dimensions: int) -> str:
    return ".".join("0" * max(1, dimensions))


def _write(path: Path, content: bytes) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
    return path


def _json_in(path: Path) -> Mapping[str, Any] | None:
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return None


def _content_of(chunk: Path) -> bytes | None:
    with suppress(FileNotFoundError, *UNREADABLE):
        return bytes(COMPRESSOR.decode(chunk.read_bytes()))
    return None
