"""The names that become folders of a store, and those among them that a disk would confuse."""

import re
import sys
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path

from mcsim.config import checks
from mcsim.errors import InputError, McsimWarning
from mcsim.experiment import Experiment, Grid, grids_of
from mcsim.outcome import Shapes
from mcsim.store.reader import output_dims

_NOT_ON_WINDOWS = re.compile(r'[<>:"|?*]|[. ]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


def check_output_names(grid: Grid, shapes: Shapes) -> None:
    """Refuse an output whose name a group of the store cannot hold."""
    dims = {axis.name for axis in grid.experiment.axes}
    for name, shape in shapes.items():
        dims.update(output_dims(name, shape))
    for name in shapes:
        checks.folder_name(f"an output of methods.{grid.method}", name)
        if name in dims:
            taken_by = "a dimension of the study"
        elif name in checks.RESERVED:
            taken_by = "something that a store holds"
        else:
            continue
        raise InputError(
            f"methods.{grid.method}: the output {name!r} has the name of {taken_by}; rename it"
        )


def check_folders(store: Path, experiment: Experiment, outputs: dict[str, Shapes]) -> None:
    """Refuse names that this disk would take for one or would change; warn if others would."""
    _check_siblings(store, "methods", experiment.methods)
    for method, grid in grids_of(experiment).items():
        names = [*grid.dims, *outputs.get(method, ()), *sorted(checks.RESERVED - {"method"})]
        _check_siblings(store, f"methods.{method}", names)


def ignores_case(folder: Path) -> bool:
    """Whether the disk that has a folder takes names that differ in case for one."""
    probe = folder / ".mcsim-case"
    probe.touch()
    try:
        return probe.with_name(probe.name.upper()).exists()
    finally:
        probe.unlink(missing_ok=True)


def _check_siblings(store: Path, where: str, names: Iterable[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        twin = seen.setdefault(unicodedata.normalize("NFC", name).casefold(), name)
        if twin != name:
            trouble = f"{where}: {twin!r} and {name!r} differ only in case"
            if ignores_case(store.parent):
                raise InputError(f"{trouble}, which this disk ignores; rename one")
            _warn(f"{trouble}, so on Windows and macOS one would replace the other; rename one")
        if _NOT_ON_WINDOWS.search(name):
            trouble = f"{where}: Windows cannot have a folder called {name!r}"
            if sys.platform == "win32":
                raise InputError(f"{trouble}; rename it")
            _warn(f"{trouble}, so the store could not be copied there; rename it")


def _warn(message: str) -> None:
    warnings.warn(message, McsimWarning, stacklevel=2)
