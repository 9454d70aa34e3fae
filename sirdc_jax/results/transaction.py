"""Changing several files of a folder as one step, whatever happens to the process or the disk.

New files are written to a hidden staging folder. One rename then commits them: for a new output
folder it puts that folder in place; inside an existing one it marks the staged files as complete,
and they are moved to their places. If that is cut short, the next reader or writer finishes it.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sirdc_jax.errors import OutputError

MANIFEST = "run.json"

_STAGING = ".sirdc-staging-"
_COMMITTED = ".sirdc-committed"
_REMOVALS = "removals.json"
_ABANDONED_AFTER_SECONDS = 3600


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn the operating system's errors into one that names `place` and a remedy."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(
            f"Cannot write {place}: {cause}. Any earlier output is unchanged. "
            "Free some space, or choose another place with --out."
        ) from error


@contextmanager
def transaction(folder: Path, remove: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill; its files then replace those of `folder`, and `remove` is deleted."""
    with writing(folder):
        existing = folder.is_dir()
        home = folder if existing else folder.parent
        home.mkdir(parents=True, exist_ok=True)
        _sweep_abandoned(home)
        scratch = Path(tempfile.mkdtemp(prefix=_STAGING, dir=home))
        try:
            # A folder inside the private one, so that it gets the user's ordinary permissions.
            staging = scratch / "files"
            staging.mkdir()
            yield staging
            if existing:
                (staging / _REMOVALS).write_text(json.dumps(sorted(remove)), encoding="utf-8")
            for path in staging.iterdir():
                with path.open("rb+") as file:
                    os.fsync(file.fileno())
            staging.rename(folder / _COMMITTED if existing else folder)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    finish_commit(folder)


def finish_commit(folder: Path) -> None:
    """Move committed files, if there are any, to their places; the manifest goes last."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    with writing(folder):
        removals = committed / _REMOVALS
        if removals.exists():
            for name in json.loads(removals.read_text(encoding="utf-8")):
                (folder / Path(name).name).unlink(missing_ok=True)
            removals.unlink()
        for path in sorted(committed.iterdir(), key=lambda path: path.name == MANIFEST):
            path.replace(folder / path.name)
        committed.rmdir()


def _sweep_abandoned(home: Path) -> None:
    """Delete what killed runs left staged, but not what a live run is writing."""
    for path in home.glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(path)
