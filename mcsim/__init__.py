"""Monte Carlo studies and replications of econometrics papers.

The public interface is what this module and each family in `mcsim.methods` list in ``__all__``.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from mcsim._version import VERSION as __version__
from mcsim.catalogue import expose_siblings as _expose_siblings
from mcsim.errors import InputError, McsimError, McsimWarning
from mcsim.protocol import shared, vectorised, whole_vector

if TYPE_CHECKING:
    from mcsim.api import (
        apply,
        choose,
        export,
        from_frame,
        load,
        measure,
        merge,
        plot,
        replay,
        reproduce,
        run,
        solve,
        table,
        to_frame,
        write_report,
    )
    from mcsim.study import Study

__all__ = [
    "InputError",
    "McsimError",
    "McsimWarning",
    "Study",
    "__version__",
    "apply",
    "choose",
    "export",
    "from_frame",
    "load",
    "measure",
    "merge",
    "plot",
    "replay",
    "reproduce",
    "run",
    "shared",
    "solve",
    "table",
    "to_frame",
    "vectorised",
    "whole_vector",
    "write_report",
]

_expose_siblings()


def __getattr__(name: str) -> Any:
    # xarray and Dask take seconds to import, which a worker or `mcsim --help` should not pay.
    if name not in __all__:
        raise AttributeError(f"module 'mcsim' has no attribute {name!r}")
    if name == "Study":
        return _import_module("mcsim.study").Study
    return getattr(_import_module("mcsim.api"), name)


def __dir__() -> list[str]:
    return list(__all__)
