"""Every example in the manual runs, and prints what is shown. `reader` says how each is tried."""

import shutil
from pathlib import Path

import pytest

import mcsim
from tests.framework.helpers import ROOT
from tests.manual.pages import DOCS, sections
from tests.manual.reader import STUDY, file_of, follow

pytestmark = pytest.mark.filterwarnings("error::mcsim.McsimWarning")

# The pages and folders whose examples have tests of their own. Any other page is followed here.
COVERED_ELSEWHERE = {
    *("README", "CONTRIBUTING", "tutorial", "concepts", "upgrading", "benchmarks"),
    *("adding-a-paper", "gallery", "papers", "real-data", "linear", "files", "validity"),
    "replication",
}
# These tell the site's generator what to insert, and are no examples.
DIRECTIVES = ("{toctree}", "{include}", "{eval-rst}")
# These compile the papers' methods, or wait for a job.
SLOW = {"choose.md#an-example", "command-line.md#reproduce", "clusters.md#slurm-pbs-sge-and-lsf"}
RUNNING_EXAMPLE = "configuration.md#an-example"


def sections_to_follow():
    found = {}
    for page in sorted([*ROOT.glob("*.md"), *DOCS.rglob("*.md")]):
        top = page.relative_to(DOCS if page.is_relative_to(DOCS) else ROOT).parts[0]
        if top.removesuffix(".md") in COVERED_ELSEWHERE or top.startswith("_"):
            continue
        for section in sections(page):
            for example in section.examples:
                if not example.language.startswith(DIRECTIVES):
                    found.setdefault(section.name, []).append(example)
    return found


SECTIONS = sections_to_follow()


@pytest.fixture(scope="module")
def finished_study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example")
    for example in SECTIONS[RUNNING_EXAMPLE]:
        if file_of(example):
            (folder / file_of(example)).write_text(example.text, "utf-8")
    mcsim.run(folder / STUDY, cluster="serial", out=folder / "results")
    return folder


@pytest.fixture(autouse=True)
def readers_folder(finished_study, tmp_path, monkeypatch):
    shutil.copytree(finished_study, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "160")


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in SECTIONS],
)
def test_section(name, cli):
    follow(SECTIONS[name], cli)


FAILING_METHOD = """\
```python
# my_study.py
def flaky(sample, rng):
    return {"estimate": 1 / int(sample[0] > 0)}
```
```yaml
methods: {flaky: {_target_: my_study.flaky}}
```
"""


@pytest.mark.parametrize(
    ("markdown", "complaint"),
    [
        ("Type:\n\n    mcsim list\n", "nothing runs this example"),
        ("- Type:\n  ```sh\n  mcsim list\n  ```", "nothing runs this example"),
        ("```text\n0.05\n```", "nothing runs this example"),
        ("```pycon\nmcsim.run()\n```", "doctest does not run"),
        ("```console\nmcsim list\n```", "no command prints"),
        ("```console\n$ ls\n```", "nothing runs this command"),
        ("```console\n$ mcsim lsit\n```", "unknown command"),
        ("```console\n$ mcsim list\nmcsim: no such command\n```", "mcsim list"),
        ("```console\n$ mcsim list\nNo papers\n```", "does not print what is shown"),
        ("```yaml\nreplicatons: 5\n```", "unknown key"),
        ("```yaml\n  seed: 5\n```", "not a study's keys"),
        ("```yaml\nplots: {zip: {where: {n: 7}}}\n```", "no finished replication"),
        ("```python\nassert 1 > 2, 'it ran'\n```", "it ran"),
        ("```python\ndef idle(): ...\n```", "nothing calls .*idle"),
        ("```python\n# my_study.py\ndef idle(): ...\n```", "nothing calls .*idle"),
        (FAILING_METHOD, "a replication failed"),
    ],
)
def test_an_example_that_is_wrong_or_that_nothing_runs_fails(markdown, complaint, cli):
    Path("page.md").write_text(markdown)
    [section] = sections(Path("page.md"))
    with pytest.raises((AssertionError, pytest.fail.Exception), match=complaint):
        follow(section.examples, cli)
