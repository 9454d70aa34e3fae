"""Makes the checkout's virtual environment, `.venv`, for the wrappers beside this file."""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv"


def run_module(extras: str, arguments: list[str], cwd: Path | None = None) -> int:
    """Run `python -m ...` in the environment, after installing the package with `extras` there."""
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        sys.exit(f"sirdc-jax needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    python = FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = FOLDER / f"installed-{extras or 'base'}"
    if not (python.exists() and stamp.exists() and stamp.read_text() == wanted):
        print(f"Installing into {FOLDER}. This takes a minute or two, once.", file=sys.stderr)
        target = f".[{extras}]" if extras else "."
        try:
            venv.create(FOLDER, with_pip=True, symlinks=os.name != "nt")
            subprocess.run(
                [python, "-m", "pip", "install", "-q", "-e", target], cwd=ROOT, check=True
            )
        except subprocess.CalledProcessError:
            sys.exit("The installation failed; see the messages above. It needs access to PyPI.")
        stamp.write_text(wanted)
    return subprocess.run([python, "-m", *arguments], cwd=cwd, check=False).returncode
