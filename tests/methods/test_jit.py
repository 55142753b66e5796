import resource
import runpy
import subprocess
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from mcsim.methods import _jit
from tests.framework.helpers import environment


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


KERNEL = """
from mcsim.methods._jit import kernel
@kernel
def twice(x):
    return 2 * x
print(twice(21), sum(twice.stats.cache_hits.values()))
"""


def run_kernel(folder, **options):
    """What a new process gets from a kernel, and whether it found that in the cache."""
    (folder / "script.py").write_text(KERNEL)
    variables = environment(NUMBA_CACHE_DIR=str(folder / "cache"))
    command = [sys.executable, folder / "script.py"]
    return subprocess.check_output(command, env=variables, text=True, **options).split()


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    assert run_kernel(tmp_path) == ["42", "0"]
    for kind in ("nbi", "nbc"):
        [file] = tmp_path.rglob(f"*.{kind}")
        file.write_bytes(b"")
        assert run_kernel(tmp_path) == ["42", "0"]
    assert run_kernel(tmp_path) == ["42", "1"]


def test_a_cache_on_a_full_disk_costs_nothing_but_time(tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert run_kernel(tmp_path, preexec_fn=limit_file_size) == ["42", "0"]
