"""Changing several files of a folder as one step, whatever happens to the process or the disk.

New files are written to a hidden staging folder, and one rename commits them. For a new output
folder it puts that folder in place. Inside an existing one it makes them a *journal*: files that
count as the folder's own while they are moved to their places. If one cannot be moved, a second
journal of the previous files undoes the rest. The next writer finishes a journal that a killed
process left; readers look through it, and change nothing.
"""

import json
import os
import shutil
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from sirdc_jax.errors import OutputError

MANIFEST = "run.json"

_STAGING = ".sirdc-staging-"
_STAGING_UNDER_LOCK = f"{_STAGING}locked-"
_COMMITTED = ".sirdc-committed"
_UNDOING = ".sirdc-undoing"
_REMOVALS = "removals.json"
_ABANDONED_AFTER_SECONDS = 3600
#: On Windows a reader or a virus scanner holds a file for a moment; a spreadsheet holds it longer.
_PAUSES_SECONDS = (0.05, 0.2, 0.75)


class FolderAppearedError(OutputError):
    """Another writer made the folder while this one was staging it."""


@contextmanager
def writing(place: Path) -> Iterator[None]:
    """Turn the operating system's errors into one that names `place` and a remedy."""
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        raise OutputError(
            f"Cannot write {place}: {_cause(error)}. Any earlier output is unchanged. "
            "Free some space, or choose another place with --out."
        ) from error


def read_file(folder: Path, name: str) -> bytes:
    """A file of the folder as it will be once any journal is finished."""
    journal = _UNDOING if (folder / _UNDOING).is_dir() else _COMMITTED
    with suppress(FileNotFoundError, NotADirectoryError):
        return (folder / journal / name).read_bytes()
    return (folder / name).read_bytes()


@contextmanager
def creating(folder: Path) -> Iterator[Path]:
    """Yield a folder to fill, which then becomes `folder`."""
    with writing(folder), _staging(folder.parent, _STAGING) as staging:
        yield staging
        _flush(staging)
        try:
            staging.rename(folder)
        except OSError as error:
            if folder.is_dir():
                raise FolderAppearedError(f"Another run has made {folder}.") from error
            raise


@contextmanager
def replacing(folder: Path, remove: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill; its files then replace those of `folder`, and `remove` is deleted.

    The caller holds the folder's lock, and has called `recover`.
    """
    for abandoned in folder.glob(f"{_STAGING_UNDER_LOCK}*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    with writing(folder), _staging(folder, _STAGING_UNDER_LOCK) as staging:
        yield staging
        names, previous = {path.name for path in staging.iterdir()}, staging.with_name("previous")
        _keep_previous(folder, names, set(remove), previous)
        _write_removals(staging, remove)
        _flush(staging)
        try:
            staging.rename(folder / _COMMITTED)
            _finish(folder, _COMMITTED)
        except BaseException:
            if not (folder / _COMMITTED / MANIFEST).exists():
                raise
            _undo(folder, previous)
            raise


def recover(folder: Path) -> None:
    """Finish the journal that a killed writer left, if any. The caller holds the folder's lock."""
    if (folder / _UNDOING).is_dir():
        with suppress(FileNotFoundError):
            shutil.rmtree(folder / _COMMITTED)
        _finish(folder, _UNDOING)
    elif (folder / _COMMITTED).is_dir():
        _finish(folder, _COMMITTED)


@contextmanager
def _staging(home: Path, prefix: str) -> Iterator[Path]:
    home.mkdir(parents=True, exist_ok=True)
    _sweep_abandoned(home)
    scratch = Path(tempfile.mkdtemp(prefix=prefix, dir=home))
    try:
        # A folder inside the private one, so that it gets the user's ordinary permissions.
        (scratch / "files").mkdir()
        yield scratch / "files"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _flush(staging: Path) -> None:
    def flush(path: Path) -> None:
        with path.open("rb+") as file:
            os.fsync(file.fileno())

    with ThreadPoolExecutor() as pool:
        list(pool.map(flush, staging.iterdir()))


def _write_removals(journal: Path, names: Iterable[str]) -> None:
    (journal / _REMOVALS).write_text(json.dumps(sorted(names)), encoding="utf-8")


def _keep_previous(folder: Path, written: set[str], removed: set[str], previous: Path) -> None:
    """Make `previous` the journal that would undo writing and removing these files."""
    previous.mkdir()
    present = {name for name in written | removed if (folder / name).exists()}
    for name in present:
        with _changing(folder / name):
            try:
                (previous / name).hardlink_to(folder / name)
            except (OSError, NotImplementedError):
                shutil.copy2(folder / name, previous / name)
    _write_removals(previous, written - present)


def _undo(folder: Path, previous: Path) -> None:
    for path in list(previous.iterdir()):
        place = folder / path.name
        waiting = (folder / _COMMITTED / path.name).exists()
        if place.exists() and (waiting or path.name in _removals(folder / _COMMITTED)):
            path.unlink()
    previous.rename(folder / _UNDOING)
    recover(folder)


def _removals(journal: Path) -> list[str]:
    with suppress(FileNotFoundError):
        names = json.loads((journal / _REMOVALS).read_text(encoding="utf-8"))
        return [Path(name).name for name in names]
    return []


def _finish(folder: Path, name: str) -> None:
    """Move a journal's files to their places; the manifest goes last."""
    journal = folder / name
    for removed in _removals(journal):
        _move(None, folder / removed)
    for path in sorted(journal.iterdir(), key=lambda path: (path.name == MANIFEST, path.name)):
        if path.name != _REMOVALS:
            _move(path, folder / path.name)
    shutil.rmtree(journal)


def _move(source: Path | None, place: Path) -> None:
    """Put `source`, or nothing, in `place`."""
    for pause in _PAUSES_SECONDS:
        with _changing(place), suppress(PermissionError):
            return _put(source, place)
        time.sleep(pause)
    with _changing(place):
        return _put(source, place)


def _put(source: Path | None, place: Path) -> None:
    if source:
        source.replace(place)
    else:
        place.unlink(missing_ok=True)


@contextmanager
def _changing(place: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot replace {place}: {_cause(error)}. The earlier output is unchanged. "
            "Close any program that has this file open, or choose another place with --out."
        ) from error


def _cause(error: OSError) -> str:
    return os.strerror(error.errno) if error.errno else str(error)


def _sweep_abandoned(home: Path) -> None:
    """Delete what killed runs left staged, but not what a live run is writing."""
    for path in home.glob(f"{_STAGING}*"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(path)
