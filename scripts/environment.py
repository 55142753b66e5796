"""Makes or reuses the checkout's virtual environment: python scripts/environment.py [EXTRAS]

MCSIM_VENV puts it somewhere other than .venv.
"""

import hashlib
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def python_in(venv: Path) -> Path:
    """The interpreter of a virtual environment."""
    if sys.platform == "win32":
        return venv / "Scripts" / "python.exe"
    return venv / "bin" / "python"


def prepare(extras: str = "") -> Path:
    """The environment, with this checkout and the given extras installed in it."""
    venv = Path(os.environ.get("MCSIM_VENV") or ROOT / ".venv")
    if not _has_pip(venv):
        _check_this_python()
        print(f"Making a virtual environment in {venv}", file=sys.stderr)
        _call(sys.executable, "-m", "venv", str(venv))
        for old in venv.glob("installed-*"):
            old.unlink()
    stamp = venv / f"installed-{extras or 'core'}"
    recipe = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "setup.py"))
    wanted = f"{ROOT} {hashlib.sha256(recipe).hexdigest()}"
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print("Installing mcsim and what it needs; this happens once", file=sys.stderr)
        target = f"{ROOT}[{extras}]" if extras else str(ROOT)
        _call(str(python_in(venv)), "-m", "pip", "install", "--quiet", "--editable", target)
        stamp.write_text(wanted, encoding="utf-8")
    return venv


def _check_this_python() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036  (any Python may be asked to run this script)
        sys.exit("mcsim needs Python 3.11 or later.")
    if sysconfig.get_platform() == "win-arm64":
        sys.exit(
            "numcodecs, which mcsim needs, has no wheels for Windows on ARM. Run this with the "
            "x64 build of Python, which Windows emulates."
        )


def _has_pip(venv: Path) -> bool:
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('pip'))"
    try:
        return not subprocess.run([python_in(venv), "-c", probe], capture_output=True).returncode
    except OSError:
        return False


def _call(*command: str) -> None:
    """Run a command whose output is not this script's result, and exit if it fails."""
    status = subprocess.call(command, stdout=sys.stderr)
    if status:
        sys.exit(status)


if __name__ == "__main__":
    prepare(*sys.argv[1:])
