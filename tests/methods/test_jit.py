import runpy
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from mcsim.methods import _jit


@pytest.mark.parametrize(("release", "hinted"), [(_jit._NEWEST_TRIED, True), ((99, 0), False)])
def test_only_a_tried_release_of_numba_gets_hints(release, hinted, monkeypatch):
    monkeypatch.setattr(numba, "version_info", SimpleNamespace(short=release))
    jit = runpy.run_path(_jit.__file__)
    few = jit["few"]

    def total(values):
        result = 0.0
        for i in few(len(values)):
            result += values[i]
        return result

    compiled = jit["lean_kernel"](total)
    assert ("_nrt" in compiled.targetoptions, few is not range) == (hinted, hinted)
    assert numba.jit(**compiled.targetoptions)(total)(np.arange(4.0)) == 6
