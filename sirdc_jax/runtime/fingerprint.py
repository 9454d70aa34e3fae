"""Digests of code, so that nothing made by other code is taken from a cache. No JAX."""

import dataclasses
import enum
import functools
import hashlib
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parents[1]
#: These parts show results, and cannot change them.
_PRESENTATION = ("cli", "report")
_LIBRARIES = (*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), "<frozen")
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice, np.dtype)


@functools.cache
def source_digest() -> str:
    """A digest of the package's files: its code, and the constants that its models learned."""
    return folder_digest(_PACKAGE)


def folder_digest(folder: Path) -> str:
    """A digest of the names and contents of a package's files, the same on every system."""
    digest = hashlib.sha256()
    for name, path in _files(folder, ""):
        content = path.read_bytes().replace(b"\r\n", b"\n")
        digest.update(f"{name} {len(content)} ".encode() + content)
    return digest.hexdigest()


def _files(folder: Path, prefix: str) -> Iterator[tuple[str, Path]]:
    for path in sorted(folder.iterdir(), key=lambda path: path.name):
        name = prefix + path.name
        if name in _PRESENTATION or path.name == "__pycache__" or path.name.startswith("."):
            continue
        yield from _files(path, f"{name}/") if path.is_dir() else [(name, path)]


class OpaqueValueError(TypeError):
    """An object that has no description which is the same in every process."""


def live_digest(*values: Any) -> str:
    """A digest of values as they are in memory, with the code and constants that they name.

    The files alone would miss a constant that a program has replaced, or a module that was edited
    after it was imported. Installed libraries count by name.
    """
    walk = _Walk()
    walk.add(values, strict=True)
    return hashlib.sha256("\0".join(walk.words).encode(errors="backslashreplace")).hexdigest()


class _Walk:
    """Describes values in words. An opaque one is an error if `strict`, or else counts by type."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self._order: dict[Any, int] = {}

    def add(self, value: Any, strict: bool = False) -> None:
        if isinstance(value, (*_PLAIN, enum.Enum)):
            self.words.append(repr(value))
        elif isinstance(value, type | FunctionType):
            self._add_definition(value)
        elif isinstance(value, CodeType):
            self.add((value.co_code, value.co_names, value.co_consts))
        elif hasattr(type(value), "__array__") and hasattr(value, "dtype"):
            array = np.asarray(value)
            self.add((array.dtype, array.shape, hashlib.sha256(array.tobytes()).hexdigest()))
        elif (members := _members(value)) is not None:
            self.add(type(value))
            self.words.append(str(len(members)))
            for member in members:
                self.add(member, strict)
        elif strict:
            raise OpaqueValueError(type(value))
        else:
            self.words.append(type(value).__qualname__)

    def _add_definition(self, value: Any) -> None:
        if value in self._order:
            self.words.append(f"#{self._order[value]}")
            return
        self._order[value] = len(self._order)
        self.words.append(f"{value.__module__}.{value.__qualname__}")
        if isinstance(value, type):
            if _is_ours(value.__module__):
                members = vars(value).items()
                self.add([pair for pair in members if pair[0][:2] != "__" or callable(pair[1])])
                self.add(value.__bases__)
        elif _is_ours(value.__globals__.get("__name__")) or not (
            value.__code__.co_filename.startswith(_LIBRARIES)
        ):
            self._add_function(value)
        else:
            self.add(getattr(value, "__wrapped__", None))

    def _add_function(self, function: FunctionType) -> None:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        self.add((function.__code__, function.__defaults__, function.__kwdefaults__, cells))
        names = sorted(set(_names(function.__code__)))
        for value in (function.__globals__.get(name) for name in names):
            if isinstance(value, ModuleType) and _is_ours(value.__name__):
                self.add([vars(value).get(name) for name in names])
            else:
                self.add(value)


def _is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] == _PACKAGE.name


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _members(value: Any) -> list | None:
    """What a container or a wrapper of a function holds; None for anything else."""
    if isinstance(value, tuple | list):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, property):
        return [value.fget]
    if callable(value) and hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    return None
