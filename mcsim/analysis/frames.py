"""Results as a data frame with a row per replication, and results from such a frame."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from mcsim.analysis.cells import Cell, MethodResults
from mcsim.analysis.found_experiment import UNKNOWN_FUNCTION, factor_axis
from mcsim.analysis.pairing import Element, element_label, element_name, pair, plain_truth
from mcsim.analysis.presentation import Presentation
from mcsim.analysis.results import Results
from mcsim.config import DESIGN, checks
from mcsim.elements import Elements
from mcsim.errors import InputError, McsimWarning, unknown
from mcsim.experiment import Experiment, check_count
from mcsim.outcome import DONE, FAILED, PENDING, STATUS_NAMES, WARNED
from mcsim.store import LAYOUT, MESSAGES, STATUS, coordinate

_METHOD, _REPLICATION, _ELEMENT = "method", "replication", "element"
_FEWEST_IN_A_CELL = 10


def results_to_frame(results: Results) -> pd.DataFrame:
    """A row for each replication that was run; for each of its elements, if outputs are arrays."""
    methods = [MethodResults(results, name) for name in results.datasets]
    outputs = list(dict.fromkeys(name for method in methods for name in method.outputs))
    factors = list(dict.fromkeys(dim for method in methods for dim in method.labels))
    element = _free_name(_ELEMENT, [*outputs, *factors])
    columns = {dim: _free_name(dim, outputs) for dim in factors}
    pieces = []
    for method in methods:
        numbers = results.datasets[method.method][_REPLICATION].to_numpy()
        for cell in method.begun_cells():
            labels = {columns[dim]: label for dim, label in method.shown(cell).items()}
            pieces.append(
                {_METHOD: method.method, **labels, **_rows(method, cell, numbers, element)}
            )
    names = [_METHOD, *columns.values(), _REPLICATION, element, *outputs, STATUS, *MESSAGES]
    frame = {}
    for name in names:
        if name != element or any(name in piece for piece in pieces):
            frame[name] = _column(pieces, name, np.nan if name in outputs else None)
    return pd.DataFrame(frame)


def _free_name(name: str, taken: Sequence[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _rows(method: MethodResults, cell: Cell, numbers: NDArray[Any], element: str) -> dict[str, Any]:
    """The columns of one cell, in which a replication has a row for each element."""
    status = method.values(STATUS, cell)
    run = np.flatnonzero(status != PENDING)
    rows = _element_rows(method, cell)
    each = np.repeat(run, max(1, len(rows)))
    columns: dict[str, Any] = {_REPLICATION: numbers[each]}
    if rows:
        columns[element] = np.tile(np.array(list(rows), dtype=object), len(run))
    for name in method.outputs:
        if () in method.elements(name):
            columns[name] = method.values(name, cell)[each]
        elif rows:
            by_row = [method.element_values(name, cell, own.get(name)) for own in rows.values()]
            columns[name] = np.column_stack(by_row)[run].ravel()
    columns[STATUS] = np.array(STATUS_NAMES, dtype=object)[status[each]]
    for name in MESSAGES:
        columns[name] = method.values(name, cell)[each]
    return columns


def _element_rows(method: MethodResults, cell: Cell) -> dict[Any, dict[str, Element]]:
    """By the label of each row, the element that each array has in it."""
    vectors = {name: vector for name in method.outputs if (vector := method.vector(name, cell))}
    if not vectors:
        return {}
    main = vectors.get("estimate") or max(vectors.values(), key=lambda each: each.is_labelled)
    rows: dict[Any, dict[str, Element]] = {}
    for name, vector in sorted(vectors.items(), key=lambda item: item[1] is not main):
        try:
            labels = {own: element_label(other) for own, other in pair(vector, main).items()}
        except InputError:  # so it gets rows of its own
            labels = {own: f"{name}[{element_name(own)}]" for own in vector.elements}
        for own in vector.elements:
            if own in method.elements(name):
                rows.setdefault(labels.get(own, element_label(own)), {})[name] = own
    return rows


def _column(pieces: Sequence[Mapping[str, Any]], name: str, fill: Any) -> pd.Series:
    parts = []
    for piece in pieces:
        value = piece.get(name, fill)
        if not isinstance(value, np.ndarray):
            value = np.full(
                len(piece[_REPLICATION]), value, dtype=object if fill is None else float
            )
        parts.append(value)
    column = pd.Series(np.concatenate(parts) if parts else [])
    # A column with gaps keeps its labels as they are, where pandas would turn 100 into 100.0.
    if column.dtype == object and column.isna().any():
        return column.convert_dtypes()
    return column.infer_objects()


def results_from_frame(
    frame: pd.DataFrame,
    roles: Mapping[str, str | None],
    factors: Sequence[str],
    outputs: Mapping[str, str],
    truth: Any,
) -> Results:
    """The results in a frame. `roles` has the columns of the method, replication and element."""
    frame = _tidy(frame, roles, factors, outputs)
    names = [name for name in frame if name not in (*roles, *factors, STATUS, *MESSAGES)]
    for name in names:
        _check_no_stray_text(name, frame[name])
    names = [name for name in names if pd.api.types.is_numeric_dtype(frame[name])]
    if not names:
        raise InputError("the frame has no column of numbers besides its factors")
    if isinstance(truth, str) and truth in factors:  # a truth is an output, and no factor can be
        frame[f"true {truth}"] = frame[truth].astype(float)
        truth = f"true {truth}"
        names.append(truth)
    elif isinstance(truth, str) and truth not in names:
        raise unknown("column of numbers", truth, [*names, *factors], "truth")
    if STATUS in frame:
        frame[names] = (
            frame[names].astype(float).mask(frame[STATUS].isin(["failed", "pending"]), axis=0)
        )
    for factor in factors:
        if pd.api.types.is_float_dtype(frame[factor]):  # values within rounding are one cell
            spelled = frame[factor].map("{:.13g}".format)
            frame[factor] = frame[factor].groupby(spelled).transform("first")
    frame[_REPLICATION], numbers = _replication_places(frame, factors)

    parts = dict(iter(frame.groupby(_METHOD, sort=False)))
    axes = []
    for factor in factors:
        having = [method for method, part in parts.items() if _has_factor(method, part, factor)]
        labels = _in_order(frame[factor])
        if having:
            axes.append(factor_axis(factor, labels, [] if len(having) == len(parts) else having))
    experiment = Experiment(
        {DESIGN: UNKNOWN_FUNCTION}, dict.fromkeys(parts, UNKNOWN_FUNCTION), tuple(axes)
    )
    datasets = {}
    for method, part in parts.items():
        coords = {axis.name: list(axis.labels) for axis in axes if part[axis.name].notna().all()}
        datasets[method] = _dataset(method, part, {**coords, _REPLICATION: numbers}, names)
    return Results(experiment, Presentation.of_outside_results(plain_truth(truth)), datasets)


def _may_be_a_factor(values: pd.Series) -> bool:
    """Whether a cell's column has few values: text, or numbers that come in blocks or in turn."""
    counts = values.value_counts()
    if not 1 < len(counts) <= len(values) / 2:
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    blocks = int((values != values.shift()).sum())
    is_balanced = counts.nunique() == 1 and set(counts.index) != {0, 1}
    return bool(counts.min() >= _FEWEST_IN_A_CELL and (is_balanced or blocks == len(counts)))


def _tidy(
    given: pd.DataFrame,
    roles: Mapping[str, str | None],
    factors: Sequence[str],
    outputs: Mapping[str, str],
) -> pd.DataFrame:
    """The frame with its columns under the names that they are to have."""
    if not isinstance(given, pd.DataFrame) or given.empty:
        raise InputError("results must be a data frame with at least one row")
    frame = given.reset_index(drop=not any(given.index.names)).rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(
            f"the frame has two columns named {frame.columns[frame.columns.duplicated()][0]!r}"
        )
    # A role whose column has the role's own name, as by default, may be absent.
    renamed = {role: column for role, column in roles.items() if column not in (None, role)}
    renamed.update(outputs)
    for role, column in [*renamed.items(), *(("factors", factor) for factor in factors)]:
        if column not in frame:
            raise unknown("column", column, frame.columns, role)
    for name, column in outputs.items():
        if not pd.api.types.is_numeric_dtype(frame[column]):
            raise InputError(f"{name}: the column {column!r} does not hold numbers")
    for factor in factors:
        if factor in checks.RESERVED or factor in renamed:
            raise InputError(f"factors: the name {factor!r} is taken; rename that column")
    unused = [role for role, column in roles.items() if column is None]
    sources = {role: frame[column] for role, column in renamed.items()}
    frame = frame.drop(
        columns=[*unused, *set(renamed.values()).difference(factors)], errors="ignore"
    )
    frame = frame.assign(**sources)
    for role in (_METHOD, _REPLICATION):
        if role in frame and frame[role].isna().any():
            raise InputError(
                f"the {role} is missing in row {frame[role].isna().idxmax()} of the frame"
            )
    frame[_METHOD] = frame[_METHOD].astype(str) if _METHOD in frame else _METHOD
    if _REPLICATION not in frame:
        keys = [name for name in (_METHOD, *factors, _ELEMENT) if name in frame]
        cells = frame.groupby(keys, dropna=False, observed=True)
        for name in frame.columns.difference([*keys, STATUS, *MESSAGES]):
            if cells[name].agg(_may_be_a_factor).any():
                _warn(
                    f"rows that differ in {name} are pooled; name it among the factors if it is one"
                )
        frame[_REPLICATION] = cells.cumcount()
    keys = [name for name in (_METHOD, *factors, _REPLICATION, _ELEMENT) if name in frame]
    repeated = frame.duplicated(keys)
    if repeated.any():
        row = ", ".join(f"{key}={frame[key][repeated.idxmax()]}" for key in keys)
        raise InputError(
            f"the frame has several rows with {row}; name each column that tells them apart, as in "
            "mcsim.from_frame(frame, factors=['n'])"
        )
    return frame


def _check_no_stray_text(name: str, column: pd.Series) -> None:
    """Warn of a column that is left out only because a few of its entries are not numbers."""
    if pd.api.types.is_numeric_dtype(column):
        return
    entries = column.dropna().astype(str)
    is_text = pd.to_numeric(entries, errors="coerce").isna()
    if not is_text.all() and is_text.mean() <= 0.5:
        stray = (
            f"{entries[is_text].iloc[0]!r} in row {is_text.idxmax()}" if is_text.any() else "text"
        )
        _warn(f"the column {name} is left out, since it has {stray}; convert it to numbers")


def _warn(message: str) -> None:
    warnings.warn(message, McsimWarning, stacklevel=2)


def _replication_places(frame: pd.DataFrame, factors: Sequence[str]) -> tuple[Any, list[Any]]:
    """Each row's place among the replications, which pairs methods, and those places' numbers."""
    places, numbers = pd.factorize(frame[_REPLICATION], sort=True)
    shared = [factor for factor in factors if frame[factor].notna().all()]
    if shared:
        groups = pd.Series(places).groupby([frame[factor] for factor in shared], observed=True)
        within = groups.rank(method="dense").astype(int).to_numpy() - 1
        if groups.ngroups > 1 and groups.nunique().sum() == len(numbers):
            return within, list(range(within.max() + 1))  # they are numbered through all cells
    if not pd.api.types.is_integer_dtype(numbers):
        return places, list(range(len(numbers)))
    return places, numbers.tolist()


def _has_factor(method: str, part: pd.DataFrame, factor: str) -> bool:
    missing = part[factor].isna()
    if missing.any() and not missing.all():
        raise InputError(
            f"{factor} is missing in row {missing.idxmax()}, but not in all rows of {method}"
        )
    return not missing.any()


def _in_order(column: pd.Series) -> list[Any]:
    """A factor's labels: numbers in their order, and anything else as it first occurs."""
    labels = column.dropna().drop_duplicates()
    if isinstance(column.dtype, pd.CategoricalDtype) or pd.api.types.is_numeric_dtype(column):
        labels = labels.sort_values()
    return _as_labels(labels)


def _as_labels(column: pd.Series) -> list[Any]:
    labels = column.tolist()
    if all(isinstance(label, int | float) for label in labels):
        return list(labels)
    return list(map(str, labels))


def _dataset(
    method: str, part: pd.DataFrame, coords: Mapping[str, list[Any]], outputs: Sequence[str]
) -> xr.Dataset:
    shape = tuple(map(len, coords.values()))
    check_count(method, int(np.prod(shape[:-1])), shape[-1])
    places = [_places(part[dim], labels) for dim, labels in coords.items() if dim != _REPLICATION]
    index = (*places, part[_REPLICATION].to_numpy())
    dims = tuple(coords)
    variables = {}
    all_coords = {dim: coordinate(labels) for dim, labels in coords.items()}
    has_elements = _ELEMENT in part and part[_ELEMENT].notna().any()
    for name in outputs:
        values = part[name].to_numpy(dtype=float, na_value=np.nan)
        if np.isnan(values).all():
            continue
        array = np.full(shape, np.nan)
        array[index] = values
        is_scalar = not has_elements or np.array_equal(array[index], values, equal_nan=True)
        if is_scalar and not (
            has_elements and (name == "estimate" or part[_ELEMENT].nunique() == 1)
        ):
            variables[name] = xr.Variable(dims, array)
            continue
        own = part[_ELEMENT].notna().to_numpy() & ~np.isnan(values)
        labels = _as_labels(part[_ELEMENT][own].drop_duplicates())
        array = np.full((*shape, len(labels)), np.nan)
        array[(*(each[own] for each in index), _places(part[_ELEMENT][own], labels))] = values[own]
        is_ragged = bool(np.isnan(array).all(axis=-2).any())
        layout = Elements.labelled(
            [len(labels)], [None if labels == list(range(len(labels))) else labels]
        )
        attributes = {LAYOUT: replace(layout, is_ragged=is_ragged)}
        variables[name] = xr.Variable((*dims, f"{name}_dim_0"), array, attributes)
        all_coords[f"{name}_dim_0"] = coordinate(labels)

    status = np.full(shape, PENDING, dtype=np.int8)
    status[index] = DONE
    if STATUS in part and part[STATUS].isin(STATUS_NAMES).all():
        codes = part[STATUS].astype(str).map(STATUS_NAMES.index).to_numpy()
        for code in (PENDING, FAILED, DONE, WARNED):  # it is done if any of its elements is
            status[tuple(each[codes == code] for each in index)] = code
    elif STATUS in part:
        raise InputError("the column status must hold done, warned or failed; else rename it")
    variables[STATUS] = xr.Variable(dims, status)
    for name, code in zip(MESSAGES, (FAILED, WARNED), strict=True):
        messages = np.full(shape, "", dtype=object)
        if name in part and (status == code).any():
            messages[index] = part[name].fillna("").astype(str)
        variables[name] = xr.Variable(dims, messages, fastpath=True)
    return xr.Dataset(variables, all_coords)


def _places(column: pd.Series, labels: list[Any]) -> NDArray[np.intp]:
    if isinstance(labels[0], str):
        column = column.astype(object).map(str)
    return np.asarray(pd.Index(labels, dtype=object).get_indexer(column.astype(object)))
