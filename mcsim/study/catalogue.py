"""The built-in papers, studies, designs, methods and clusters, found without importing them."""

from pathlib import Path

from mcsim._checkout import CONF, DESIGNS


def group_files(group: str) -> dict[str, Path]:
    """The files of a Hydra group, such as ``design``, by name."""
    return {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}


def paper_files() -> dict[str, Path]:
    """The definition of each paper, by name."""
    return {path.parent.name: path for path in sorted(DESIGNS.glob("*/paper.yaml"))}


def summary(path: Path) -> str:
    """What a config file says of itself in its first line, a comment."""
    first = path.read_text(encoding="utf-8").partition("\n")[0]
    return first.lstrip("# ") if first.startswith("#") else ""
