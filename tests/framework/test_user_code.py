"""Telling the user's modules from Python's and from installed ones, in unusual layouts."""

import logging
import sys
from pathlib import Path

from mcsim.config import libraries


def test_a_standard_library_that_is_reached_through_a_link_is_not_the_users(folder):
    """Homebrew's Python is."""
    (folder / "opt").symlink_to(Path(logging.__file__).parents[1])
    assert not libraries.is_user_file(str(folder / "opt/logging/__init__.py"))
    assert libraries.is_user_file(str(folder / "my_study.py"))


def test_what_pip_has_put_in_a_target_folder_is_not_the_users(folder, monkeypatch):
    Path("libs/tool-1.0.dist-info").mkdir(parents=True)
    Path("libs/tool-1.0.dist-info/RECORD").write_text("tool/__init__.py,,\nsingle.py,,\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(folder / "libs")])
    assert not libraries.is_user_file(str(folder / "libs/tool/deep/module.py"))
    assert not libraries.is_user_file(str(folder / "libs/single.py"))
    assert libraries.is_user_file(str(folder / "libs/mine.py"))
