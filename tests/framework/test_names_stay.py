"""What a user's commands and YAML files may name keeps working. These lists only ever grow.

tests/test_public_surface.py does the same for the Python interface and the keys of a study.
"""

import re
from dataclasses import fields

import pytest

from mcsim.analysis import BUILT_IN, MEASURE_OPTIONS, TableSpec
from mcsim.catalogue import group_files
from mcsim.config import RUN_KEYS, import_target, read_yaml
from mcsim.report import KINDS

FLAGS = {
    "list": "",
    "reproduce": "--format",
    "run": "--format --table",
    "show": """
        --where --format --table --measures --rows --columns --panels --percent --title --note
        --label --tabular-only --digits --no-se
    """,
    "plot": "--where -o --output",
    "solve": "--between --target --measure --level --precision --whole --format",
    "choose": "--where --over --under-null --level --max-size --measure --plot --format",
    "export": "-o --output",
    "merge": "-o --output",
    "report": "-o --output",
    "replay": "--pdb --save-sample --study",
    "apply": "",
    "fetch": "--mirror",
    "new": "",
}
KEYS = {
    "run": """
        out cluster overwrite keep retry_failed dry_run progress timeout data_dir shard shards
    """,
    "cluster": """
        kind workers dashboard queue account cores memory walltime max_workers options address
        connect_timeout worker_timeout tls_ca_file tls_cert tls_key
    """,
    "measures": """
        rejection_frequency exceedance_frequency size_corrected_power warp_speed_rejection mean
        median quantile iqr bias relative_bias median_bias empirical_se model_se se_ratio mse rmse
        median_absolute_error coverage bias_eliminated_coverage interval_length failure_rate level
        under_null against relative_to complement only_oversized confidence df tail null_value of
        at estimate se pvalue
    """,
    "tables": """
        title measures rows columns panels where digits percent with_se note label tabular_only
        file
    """,
    "plots": """
        choose size qq zip density ecdf box power dot heatmap nested_loop kind where title panels
        labels ax figsize xlabel ylabel xlim ylim xscale yscale over max_size measure lines
        max_level distribution truth bandwidth x y loops
    """,
}
DESIGN_PATHS = """
andrews_shi.dgp.quantile_selection andrews_shi.dgp.treatment_effect chen_pouzo.dgp.engel
chen_pouzo.dgp.sine hong_su_wang.dgp.design1 hong_su_wang.dgp.design2 hong_su_wang.dgp.design3
hong_su_wang.dgp.engel su_hoderlein_white.dgp.panel su_hoderlein_white.dgp.panel_without_error
tsyawo_soale.dgp.fish_market tsyawo_soale.dgp.illustration
"""


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_keeps_its_flags(command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert set(FLAGS[command].split()) <= set(re.findall(r"[\w-]+", capsys.readouterr().out))


def test_the_keys_of_a_run_a_cluster_a_measure_a_table_and_a_plot_stay():
    present = {
        "run": RUN_KEYS,
        "cluster": [key for file in group_files("cluster").values() for key in read_yaml(file)],
        "measures": [*BUILT_IN, *MEASURE_OPTIONS],
        "tables": [field.name for field in fields(TableSpec)],
        "plots": [name for kind in KINDS for name in (kind, *KINDS[kind].options)],
    }
    for part, names in KEYS.items():
        assert set(names.split()) <= set(present[part])


def test_the_paths_of_the_built_in_designs_stay():
    pinned = [f"mcsim.designs.{path}" for path in DESIGN_PATHS.split()]
    for path in pinned:
        assert callable(import_target(path, "design"))
    assert {read_yaml(file)["_target_"] for file in group_files("design").values()} <= set(pinned)
