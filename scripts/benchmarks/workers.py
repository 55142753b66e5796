"""One long study on one worker and on two."""

import tempfile
from collections.abc import Iterator

from scripts.benchmarks.measure import Measurement, command

_STUDY = "su_hoderlein_white_power"


def measurements() -> Iterator[Measurement]:
    """Wall time of the whole command, start-up included."""
    with tempfile.TemporaryDirectory() as scratch:
        words = ("run", _STUDY, f"out={scratch}", "overwrite=true")
        command(*words, "replications=1", "cluster=serial")
        one, two = (command(*words, f"cluster.workers={count}") for count in (1, 2))
    for name, usage in {"one worker": one, "two workers": two}.items():
        yield f"`{_STUDY}`, {name}, wall time", usage.wall, "s"
        yield f"`{_STUDY}`, {name}", usage.cpu, "CPU s"
    yield "Two workers against one", one.wall / two.wall, "x"
