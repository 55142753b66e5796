"""A paper's differences come only from its paper.yaml, and counts from the committed tables."""

import re
import shutil

import pandas as pd
import pytest

from mcsim.catalogue import paper_files
from mcsim.errors import InputError
from mcsim.papers import ComparedTable, Paper
from scripts import passages
from tests.framework.helpers import ROOT
from tests.manual.papers_pages import FENCED, PAGES, text_of

PASSAGE = re.compile(r"<!-- generated: .*?<!-- end -->", re.DOTALL)


def generated(name, folder, page="README.md"):
    """A passage as it is written into a page of a checkout in the folder."""
    (folder / "docs").mkdir(exist_ok=True)
    (folder / "README.md").touch()
    (folder / page).write_text(f"before\n<!-- generated: {name} -->\nold\n<!-- end -->\nafter\n")
    passages.rewrite(folder)
    text = (folder / page).read_text("utf-8")
    assert text.startswith("before\n") and text.endswith("<!-- end -->\nafter\n")
    assert "\nold\n" not in text and not passages.stale_pages(folder)
    return text


def test_no_page_is_stale():
    assert not list(passages.stale_pages(ROOT)), "run python -m scripts.passages"


def test_the_committed_tables_have_the_notes_of_the_papers():
    for table in ComparedTable.find(passages.REPLICATION):
        paper = Paper.read(paper_files()[table.paper])
        notes = {**paper.tables, **paper.data_tables}[table.name].notes
        assert set(notes) <= set(table.layout["notes"]), "run scripts/replicate"


@pytest.mark.parametrize("name", paper_files())
def test_a_papers_page_has_each_of_its_notes_once(name):
    paper, page = Paper.read(paper_files()[name]), text_of(f"papers/{name}")
    assert paper.subject and paper.what_differs.endswith(".")
    assert f"<!-- generated: counts {name} -->" in page
    for table in (*paper.tables.values(), *paper.data_tables.values()):
        assert all(page.count(note) == 1 for note in table.notes)


@pytest.mark.parametrize("page", PAGES)
def test_no_count_is_written_by_hand(page):
    assert not re.findall(r"\d+ of \d+", FENCED.sub("", PASSAGE.sub("", text_of(page))))


def test_printed_is_only_the_name_of_a_reading():
    texts = [FENCED.sub("", text_of(page)) for page in PAGES]
    for file in paper_files().values():
        texts.append(re.sub(r".*(reading|criterion): printed.*", "", file.read_text("utf-8")))
    for text in texts:
        assert not re.findall(r"(?<![`\"])(?<!else is )\bprinted\b.*", text)


def test_the_counts_are_those_of_the_first_reading_in_the_committed_tables(tmp_path, monkeypatch):
    copy = shutil.copytree(passages.REPLICATION, tmp_path / "replication")
    monkeypatch.setattr(passages, "REPLICATION", copy)
    files = sorted(copy.glob("hong_su_wang/*.csv"))
    for file in files:
        pd.read_csv(file, dtype=str).assign(verdict="differs").to_csv(file, index=False)
    last = pd.read_csv(files[-1], dtype=str)
    last.loc[[0, 1, 70], "verdict"] = "agrees"  # the last of these is under the second reading
    last.loc[2, "verdict"] = "not_scored"
    last.to_csv(files[-1], index=False)
    assert "| 2 of 515 |" in generated("agreement", tmp_path)
    counts = "| 2 of 35 under the reading `default`, and 1 of 36 under the reading `demeaned` |"
    assert counts in generated("counts hong_su_wang", tmp_path)


def test_a_link_leads_from_its_own_page(tmp_path, monkeypatch):
    monkeypatch.setattr(passages, "ROOT", tmp_path)
    link = "[Chen and Pouzo (2014)]({}papers/chen_pouzo.md)"
    assert link.format("docs/") in generated("agreement", tmp_path)
    assert link.format("") in generated("agreement", tmp_path, "docs/page.md")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!-- generated: agreement -->\nwords\n", "has no partner"),
        (
            "<!-- generated: agreement -->\n<!-- generated: agreement -->\n<!-- end -->",
            "no partner",
        ),
        ("<!-- end -->\n", "has no partner"),
        ("<!-- generated: agrement -->\n<!-- end -->\n", "no passage 'agrement'"),
    ],
)
def test_a_faulty_marker_costs_no_text(text, message, tmp_path):
    (tmp_path / "README.md").write_text(text)
    with pytest.raises(ValueError, match=message):
        passages.rewrite(tmp_path)
    assert (tmp_path / "README.md").read_text() == text


@pytest.mark.parametrize("key", ["subject", "what_differs"])
def test_a_summary_must_be_text(key, tmp_path):
    (tmp_path / "paper.yaml").write_text(f"{key}: [a, b]\n")
    with pytest.raises(InputError, match=f"{key} must be text"):
        Paper.read(tmp_path / "paper.yaml")
