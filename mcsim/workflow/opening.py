"""Opening a store for a run: mending it, checking that it may be continued, and making room."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from mcsim.analysis import rejections
from mcsim.config import identity, label_text
from mcsim.engine import Dispatcher
from mcsim.errors import InputError
from mcsim.experiment import Experiment
from mcsim.provenance import Present
from mcsim.report import Progress
from mcsim.store import (
    DamagedChunkError,
    Manifest,
    RefusalError,
    Reuse,
    Store,
    Writer,
    end_overwrite,
    explaining_failed_writes,
    repair_layout,
    repair_results,
)
from mcsim.workflow.continuation import Continuation
from mcsim.workflow.job import Job
from mcsim.workflow.randomness import RandomnessWarnings

_MOST_NAMED = 5


def open_store(job: Job, dispatcher: Dispatcher, progress: Progress) -> tuple[Job, Present, Writer]:
    """The job as the store knows it, its present, and a writer. The store must be locked."""
    present = job.present()
    was_mended = _mend(job, job.study.experiment, progress)
    try:
        return _open(job, present, was_mended, dispatcher, progress)
    except DamagedChunkError:  # in a cell that was not requested, and so not checked
        _mend(job, None, progress)
        return _open(job, present, was_mended, dispatcher, progress)


def _open(
    job: Job, present: Present, was_mended: bool, dispatcher: Dispatcher, progress: Progress
) -> tuple[Job, Present, Writer]:
    continuation = continuation_of(job, present)
    if job.options.overwrite and continuation.is_resumed:
        try:
            continuation.check(dispatcher, progress)
            progress.note(f"{job.study.name}: resuming the overwrite that was interrupted.")
        except RefusalError:
            continuation = _continuation(job, job.reuse(), present)
    if not continuation.is_resumed:
        if was_mended:  # it may be a copy that has files of two layouts
            continuation.distrust("the store's own files")
        continuation.check(dispatcher, progress)

    for note in continuation.reuse.rounded[:_MOST_NAMED]:
        progress.note(f"{job.study.name}: {note}, from which it differs only by rounding.")
    old = continuation.reuse.old
    if old:
        _note_other_truth(old.manifest, continuation.reuse.manifest, progress)
    if old and any("pvalue_cut" in old.manifest.outputs(method) for method in old.grids):
        for cuts in old.datasets(variables=["pvalue_cut"]).values():
            rejections.check_levels(job.study.presentation, cuts.get("pvalue_cut"))
    writer = Writer(job.store_path, continuation.reuse)
    history = writer.store.manifest.history
    known_before = dict(history.unrepeatable)
    continuation.record(writer.store)
    if history.unrepeatable != known_before:
        RandomnessWarnings(job.study).warn_of(history)
    was_replacing = history.replacing
    history.replacing = _overwrite_of(job) or was_replacing
    if (
        continuation.is_worth_saving
        or history.unrepeatable != known_before
        or history.replacing != was_replacing
    ):
        writer.save()
    if history.replacing:
        # A command may run several studies, and is resumed until the last of them has ended.
        dispatcher.push(lambda error, *_: None if error else end_overwrite(job.store_path))
    return continuation.job, present, writer


def _note_other_truth(stored: Manifest, requested: Manifest, progress: Progress) -> None:
    was, now = stored.config.get("truth"), requested.config.get("truth")
    if was is not None and identity(was) != identity(now):
        progress.note(
            f"{requested.config['name']}: the store's truth changes from {label_text(was):.80} to "
            f"{label_text(now):.80}, also for mcsim show and mcsim report."
        )


def continuation_of(job: Job, present: Present) -> Continuation:
    """How a job goes on from its store. An interrupted overwrite does if nothing has changed."""
    overwrite = _overwrite_of(job)
    with suppress(InputError):
        if overwrite and Manifest.read(job.path).history.replacing == overwrite:
            resumed = _continuation(job, job.reuse(resuming=True), present)
            if resumed.reuse.old is not None and not resumed.has_changed:
                resumed.is_resumed = True
                return resumed
    return _continuation(job, job.reuse(), present)


def report_lost(chunks: Sequence[Path], progress: Progress) -> None:
    """Tell the user which chunks of results were lost."""
    if chunks:
        progress.warn(
            f"Damaged, missing or out of date: {_listed(chunks)}. Their results are run again."
        )


def _continuation(job: Job, reuse: Reuse, present: Present) -> Continuation:
    return Continuation(job.in_forms_of(reuse), reuse, present)


def _overwrite_of(job: Job) -> bool | list[str]:
    overwrite = job.options.overwrite
    return overwrite if isinstance(overwrite, bool) else sorted(overwrite)


def _mend(job: Job, requested: Experiment | None, progress: Progress) -> bool:
    """Repair the store, if there is one. Returns whether any of its metadata was wrong."""
    try:
        store = Store.open(job.store_path)
    except InputError:  # whatever is wrong with it is named when the run comes to reuse it
        return False
    was_finished = store.manifest.finished
    if job.options.overwrite is True and not store.manifest.history.replacing:
        return False
    with explaining_failed_writes(store.path):
        rewritten = repair_layout(store)
        report_lost(repair_results(store, requested), progress)
    if rewritten and was_finished:  # otherwise a run was killed before it wrote them
        progress.warn(f"Damaged or missing, and written again: {_listed(rewritten)}.")
    return bool(rewritten)


def _listed(files: Sequence[Path]) -> str:
    text = ", ".join(map(str, files[:_MOST_NAMED]))
    if len(files) > _MOST_NAMED:
        text += f" and {len(files) - _MOST_NAMED:,} more files"
    return text
