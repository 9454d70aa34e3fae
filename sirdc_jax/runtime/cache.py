"""Turns on the per-user cache of compiled kernels.

Kernels are stored whole by `executables.py`. JAX's own cache, in the same folder, serves any other
jitted function.
"""

import contextlib
import functools
import os
import re
import warnings
from os import PathLike
from pathlib import Path

import jax
import platformdirs
from jax.experimental.compilation_cache import compilation_cache

from sirdc_jax.runtime.cache_folder import private_folder

_EMBEDDING, _MOST_EMBEDDED_BYTES = "jax_embedded_constants_max_bytes", 2**24
_CACHE_WARNING = r"Error (reading|writing) persistent compilation cache entry for '(?P<name>[^']*)'"
_folder: Path | None = None


def enable_cache(folder: str | PathLike[str] | None = None) -> Path | None:
    """Keep compiled kernels between runs, as the command line does, and return the folder.

    The default folder is SIRDC_CACHE_DIR, or else the user's cache folder; an empty name turns the
    cache off. Kernels are executable code, so a folder that other users can write to is not used.
    Then, or if it cannot be written, the result is None and kernels are compiled in each process.

    This changes JAX's global settings, so the package never calls it on a library user's behalf.
    """
    global _folder
    if folder is None:
        folder = os.environ.get("SIRDC_CACHE_DIR", platformdirs.user_cache_dir("sirdc-jax"))
    chosen = private_folder(Path(folder)) if folder else None
    if chosen != _folder:
        _folder = chosen
        jax.config.update("jax_compilation_cache_dir", chosen and str(chosen))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
        # JAX 0.12 passes larger constants as hidden arguments, which a stored kernel would lack.
        if _EMBEDDING in jax.config.values:
            jax.config.update(_EMBEDDING, _MOST_EMBEDDED_BYTES)
        compilation_cache.reset_cache()
        _drop_damaged_entries()
    return chosen


def enable_compilation_cache() -> Path | None:
    """`enable_cache` with its default folder."""
    return enable_cache()


def cache_folder() -> Path | None:
    """The folder that `enable_cache` chose, if any."""
    return _folder


@functools.cache
def _drop_damaged_entries() -> None:
    """JAX warns of a damaged entry and compiles afresh, but never replaces it; so delete it."""
    show = warnings.showwarning

    def handle(message: Warning | str, *details: object, **more: object) -> None:
        found = re.match(_CACHE_WARNING, str(message))
        if not found:
            show(message, *details, **more)  # type: ignore[arg-type]
        elif found[1] == "reading" and _folder:
            for entry in _folder.glob(f"{found['name']}-*-cache"):
                with contextlib.suppress(OSError):
                    entry.unlink()

    warnings.filterwarnings("always", _CACHE_WARNING)
    warnings.showwarning = handle
