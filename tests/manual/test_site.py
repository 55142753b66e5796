"""The site that scripts/docs builds, and the links within the manual."""

import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import mcsim
from tests.framework.helpers import ROOT, browse
from tests.test_public_surface import FAMILIES


def build(source, out):
    """As scripts/docs does."""
    script = (ROOT / "scripts" / "docs").read_text()
    flags = re.search(r"-m sphinx (.*) docs \. build/site", script)[1].split()
    command = [sys.executable, "-m", "sphinx", *flags, ROOT / "docs", source, out]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.programs
def test_the_site_has_every_public_name_and_its_search_finds_a_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    site = tmp_path / "site"
    built = build(ROOT, site)
    assert built.returncode == 0, built.stderr

    reference = (site / "docs" / "api.html").read_text(encoding="utf-8")
    documented = set(re.findall(r'id="mcsim\.(?:methods\.\w+\.)?(\w+)"', reference))
    for module in (mcsim, *(import_module(f"mcsim.methods.{name}") for name in FAMILIES)):
        assert set(module.__all__) - documented <= {"__version__"}

    for page in site.rglob("*.html"):
        for link in re.findall(r'(?:href|src)="([^"#:?]+)[#?"]', page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"

    found = browse(f"{(site / 'search.html').as_uri()}?q=warp", "--virtual-time-budget=20000")
    assert "docs/measures.html" in found.partition('id="search-results"')[2]


@pytest.mark.programs
@pytest.mark.parametrize(
    ("link", "is_sound"),
    [
        ("[a](docs/page.md#a-heading) ![a](docs/picture.png)", True),
        ("[a](docs/other.md)", False),
        ("[a](docs/page.md#another-heading)", False),
        ("[a](docs/table.csv)", False),
        ("![a](docs/other.png)", False),
    ],
)
def test_a_broken_link_fails_the_build(link, is_sound, tmp_path):
    docs = Path(tmp_path, "source", "docs")
    docs.mkdir(parents=True)
    shutil.copy(ROOT / "docs" / "images" / "power.png", docs / "picture.png")
    (docs / "page.md").write_text("# Page\n\n## A heading\n")
    home = f"# Home\n\n{link}\n\n## Manual\n\n### Group\n\n[Page](docs/page.md)\n"
    (docs.parent / "README.md").write_text(home)
    built = build(docs.parent, tmp_path / "site")
    assert (built.returncode == 0) == is_sound, built.stderr
