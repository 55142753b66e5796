"""A mapping on the command line merges into the cluster's keys, as it does into any other."""

import pytest

from mcsim.config import RunOptions, keyword_overrides, parse_overrides

IN_FILE = {"cluster": {"kind": "slurm", "queue": "short", "options": {"interface": "ib0"}}}


@pytest.mark.parametrize(
    "override",
    [
        "cluster.options={python:py}",
        "cluster.options.python=py",
        "cluster={options:{python:py}}",
        "cluster={kind:slurm,options:{python:py}}",
    ],
)
def test_a_mapping_merges_into_the_cluster(override):
    cluster = RunOptions.read(IN_FILE, parse_overrides([override])).cluster
    assert (cluster["kind"], cluster["queue"]) == ("slurm", "short")
    assert cluster["options"] == {"interface": "ib0", "python": "py"}


@pytest.mark.parametrize(
    "overrides",
    [
        parse_overrides(["cluster={kind:local,workers:2}"]),
        parse_overrides(["cluster.workers=2", "cluster=local"]),
        keyword_overrides({"cluster": {"workers": 2}}),
    ],
)
def test_another_kind_of_cluster_or_a_python_keyword_replaces_it(overrides):
    expected = {"kind": "local", "workers": 2, "dashboard": False}
    assert RunOptions.read(IN_FILE, overrides).cluster == expected
