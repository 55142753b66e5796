"""Inference on a partially identified function in panels with interactive fixed effects."""

from mcsim.methods.mdd._bierens import bierens_confidence_set, bierens_test
from mcsim.methods.mdd._mdd import mdd_confidence_set, mdd_test
from mcsim.methods.mdd._results import RestrictionSet, RestrictionTest

__all__ = [
    "RestrictionSet",
    "RestrictionTest",
    "bierens_confidence_set",
    "bierens_test",
    "mdd_confidence_set",
    "mdd_test",
]
