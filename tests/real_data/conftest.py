import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.framework.conftest import cli, refused  # noqa: F401
from tests.framework.helpers import ROOT


@pytest.fixture(scope="session")
def public_data():
    """The folder with the two public data sets, which are not part of the project."""
    folder = Path(os.environ.get("MCSIM_DATA_DIR") or ROOT.parent / "shared" / "data")
    return folder.resolve()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, public_data):
    """Each test works in an empty folder, and finds no data unless it says where."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MCSIM_DATA_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path


@pytest.fixture
def applied(cli):  # noqa: F811
    """The JSON of an `mcsim apply` that must succeed."""

    def call(line, *more):
        finished = cli("apply", *line.split(), *more, "--json")
        assert finished.status == 0, finished.err
        return json.loads(finished.out)

    return call


@pytest.fixture
def frame():
    """A cross-section with an endogenous x, instruments z and v, and a control w; also iv.csv."""
    z, v, w, u, e = np.random.default_rng(1).standard_normal((5, 120))
    x = z + v / 2 + w / 2 + u / 2 + e / 2
    data = pd.DataFrame({"y": 1 + x - w + u, "x": x, "z": z, "v": v, "w": w}).round(4)
    data.to_csv("iv.csv", index=False)
    return data


@pytest.fixture
def panel():
    """Arrays of shape (60, 3), and the same in panel.csv with its rows shuffled."""
    from mcsim.designs.hong_su_wang.dgp import engel

    rng = np.random.default_rng(1)
    arrays = engel(rng, n=60)
    long = pd.DataFrame({name: values.ravel() for name, values in arrays.items()})
    long["id"], long["year"] = np.repeat(np.arange(60), 3), np.tile([2010, 2012, 2014], 60)
    long["area"] = np.where(long["id"] < 30, "urban", "rural")
    long.sample(frac=1, random_state=1).to_csv("panel.csv", index=False)
    return arrays


@pytest.fixture(params=["small", "large"])
def either_size(request, monkeypatch):
    """Run a test again with every text file of more than three rows counting as large."""
    if request.param == "large":
        monkeypatch.setattr("mcsim.data.raw.ROWS_TO_JUDGE_BY", 3)
        monkeypatch.setattr("mcsim.data.lines._BYTES_AT_ONCE", 16)
