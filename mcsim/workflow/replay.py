"""Running one stored replication again, in this process."""

import dataclasses
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcsim.engine.collector import users_traceback
from mcsim.engine.plan import functions_of, make_plan
from mcsim.engine.runner import replay_block
from mcsim.errors import InputError, unknown
from mcsim.outcome import FAILED, PENDING, Outcome
from mcsim.store.reader import Store, holds_data
from mcsim.study import checks
from mcsim.study.config import StudySource, resolve
from mcsim.study.grid import Grid
from mcsim.study.restore import restore
from mcsim.study.study import Resolved
from mcsim.study.user_code import importing_from
from mcsim.study.values import Label, label_text


@dataclass(frozen=True)
class ReplayedCall:
    """What a method gave in one cell. `matches_store` is None if the store has no result there."""

    method: str
    cell: Mapping[str, Label]
    outputs: Mapping[str, Any]
    warning: str
    error: BaseException | None
    matches_store: bool | None

    def __str__(self) -> str:
        verdict = {True: "as stored", False: "NOT as stored", None: "not in the store"}
        place = [f"{dim}={label_text(label)}" for dim, label in self.cell.items()]
        lines = [f"{' '.join([self.method, *place])}: {verdict[self.matches_store]}"]
        lines += [f"  {name} = {value!r}" for name, value in self.outputs.items()]
        lines += [f"  warning: {line}" for line in self.warning.splitlines()]
        return "\n".join(lines + ([users_traceback(self.error)] if self.error else []))


@dataclass(frozen=True)
class Replay:
    """A replication's sample, which is None if the design failed, and each call on it."""

    sample: Any
    calls: tuple[ReplayedCall, ...]

    def __str__(self) -> str:
        return "\n".join(map(str, self.calls))


def replay(path: Path, selection: Mapping[str, Any], source: StudySource | None) -> Replay:
    """Draw a replication's sample again, and run the selected methods and settings on it."""
    store, conditions = Store.open(path), dict(selection)
    if "replication" not in conditions:
        raise InputError("say which replication to replay, as replication=K, counting from 0")
    replication = checks.whole_number("replication", conditions.pop("replication"), 0)
    if replication >= store.manifest.replications:
        raise InputError(f"{path} has replications 0 to {store.manifest.replications - 1}")
    wanted = _select(store, conditions)
    given = None if source is None else resolve(source, [])[0]
    folder = Path(store.manifest.study_folder) if store.manifest.study_folder else None
    study = restore(store.manifest.experiment, list(wanted), folder, given)
    return _run(study, store, wanted, replication)


def save_sample(replayed: Replay, file: Path) -> None:
    """Write a sample in the format that the file's ending names."""
    sample = replayed.sample
    if sample is None:
        raise InputError("the design failed, so there is no sample to save")
    try:
        if file.suffix == ".pkl":
            file.write_bytes(pickle.dumps(sample))
        elif file.suffix == ".npy":
            np.save(file, _numeric(sample))
        elif file.suffix == ".npz":
            np.savez(file, **_named_arrays(sample))
        elif file.suffix == ".csv":
            parts = [pd.DataFrame(a).add_prefix(n) for n, a in _named_arrays(sample).items()]
            parts = [p.rename(columns=lambda n: n[:-1]) if p.shape[1] == 1 else p for p in parts]
            pd.concat(parts, axis=1).to_csv(file, index=False)
        else:
            raise InputError("its name must end in .npz, .npy, .csv or .pkl")
    except (OSError, ValueError, TypeError, AttributeError, pickle.PicklingError) as error:
        raise InputError(f"cannot save the sample as {file}: {error}") from None


def _named_arrays(sample: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(sample):
        sample = vars(sample)
    elif isinstance(sample, tuple):
        names = getattr(sample, "_fields", [f"part{at}_" for at in range(len(sample))])
        sample = dict(zip(names, sample, strict=True))
    parts = sample.items() if hasattr(sample, "keys") else [("sample", sample)]
    return {str(name): np.atleast_1d(_numeric(part)) for name, part in parts if part is not None}


def _numeric(part: Any) -> Any:
    array = np.asarray(part)
    if array.dtype == object:
        raise ValueError(f"a {type(part).__name__} is not an array; try .npz or .pkl")
    return array


def _select(store: Store, conditions: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The wanted cells by method, shape (rows, columns), all within one design cell."""
    experiment = store.manifest.experiment
    dims = [axis.name for axis in experiment.axes]
    for key in conditions:
        if key not in ("method", *dims, *experiment.parameter_keys()):
            raise unknown("dimension", key, ["method", *dims, "replication"])
    wanted = {method: grid.matching(conditions) for method, grid in store.grids.items()}
    wanted = {method: cells for method, cells in wanted.items() if cells.any()}
    if not wanted:
        asked = " ".join(f"{key}={label_text(value)}" for key, value in conditions.items())
        raise InputError(f"no cell has {asked}; {_choices(store, experiment.axes)}")
    grid = store.grids[next(iter(wanted))]
    rows = np.flatnonzero(np.any([cells.any(axis=1) for cells in wanted.values()], axis=0))
    if len({grid.design_cell(row) for row in rows.tolist()}) > 1:
        raise InputError(f"give one value for each dimension; {_choices(store, grid.row_axes)}")
    return wanted


def _choices(store: Store, axes: Any) -> str:
    listed = [f"{axis.name} is one of {', '.join(map(label_text, axis.labels))}" for axis in axes]
    return "; ".join([*listed, f"method is one of {', '.join(store.grids)}"])


def _run(
    study: Resolved, store: Store, wanted: Mapping[str, np.ndarray], replication: int
) -> Replay:
    grids = {method: Grid(study.experiment, method) for method in wanted}
    places = {m: grid.locate_in(store.grids[m]).ravel() for m, grid in grids.items()}
    missing = {method: wanted[method].ravel()[places[method], None] for method in wanted}
    plan = make_plan(study, missing)
    with importing_from(study.folder):
        block = plan.blocks[0].over(replication, replication + 1)
        sample, outcomes, errors = replay_block(functions_of(study), block)
    calls = [
        ReplayedCall(
            method,
            grids[method].labels(*divmod(cell, grids[method].columns)),
            _outputs(outcome, at),
            outcome.warnings.get((at, 0), ""),
            errors[method].get(at),
            _matches(store, method, places[method][cell], replication, outcome, at),
        )
        for method, outcome in outcomes.items()
        for at, cell in enumerate(plan.cells[0][method].tolist())
    ]
    return Replay(sample, tuple(calls))


def _outputs(outcome: Outcome, setting: int) -> dict[str, Any]:
    failed = outcome.status[setting, 0] == FAILED
    return (
        {} if failed else {n: values[setting, 0].tolist() for n, values in outcome.values.items()}
    )


def _matches(
    store: Store, method: str, cell: int, replication: int, outcome: Outcome, setting: int
) -> bool | None:
    cells = np.array([cell])
    status = store.status(method, cells, replication + 1)
    status[:, :replication] = PENDING

    def stored(name: str) -> Any:
        return store.gather(method, name, cells, holds_data(name, status))[0, replication]

    if status[0, replication] == PENDING:
        return None
    if FAILED in (status[0, replication], outcome.status[setting, 0]):
        return bool(stored("error") == outcome.errors.get((setting, 0)))
    return outcome.shapes == store.manifest.outputs(method) and all(
        np.array_equal(stored(name), values[setting, 0], equal_nan=True)
        for name, values in outcome.values.items()
    )
