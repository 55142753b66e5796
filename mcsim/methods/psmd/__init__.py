"""Penalised sieve minimum distance, with sieve Wald and SQLR inference (Chen and Pouzo, 2014)."""

from mcsim.methods.psmd._estimators import npiv, npqiv
from mcsim.methods.psmd._fit import SieveFit
from mcsim.methods.psmd._functionals import (
    Functional,
    derivative,
    exp_value,
    quadratic,
    value,
    weighted_derivative,
)
from mcsim.methods.psmd._results import Band, Intervals, SieveTest

__all__ = [
    "Band",
    "Functional",
    "Intervals",
    "SieveFit",
    "SieveTest",
    "derivative",
    "exp_value",
    "npiv",
    "npqiv",
    "quadratic",
    "value",
    "weighted_derivative",
]
