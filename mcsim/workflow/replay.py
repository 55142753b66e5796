"""Replaying: running one stored replication again in this process, to look into it."""

import dataclasses
import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mcsim.config import Label, checks, importing_from, label_text
from mcsim.elements import BLANK, conform, union
from mcsim.engine import Functions, make_plan, replay_block, users_traceback
from mcsim.errors import InputError, unknown
from mcsim.experiment import Axis, grids_of
from mcsim.outcome import FAILED, PENDING, Outcome
from mcsim.store import Store, holds_data
from mcsim.study import Study, StudySource, load_study, restore_study

_VERDICTS = {True: "as stored", False: "NOT as stored", None: "not in the store"}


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
        place = " ".join([self.method, *_assignments(self.cell)])
        lines = [f"{place}: {_VERDICTS[self.matches_store]}"]
        for name, value in self.outputs.items():
            lines.append(f"  {name} = {value!r}")
        for line in self.warning.splitlines():
            lines.append(f"  warning: {line}")
        if self.error:
            lines.append(users_traceback(self.error))
        return "\n".join(lines)


@dataclass(frozen=True)
class Replay:
    """A replication's sample, which is None if the design failed, and each call on it."""

    sample: Any
    calls: tuple[ReplayedCall, ...]

    def __str__(self) -> str:
        return "\n".join(map(str, self.calls))


def replay(path: Path, selection: Mapping[str, Any], source: StudySource | None) -> Replay:
    """Draw a replication's sample again, and run the selected methods and settings on it."""
    store = Store.open(path)
    manifest = store.manifest
    conditions = dict(selection)
    if "replication" not in conditions:
        raise InputError("say which replication to replay, as replication=K, counting from 0")
    replication = checks.whole_number("replication", conditions.pop("replication"), 0)
    if replication >= manifest.replications:
        raise InputError(f"{path} has replications 0 to {manifest.replications - 1}")
    wanted = _select_cells(store, conditions)
    given = None
    if source is not None:
        given, _ = load_study(source, [])
    folder = Path(manifest.study_folder) if manifest.study_folder else None
    study = restore_study(manifest, list(wanted), folder, given)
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
            _as_frame(sample).to_csv(file, index=False)
        else:
            raise InputError("its name must end in .npz, .npy, .csv or .pkl")
    except (OSError, ValueError, TypeError, AttributeError, pickle.PicklingError) as error:
        raise InputError(f"cannot save the sample as {file}: {error}") from None


def _select_cells(store: Store, conditions: Mapping[str, Any]) -> dict[str, NDArray[np.bool_]]:
    """Which of its stored cells each method is to run in. All must have one design cell."""
    experiment = store.manifest.experiment
    dims = [axis.name for axis in experiment.axes]
    for key in conditions:
        if key not in ("method", *dims, *experiment.parameter_keys()):
            raise unknown("dimension", key, ["method", *dims, "replication"])
    wanted = {}
    design_cells: set[str] = set()
    for method, grid in store.grids.items():
        matching = grid.matching(conditions)
        if matching.any() and method not in experiment.recorders:
            wanted[method] = matching
        scenarios = np.unique(np.flatnonzero(matching) // grid.settings)
        design_cells.update(map(grid.design_cell, scenarios.tolist()))
    if not wanted:
        asked = " ".join(_assignments(conditions))
        raise InputError(f"no cell has {asked}; {_choices(store, experiment.axes)}")
    if len(design_cells) > 1:
        choices = _choices(store, grid.scenario_axes)
        raise InputError(f"give one value for each dimension; {choices}")
    return wanted


def _assignments(values: Mapping[str, Any]) -> list[str]:
    return [f"{name}={label_text(value)}" for name, value in values.items()]


def _choices(store: Store, axes: Sequence[Axis]) -> str:
    listed = [f"{axis.name} is one of {', '.join(map(label_text, axis.labels))}" for axis in axes]
    return "; ".join([*listed, f"method is one of {', '.join(store.grids)}"])


def _run(
    study: Study, store: Store, wanted: Mapping[str, NDArray[np.bool_]], replication: int
) -> Replay:
    grids = grids_of(study.experiment)
    stored_cells = {}
    missing = {}
    for method, grid in grids.items():
        stored_cells[method] = grid.locate_in(store.grids[method])
        missing[method] = wanted[method][stored_cells[method], None]
    functions = Functions.of(study.signatures, study.batch_size)
    plan = make_plan(study.experiment, functions, missing, (), store.manifest.positional())
    with importing_from(study.folder):
        block = plan.blocks[0].over(replication, replication + 1)
        sample, outcomes, errors = replay_block(functions, block)
    calls = []
    for method, outcome in outcomes.items():
        for setting, cell in enumerate(plan.cells[0][method].tolist()):
            stored_cell = stored_cells[method][cell]
            call = ReplayedCall(
                method=method,
                cell=grids[method].labels(cell),
                outputs=_outputs(outcome, setting),
                warning=outcome.warnings.get((setting, 0), ""),
                error=errors[method].get(setting),
                matches_store=_matches(store, method, stored_cell, replication, outcome, setting),
            )
            calls.append(call)
    return Replay(sample, tuple(calls))


def _outputs(outcome: Outcome, setting: int) -> dict[str, Any]:
    if outcome.status[setting, 0] == FAILED:
        return {}
    outputs = {}
    for name, values in outcome.values.items():
        outputs[name] = values[setting, 0].tolist()
        if labels := outcome.elements[name].names(0):
            outputs[name] = dict(zip(labels, outputs[name], strict=True))
    return outputs


def _matches(
    store: Store, method: str, cell: int, replication: int, outcome: Outcome, setting: int
) -> bool | None:
    """Whether the store holds exactly what the replay gave; None if it holds nothing there."""
    cells = np.array([cell])
    status = store.status(method, cells, replication + 1)
    status[:, :replication] = PENDING  # so that no other replication is read

    def stored(name: str) -> Any:
        return store.gather(method, name, cells, holds_data(name, status))[0, replication]

    if status[0, replication] == PENDING:
        return None
    if FAILED in (status[0, replication], outcome.status[setting, 0]):
        return bool(stored("error") == outcome.errors.get((setting, 0)))
    layouts = store.manifest.elements(method)
    for name in {**layouts, **outcome.elements}:
        before, now = layouts.get(name, BLANK), outcome.elements.get(name, BLANK)
        held = stored(name) if name in layouts else np.nan
        given = outcome.values[name][setting, 0] if name in outcome.values else np.nan
        common = union(before, now)
        pair = conform(np.asarray(held), before, common), conform(np.asarray(given), now, common)
        if not np.array_equal(*pair, equal_nan=True):
            return False
    return True


def _as_frame(sample: Any) -> pd.DataFrame:
    """A column for each vector of a sample, and numbered ones for each matrix."""
    frames = []
    for name, array in _named_arrays(sample).items():
        frame = pd.DataFrame(array).add_prefix(name)
        if frame.shape[1] == 1:
            frame.columns = [name]
        frames.append(frame)
    return pd.concat(frames, axis=1)


def _named_arrays(sample: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(sample):
        parts = vars(sample)
    elif hasattr(sample, "_asdict"):
        parts = sample._asdict()
    elif isinstance(sample, tuple):
        parts = {f"part{position}_": part for position, part in enumerate(sample)}
    elif hasattr(sample, "keys"):
        parts = sample
    else:
        parts = {"sample": sample}
    arrays = {}
    for name, part in parts.items():
        if part is not None:
            arrays[str(name)] = np.atleast_1d(_numeric(part))
    return arrays


def _numeric(part: Any) -> Any:
    array = np.asarray(part)
    if array.dtype == object:
        raise ValueError(f"a {type(part).__name__} is not an array; try .npz or .pkl")
    return array
