"""One writer at a time in a folder. Readers take no lock, so they can read what is read-only."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sirdc_jax.errors import OutputError

_LOCK = ".sirdc-lock"
#: Far longer than the largest save takes. The system releases the lock of a process that dies.
WAIT_SECONDS = 600
_thread = threading.local()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other writers, in any process or thread, out of an existing folder. It may be nested."""
    import filelock

    held, path = vars(_thread).setdefault("held", set()), folder.resolve() / _LOCK
    if path in held:
        yield
        return
    lock = filelock.FileLock(path)
    try:
        lock.acquire(timeout=WAIT_SECONDS)
    except filelock.Timeout:
        raise OutputError(
            f"Another run has been writing to {folder} for over {WAIT_SECONDS} seconds. "
            "Wait for it, or choose another place with --out."
        ) from None
    held.add(path)
    try:
        yield
    finally:
        held.remove(path)
        # Safe while it is held: filelock tries again when the file that it locked has been deleted.
        with suppress(OSError):
            path.unlink()
        lock.release()
