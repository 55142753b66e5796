"""Merging stores of one study, such as the shards of an array job, into one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mcsim.analysis import Presentation, rejections
from mcsim.config import Keep, identity, label_text, method_of, owner_of
from mcsim.errors import InputError
from mcsim.experiment import (
    ConflictError,
    Experiment,
    merge_experiments,
)
from mcsim.outcome import FAILED, PENDING, Outcome, succeeded
from mcsim.provenance import Origin, differences_between
from mcsim.report import Progress
from mcsim.store import (
    History,
    Reuse,
    Store,
    Writer,
    check_writable,
    holds_data,
    is_store,
    sole_access,
)
from mcsim.workflow.comparison import compare_outcome, compare_samples

_VOUCH = "the results that are in both agree, and keep=true merges them"
_NO_OVERLAP = "no result is in both to show that this is harmless, but keep=unchecked merges them"


def merge_stores(paths: Sequence[Path], out: Path, progress: Progress, keep: Keep = False) -> None:
    """Write all that some stores hold to `out`. A store that is already there counts among them."""
    if not paths:
        raise InputError("merge needs at least one store")
    check_writable(out.parent)
    with sole_access(out):
        exists = out.exists() and (out.is_file() or any(out.iterdir()))
        if exists and not is_store(out):
            raise InputError(f"{out} exists and is not an mcsim store; choose another")
        distinct = {path.resolve(): path for path in [*([out] if exists else []), *paths]}
        stores = list(map(Store.open, distinct.values()))
        merger = _Merger(stores, out, keep)
        for store in stores:
            merger.add(store)
        merged = merger.finish()

    pending = _count_pending(merged)
    progress.note(
        f"Merged {len(stores)} store(s) into {out}; {merger.overlap:,} results were there "
        "already, and count once."
    )
    if merger.has_lost_truth:
        progress.warn(f"The stores differ in their truth, so {out} has none; give it with truth=.")
    if pending:
        progress.warn(
            f"{pending:,} results are in none of the stores; is a shard missing or unfinished?"
        )


class _Merger:
    """Adds one store after another to a new one, which takes its place once all have agreed."""

    def __init__(self, stores: Sequence[Store], out: Path, keep: Keep) -> None:
        self.overlap = 0
        self._keep = keep
        self._added: list[Store] = []
        experiment = self._joint_experiment(stores)
        first = stores[0].manifest
        self._positional = _positional(stores)
        self.has_lost_truth = len({identity(each.manifest.config["truth"]) for each in stores}) > 1
        config = {**first.config, "truth": None} if self.has_lost_truth else first.config
        manifest = replace(
            first,
            config=config,
            experiment=experiment,
            replications=max(store.manifest.replications for store in stores),
            cpu_seconds=0.0,
            runs=[],
            history=History(),
        )
        self._writer = Writer(out, Reuse(None, manifest, experiment), until_finished=True)

    def add(self, store: Store) -> None:
        """Compare a store with those before it, and copy what they lack."""
        self._check_samples(store)
        agreeing = set()
        for method in store.grids:
            before = self.overlap
            for cells, start, outcome in _outcomes(store, method):
                self._add_outcome(store, method, cells, start, outcome)
            if self.overlap > before:
                agreeing.add(method)
        self._check_origins(store, agreeing)
        merged = self._writer.store
        places = {method: self._places(store, method) for method in store.grids}
        merged.manifest.history.absorb(store.manifest.history, places)
        runs = [run for run in store.manifest.runs if run not in merged.manifest.runs]
        merged.manifest.runs += runs
        merged.manifest.cpu_seconds += sum(run["cpu_seconds"] for run in runs)
        self._added.append(store)

    def finish(self) -> Store:
        """Put the merged store in its place."""
        writer = self._writer
        for method, name in self._positional:
            writer.store.manifest.arrays[method][name]["positional"] = True
        writer.fail_uneven()
        presentation = Presentation.read(writer.store.manifest.config, trusted=False)
        pvalues = writer.store.datasets(variables=rejections.NEEDED_OUTPUTS)
        writer.finish(rejections.summarise(pvalues, presentation))
        return writer.store

    def _joint_experiment(self, stores: Sequence[Store]) -> Experiment:
        joint = stores[0].manifest.experiment
        for place, store in enumerate(stores[1:], 1):
            try:
                joint = merge_experiments(joint, store.manifest.experiment)
            except ConflictError as conflict:
                raise _refusal(store, stores[:place], str(conflict)) from None
        return joint

    def _places(self, store: Store, method: str) -> NDArray[np.intp]:
        return store.grids[method].locate_in(self._writer.store.grids[method])

    def _add_outcome(
        self, store: Store, method: str, own_cells: NDArray[np.intp], start: int, outcome: Outcome
    ) -> None:
        merged = self._writer.store
        cells = self._places(store, method)[own_cells]
        stop = start + outcome.status.shape[1]
        held = merged.status(method, cells, stop)[:, start:]
        in_both = succeeded(held) & succeeded(outcome.status)
        self.overlap += int(in_both.sum())
        if in_both.any() and self._keep != "unchecked":
            self._check_overlap(store, method, own_cells, cells, start, outcome)
        # A result takes the place of a failure, which may have been a timeout.
        is_new = (outcome.status != PENDING) & (
            (held == PENDING) | ((held == FAILED) & succeeded(outcome.status))
        )
        for settings, first, last in _rectangles(is_new):
            part = outcome.part(settings, first, last)
            self._writer.write(method, cells[settings], start + first, part)

    def _check_overlap(
        self,
        store: Store,
        method: str,
        own_cells: NDArray[np.intp],
        cells: NDArray[np.intp],
        start: int,
        outcome: Outcome,
    ) -> None:
        owner = owner_of(method)
        timings = self._unrepeatable(store, owner)
        results = replace(outcome, errors={})
        for mismatch in compare_outcome(self._writer.store, method, cells, start, results):
            if mismatch.name not in timings:
                labels = store.grids[method].labels(own_cells[mismatch.setting])
                place = [f"{name}={label_text(label)}" for name, label in labels.items()]
                place.append(f"replication={mismatch.replication}")
                text = f"{owner} gives other numbers: at {' '.join(place)}, {mismatch.text}"
                raise _refusal(store, self._added, text)

    def _check_samples(self, store: Store) -> None:
        history = self._writer.store.manifest.history
        grid = next(iter(store.grids.values()))
        for design_cell, scenarios in (
            grid.design_cells.items() if self._keep != "unchecked" else ()
        ):
            owner = grid.design_owner(scenarios[0])
            own = store.manifest.history.samples(design_cell)
            for mismatch in compare_samples(owner, history.samples(design_cell), own):
                if mismatch.name not in self._unrepeatable(store, owner):
                    text = f"{owner} gives other numbers: at {design_cell}, {mismatch.text}"
                    raise _refusal(store, self._added, text)

    def _check_origins(self, store: Store, agreeing: set[str]) -> None:
        """Refuse other code, values and files. One result in both says little of all the others."""
        history = self._writer.store.manifest.history
        if self._keep == "unchecked":
            history.note_unchecked(list(store.grids), [f"merged with {store.path.name}"])
            return
        for owner in store.manifest.experiment.components:
            is_shown_alike = method_of(owner) in agreeing or (
                method_of(owner) is None and bool(agreeing)
            )
            for before, now in zip(
                _latest(history, owner), _latest(store.manifest.history, owner), strict=False
            ):
                differences = differences_between(owner, before, now)
                if differences and not (self._keep and is_shown_alike):
                    advice = _VOUCH if is_shown_alike else _NO_OVERLAP
                    raise _refusal(store, self._added, f"{'; '.join(differences)}; {advice}")

    def _unrepeatable(self, store: Store, owner: str) -> set[str]:
        histories = (store.manifest.history, self._writer.store.manifest.history)
        return {name for history in histories for name in history.unrepeatable.get(owner, ())}


def _positional(stores: Sequence[Store]) -> set[tuple[str, str]]:
    """The outputs that format 1 stored by position. No store may have labels for them."""
    found: set[tuple[str, str]] = set()
    for store in stores:
        for method, names in store.manifest.positional().items():
            found.update((method, name) for name in names)
    for store in stores:
        for method, name in found:
            layout = store.manifest.elements(method).get(name) if method in store.grids else None
            if layout is not None and any(layout.labels):
                raise InputError(
                    f"{store.path} has labels for {name} of {method}, which a store of an earlier "
                    f"version holds by position; run that one again with overwrite=methods.{method}"
                )
    return found


def _latest(history: History, owner: str) -> list[Origin]:
    return [history.origins[number] for number in history.latest(owner)]


def _refusal(store: Store, others: Sequence[Store], difference: str) -> InputError:
    against = str(others[0].path) if len(others) == 1 else "the stores before it"
    return InputError(f"{store.path} holds another study than {against}: {difference}")


def _outcomes(store: Store, method: str) -> Iterator[tuple[NDArray[np.intp], int, Outcome]]:
    """What a store holds of a method, in pieces: their cells, first replication and outcome."""
    grid = store.grids[method]
    layouts = store.manifest.elements(method)
    for scenario in range(grid.scenarios):
        cells = scenario * grid.settings + np.arange(grid.settings)
        status = store.status(method, cells, store.manifest.replications)
        for _, first, last in _rectangles((status != PENDING).any(axis=0, keepdims=True)):
            own = status[:, first:last]
            outcome = Outcome(own, elements=dict(layouts))
            for name in layouts:
                outcome.values[name] = store.gather(method, name, cells, succeeded(own), first)
            for name, messages in (("error", outcome.errors), ("warning", outcome.warnings)):
                texts = store.gather(method, name, cells, holds_data(name, own), first)
                for setting, place in np.argwhere(holds_data(name, own)).tolist():
                    messages[setting, place] = texts[setting, place]
            yield cells, first, outcome


def _rectangles(flags: NDArray[np.bool_]) -> Iterator[tuple[NDArray[np.intp], int, int]]:
    """Cover flags of shape (settings, replications): some settings, from first to before last."""
    edges = np.flatnonzero((flags[:, 1:] != flags[:, :-1]).any(axis=0)) + 1
    for first, last in pairwise([0, *edges.tolist(), flags.shape[1]]):
        if flags[:, first].any():
            yield np.flatnonzero(flags[:, first]), first, last


def _count_pending(store: Store) -> int:
    """The results that are missing in cells which have others."""
    pending = 0
    for method, grid in store.grids.items():
        if method not in store.manifest.experiment.recorders:
            is_missing = (
                store.status(method, np.arange(grid.cells), store.manifest.replications) == PENDING
            )
            pending += int(is_missing[~is_missing.all(axis=1)].sum())
    return pending
