"""The minimum dependence estimator of Tsyawo and Soale (2024), and its tests."""

from mcsim.methods._results import HypothesisTest
from mcsim.methods.mdep._estimator import MDepFit, mdep
from mcsim.methods.mdep._independence import relevance_test, xu_he_test

__all__ = ["HypothesisTest", "MDepFit", "mdep", "relevance_test", "xu_he_test"]
