"""Tests and confidence sets for conditional moment inequalities (Andrews and Shi)."""

from mcsim.methods.moment_inequality._confidence_set import (
    MomentInequalitySet,
    moment_inequality_confidence_set,
)
from mcsim.methods.moment_inequality._models import (
    quantile_selection_moments,
    treatment_effect_moments,
)
from mcsim.methods.moment_inequality._test import MomentInequalityTest, moment_inequality_test

__all__ = [
    "MomentInequalitySet",
    "MomentInequalityTest",
    "moment_inequality_confidence_set",
    "moment_inequality_test",
    "quantile_selection_moments",
    "treatment_effect_moments",
]
