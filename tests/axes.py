"""Holds the package's functions to the array axes that their annotations declare."""

import functools
import inspect
import sys

from beartype import beartype
from jaxtyping import AbstractArray, jaxtyped


def declares_axes(function):
    hints = inspect.get_annotations(function).values()
    return any(inspect.isclass(hint) and issubclass(hint, AbstractArray) for hint in hints)


def check_axes(monkeypatch):
    """Wrap every such function of the loaded kernel modules, wherever it was imported."""
    checked = functools.cache(jaxtyped(typechecker=beartype))
    packages = tuple(f"sirdc_jax.{name}" for name in ("core", "fitting", "forecasting", "studies"))
    for module in [m for name, m in sys.modules.items() if name.startswith(packages)]:
        for name, value in list(vars(module).items()):
            ours = inspect.isfunction(value) and value.__module__.startswith(packages)
            if ours and declares_axes(value):
                monkeypatch.setattr(module, name, checked(value))
