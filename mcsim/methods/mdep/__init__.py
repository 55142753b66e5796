"""The minimum dependence estimator of Tsyawo and Soale (2024), and its tests."""

from mcsim.methods._regression import HypothesisTest
from mcsim.methods.mdep._estimator import MDepResult, mdep
from mcsim.methods.mdep._independence import relevance_test, xu_he_test

__all__ = ["HypothesisTest", "MDepResult", "mdep", "relevance_test", "xu_he_test"]
