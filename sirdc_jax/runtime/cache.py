"""The command line's per-user compilation cache."""

import contextlib
import os
import re
import tempfile
import warnings
from pathlib import Path

import jax
import platformdirs

_CACHE_WARNING = r"Error (reading|writing) persistent compilation cache entry for '(?P<name>[^']*)'"


def enable_compilation_cache() -> Path | None:
    """Keep compiled kernels between runs, and return the folder; None if it cannot be written.

    The folder is SIRDC_CACHE_DIR, or the user's cache folder; an empty value turns the cache off.
    This changes JAX's global settings, so the package never calls it on a library user's behalf.
    """
    setting = os.environ.get("SIRDC_CACHE_DIR", platformdirs.user_cache_dir("sirdc-jax"))
    if not setting:
        return None
    folder = Path(setting)
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _drop_damaged_entries(folder)
    return folder


def _drop_damaged_entries(folder: Path) -> None:
    """JAX warns of a damaged entry and compiles afresh, but never replaces it; so delete it."""
    show = warnings.showwarning

    def handle(message: Warning | str, *details: object, **more: object) -> None:
        found = re.match(_CACHE_WARNING, str(message))
        if not found:
            show(message, *details, **more)  # type: ignore[arg-type]
        elif found[1] == "reading":
            for entry in folder.glob(f"{found['name']}-*"):
                with contextlib.suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _CACHE_WARNING)
    warnings.showwarning = handle
