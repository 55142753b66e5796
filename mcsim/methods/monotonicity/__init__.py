"""Panel tests of monotonicity in a scalar unobservable (Su, Hoderlein and White 2013)."""

from mcsim.methods.monotonicity._fixed_t import FixedTMonotonicityTest, fixed_t_monotonicity_test
from mcsim.methods.monotonicity._large_t import MonotonicityTest, monotonicity_test

__all__ = [
    "FixedTMonotonicityTest",
    "MonotonicityTest",
    "fixed_t_monotonicity_test",
    "monotonicity_test",
]
