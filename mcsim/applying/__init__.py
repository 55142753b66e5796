"""Running a method on a user's file, as `mcsim apply` does.

A `MethodSpec` says which columns and options a method takes, `apply_method` reads them and runs it,
and `Applied` is what comes back. The package cannot be called ``apply``, which is the function.
"""

from mcsim.applying.applied import Applied
from mcsim.applying.registry import MethodSpec, PanelUse
from mcsim.applying.run import HINT_KEYS, PANEL_KEYS, apply_method, read_hints, read_layout

__all__ = [
    "HINT_KEYS",
    "PANEL_KEYS",
    "Applied",
    "MethodSpec",
    "PanelUse",
    "apply_method",
    "read_hints",
    "read_layout",
]
