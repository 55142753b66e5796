"""Running a method on a user's file, as `mcsim apply` does.

`find_method` gives a built-in method or the user's own as a `MethodSpec`, which says which columns
and options it takes. `apply_method` reads them and runs it, and `Applied` is what comes back. The
package cannot be called ``apply``, which is the function.
"""

from mcsim.applying.applied import FORMATS, Applied
from mcsim.applying.columns import flag_of
from mcsim.applying.own import find_method
from mcsim.applying.registry import HINT_KEYS, PANEL_KEYS, MethodSpec, PanelUse
from mcsim.applying.run import apply_method, read_hints, read_layout

__all__ = [
    "FORMATS",
    "HINT_KEYS",
    "PANEL_KEYS",
    "Applied",
    "MethodSpec",
    "PanelUse",
    "apply_method",
    "find_method",
    "flag_of",
    "read_hints",
    "read_layout",
]
