"""Panel tests of monotonicity in a scalar unobservable (Su, Hoderlein and White 2013)."""

from mcsim.methods.monotonicity._fixed_t import FixedTMonotonicityResult, fixed_t_monotonicity_test
from mcsim.methods.monotonicity._large_t import MonotonicityResult, monotonicity_test

__all__ = [
    "FixedTMonotonicityResult",
    "MonotonicityResult",
    "fixed_t_monotonicity_test",
    "monotonicity_test",
]
