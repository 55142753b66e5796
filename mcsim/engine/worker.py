"""What runs on a Dask worker, and the envelope in which a task gets there."""

import pickle
import platform
from dataclasses import dataclass
from typing import Any

from distributed import get_worker

from mcsim.catalogue import build
from mcsim.engine.caretaker import TOPIC, in_care
from mcsim.engine.parcel import Parcel
from mcsim.engine.runner import run_blocks
from mcsim.errors import InputError


@dataclass(frozen=True)
class Envelope:
    """A pickled parcel, which is opened only by the Python and the mcsim that sealed it.

    Unpickling an envelope runs it. So Dask is given `pickle.loads` and some bytes, which hold no
    bytecode to crash another Python, and need no mcsim on the scheduler.
    """

    key: str
    parcel: bytes
    isolate: bool

    def __reduce__(self) -> tuple[Any, ...]:
        sender = (platform.python_version(), build())
        return open_envelope, (*sender, self.key, self.parcel, self.isolate)


def open_envelope(python: str, mcsim: str, key: str, sealed: bytes, isolate: bool) -> bytes:
    """Run a task, and return its results pickled."""
    worker = get_worker()
    check_python(worker.address, platform.python_version(), python)
    check_mcsim(worker.address, build(), mcsim)
    parcel: Parcel = pickle.loads(sealed)

    def on_compile(started: bool) -> None:
        if started:
            worker.log_event(TOPIC, {"worker": worker.address, "compiling": parcel.code.run_id})

    with in_care(worker, key) as caretaker:
        if isolate:
            results = caretaker.sandbox().run(parcel, on_compile)
        else:
            functions = parcel.code.load()
            results = run_blocks(functions, pickle.loads(parcel.blocks), parcel.seconds, on_compile)
    return pickle.dumps(results, pickle.HIGHEST_PROTOCOL)


def check_python(address: str, theirs: str, ours: str) -> None:
    """Refuse a worker on which the driver's bytecode would not run."""
    if theirs.split(".")[:2] != ours.split(".")[:2]:
        raise InputError(
            f"the worker {address} has Python {theirs}, but this is Python {ours}; "
            "start it with the same one"
        )


def check_mcsim(address: str, theirs: str | Exception, ours: str) -> None:
    """Refuse a worker with another mcsim, or on which asking for it gave an error."""
    if theirs == ours:
        return
    found = f"mcsim {theirs}"
    if isinstance(theirs, Exception):
        found = f"no working mcsim, or an older one ({theirs})"
    raise InputError(
        f"the worker {address} has {found}, but this is mcsim {ours}; "
        "install the same one there and restart the worker"
    )
