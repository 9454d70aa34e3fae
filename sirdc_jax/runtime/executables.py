"""A kernel's executables: loaded whole from the cache, or else compiled and stored there.

An executable is stored under a digest of its computation. A second, tiny entry leads there from a
digest of the code and arguments that were traced to it. So unchanged code is not even traced, and
after a change only the kernels that now compute something else are compiled.
"""

import functools
import importlib.metadata
import logging
import os
import pickle
import platform
import re
import secrets
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from sirdc_jax.runtime.cache import cache_folder
from sirdc_jax.runtime.cache_folder import prune, read_entry, write_entry
from sirdc_jax.runtime.devices import compiler_options, wanted_options
from sirdc_jax.runtime.fingerprint import live_digest, source_digest
from sirdc_jax.whole_loops import whole_loops

#: Libraries whose code may run while a kernel is traced.
_LIBRARIES = ("jax", "jaxlib", "jaxopt", "numpy", "optax", "scipy")
#: JAX's settings that change what a function is traced or compiled to.
_SETTINGS = (
    "jax_enable_x64",
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry_partitionable",
    "jax_random_seed_offset",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
)
_log = logging.getLogger(__name__)
_prune_once = functools.cache(prune)


class _Entry(NamedTuple):
    """What is stored: the three results of JAX's `serialize`, and whether LAPACK is called."""

    serialized: tuple
    calls_lapack: bool


class Executables:
    """A function that is compiled once for each shape of its arguments, whichever thread asks.

    `identity` holds all that the function is made from: the kernel, then its static arguments.
    """

    def __init__(self, function: Callable, identity: tuple, devices: list, quick: bool) -> None:
        self._function, self._identity = function, identity
        self._name = re.sub(r"\W", "", getattr(identity[0], "__name__", "kernel"), flags=re.ASCII)
        self._devices, self._quick = devices, quick
        self._ready: dict[tuple, Callable] = {}
        self._lock = threading.Lock()

    def __call__(self, *arguments: Any) -> Any:
        """The function's result. Every leaf of the arguments is an array."""
        if jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            return self._function(*jax.tree.map(jax.numpy.asarray, arguments))
        leaves, tree = jax.tree.flatten(arguments)
        shapes = tuple((x.shape, x.dtype, getattr(x, "weak_type", False)) for x in leaves)
        if (tree, shapes) not in self._ready:
            with self._lock:
                if (tree, shapes) not in self._ready:
                    self._ready[tree, shapes] = self._obtain(arguments, tree, shapes)
        return self._ready[tree, shapes](*arguments)

    def _obtain(self, arguments: tuple, tree: Any, shapes: tuple) -> Callable:
        folder = cache_folder()
        if folder is None:
            return self._lower(arguments, self._name).compile()
        source = self._entry_name("source", lambda: (self._identity, source_digest(), shapes), tree)
        known = source and read_entry(folder, source)
        if known and (loaded := _load(folder, known.decode(), self._devices)):
            return loaded
        # An executable that comes from JAX's own cache loses its code when it is serialised again.
        # A name that was never used before keeps it from coming from there.
        unique = f"{self._name}_{secrets.token_hex(8)}"
        lowered = self._lower(arguments, unique)
        text = lowered.as_text().replace(unique, self._name)
        name = self._entry_name(
            "code", lambda: (text, _used_arguments(lowered), shapes), tree, lowered.out_tree
        )
        if name is None:
            return lowered.compile()
        compiled = _load(folder, name, self._devices)
        if compiled is None:
            compiled = lowered.compile()
            _store(folder, name, compiled, calls_lapack="@lapack_" in text)
        if source:
            write_entry(folder, source, name.encode())
        return compiled

    def _lower(self, arguments: tuple, name: str) -> Any:
        def named(*arguments: Any) -> Any:
            with whole_loops(self._devices[0].platform):
                return self._function(*arguments)

        named.__name__ = name
        options = compiler_options(self._devices[0].platform, self._quick)
        return jax.jit(named, compiler_options=options).lower(*arguments)

    def _entry_name(self, kind: str, content: Callable[[], tuple], *trees: Any) -> str | None:
        """A name made of `content` and the whole setting; None if some of it has no description."""
        first = self._devices[0]
        try:
            digest = live_digest(
                content(),
                [_nodes(tree) for tree in trees],
                _installation(),
                [(device.id, device.device_kind) for device in self._devices],
                (first.platform, first.client.platform_version),
                wanted_options(first.platform, self._quick),
                os.environ.get("XLA_FLAGS", ""),
                [str(getattr(jax.config, setting, None)) for setting in _SETTINGS],
            )
        except Exception:  # the kernel runs all the same
            _log.debug("%s has no %s entry", self._name, kind, exc_info=True)
            return None
        return f"{self._name}-{kind}-{digest[:40]}"


def _used_arguments(lowered: Any) -> list[str]:
    """The arguments that a computation reads. Its text leaves out the rest, and names none."""
    main = next(op for op in lowered.compiler_ir().body if op.sym_name.value == "main")
    names = [str(argument.location) for argument in main.arguments]
    if not all("arguments[" in name for name in names):
        raise ValueError(f"the arguments have no names: {names}")
    return names


def _nodes(tree: Any) -> tuple:
    """A pytree's structure, with the classes and keys of its nodes."""
    return tree.node_data(), [_nodes(child) for child in tree.children()]


@functools.cache
def _installation() -> tuple:
    versions = {}
    for library in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[library] = importlib.metadata.version(library)
    return sys.version, versions, _processor()


def _processor() -> str:
    """The CPU's instruction sets, since the machines of a cluster may share a home folder."""
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
        for line in lines:
            if line.startswith(("flags", "Features")):
                return line
    return f"{platform.machine()} {platform.node()}"


def _load(folder: Path, name: str, devices: list) -> Callable | None:
    content = read_entry(folder, name)
    if content is None:
        return None
    try:
        entry = pickle.loads(content)
        if entry.calls_lapack:
            _link_lapack()
        code, in_tree, out_tree = entry.serialized
        return serialize_executable.deserialize_and_load(
            code, in_tree, out_tree, backend=devices[0].client, execution_devices=devices
        )
    except Exception:  # whatever is wrong with an entry, compiling replaces it
        _log.debug("%s cannot be loaded", name, exc_info=True)
        return None


def _store(folder: Path, name: str, compiled: Any, calls_lapack: bool) -> None:
    try:
        content = pickle.dumps(_Entry(serialize_executable.serialize(compiled), calls_lapack))
    except Exception:  # such as a callback into Python; the kernel runs all the same
        _log.debug("%s cannot be stored", name, exc_info=True)
        return
    _prune_once(folder)
    write_entry(folder, name, content)


@functools.cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines when it first lowers a call of one. Until then, they crash."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))
