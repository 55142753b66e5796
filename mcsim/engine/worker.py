"""What runs on a Dask worker."""

import pickle
import threading
from dataclasses import dataclass

from distributed import get_worker

from mcsim.catalogue import build as build  # the driver asks each worker for it
from mcsim.engine.plan import BlockResult
from mcsim.engine.runner import run_blocks
from mcsim.engine.sandbox import Sandbox
from mcsim.engine.shipping import ShippedCode

_sandboxes: dict[tuple[str, int], Sandbox] = {}


@dataclass(frozen=True)
class Parcel:
    """A task as it travels. Its blocks stay pickled until the user's modules can be imported."""

    code: ShippedCode
    blocks: bytes
    seconds: float
    isolate: bool
    timeout: float | None


def compile_topic(run_id: str) -> str:
    """The topic of the events by which workers say that they are compiling."""
    return f"mcsim-compiling-{run_id}"


def run_parcel(pickled: bytes) -> list[BlockResult]:
    """Run a task."""
    parcel: Parcel = pickle.loads(pickled)
    run_id = parcel.code.run_id
    functions = parcel.code.load()
    blocks = pickle.loads(parcel.blocks)

    def on_compile(started: bool) -> None:
        if started:
            get_worker().log_event(compile_topic(run_id), "compiling")

    if not parcel.isolate:
        return run_blocks(functions, blocks, parcel.seconds, on_compile)
    key = (run_id, threading.get_ident())
    sandbox = _sandboxes.setdefault(key, Sandbox(parcel.code, parcel.timeout))
    return sandbox.run_blocks(functions, blocks, parcel.seconds, on_compile)


def end_run(run_id: str) -> None:
    """End the child processes of a run."""
    for key in [key for key in _sandboxes if key[0] == run_id]:
        _sandboxes.pop(key).close()
