"""Every simulated table, at a fifth of the published count, against the reference values."""

import shutil

import pandas as pd
import pytest

import mcsim
from mcsim.catalogue import paper_files
from mcsim.papers import Paper
from scripts.check_reference import REFERENCE, check_folder
from tests.framework.helpers import ROOT

COMMITTED = ROOT / "results" / "replication"


def tables_with_a_reference(prefix=""):
    return {file.stem for file in REFERENCE.glob(f"{prefix}*.csv")}


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("paper", paper_files())
def test_a_paper_meets_its_reference(paper, tmp_path):
    by_count = {}
    for table in Paper.read(paper_files()[paper]).tables.values():
        by_count.setdefault(table.replications // 5, []).append(f"{paper}/{table.name}")
    for count, names in by_count.items():
        mcsim.reproduce(*names, replications=count, out=tmp_path, cluster="serial")
    checks = list(check_folder(tmp_path, exact_rates=True))
    assert {check.table for check in checks} == tables_with_a_reference(paper)
    assert [str(check) for check in checks if not check.passed] == []


def test_the_committed_replication_is_whole_and_meets_the_reference():
    checks = list(check_folder(COMMITTED))
    assert {check.table for check in checks} == tables_with_a_reference()
    assert all(check.passed for check in checks)


@pytest.mark.parametrize(
    "change", [lambda ours: ours + 0.06, lambda ours: ours.mask(ours.index == 0)]
)
def test_the_check_notices_a_shift_and_a_missing_cell(change, tmp_path):
    shutil.copytree(COMMITTED / "hong_su_wang", tmp_path / "hong_su_wang")
    file = tmp_path / "hong_su_wang" / "table1.csv"
    table = pd.read_csv(file, dtype=str)
    table.assign(ours=change(table["ours"].astype(float))).to_csv(file, index=False)
    for exact_rates in (False, True):
        checks = check_folder(tmp_path, exact_rates=exact_rates)
        assert [check.table for check in checks if not check.passed] == ["hong_su_wang_table1"]
