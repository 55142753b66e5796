"""Linear estimators with and without instruments, and tests of their instruments."""

from mcsim.methods._regression import Coefficients
from mcsim.methods._results import HypothesisTest
from mcsim.methods.linear._classical import liml, ols, tsls
from mcsim.methods.linear._diagnostics import kleibergen_paap_test, su_zheng_test
from mcsim.methods.linear._icm import esc6, mmd

__all__ = [
    "Coefficients",
    "HypothesisTest",
    "esc6",
    "kleibergen_paap_test",
    "liml",
    "mmd",
    "ols",
    "su_zheng_test",
    "tsls",
]
