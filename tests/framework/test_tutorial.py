"""The tutorial, followed as a reader would."""

import re
import shlex
from pathlib import Path

from matplotlib.image import imread

from tests.framework.helpers import ROOT, append, edit


def test_the_tutorial_goes_from_a_new_study_to_a_latex_table_and_a_power_plot(cli):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            append("tails/tails.py", block)
        elif language == "yaml":
            edit("tails/tails.yaml", "\n\nsweep:", f"\n{block}\nsweep:")
        else:
            for line, shown in re.findall(
                r"^\$ mcsim (.*)\n((?:[^$].*\n|\n)*)", block, re.MULTILINE
            ):
                command, _, file = line.partition(" > ")
                finished = cli(*shlex.split(command))
                assert finished.status == 0, finished.err
                assert shown in finished.out
                if file:
                    Path(file).write_text(finished.out)
    table = Path("power.tex").read_text()
    assert r"\toprule" in table
    assert len(re.findall(r"\(0\.\d{3}\)", table)) == 5 * 2 * 3
    assert imread("power.png").std() > 0.05
    assert Path("results/report.html").is_file()


def test_new_does_not_overwrite_a_study(cli, refused):
    assert cli("new", "tails").status == 0
    assert "exists already" in refused("new", "tails")
