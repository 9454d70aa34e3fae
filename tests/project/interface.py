"""The public interface as plain data: names, their parameters and members, and flags."""

import enum
import importlib
import inspect

import typer

from sirdc_jax.cli import app

MODULES = ("", ".core", ".core.gp", ".data", ".reference")


def parameters(function):
    """Each as `name`, with `=` if it is optional, and `*` before it if it must be a keyword."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(p.kind.name, "") + p.name + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def entries(name, value):
    if inspect.isclass(value):
        ours = [base for base in value.__mro__ if base.__module__.startswith("sirdc_jax")]
        for member in sorted({m for base in ours for m in vars(base) if m[0] != "_"}):
            found = inspect.getattr_static(value, member)
            yield f"{name}.{member}", parameters(found) if inspect.isfunction(found) else []
        yield name, [] if issubclass(value, Exception | enum.Enum) else parameters(value)
    else:
        yield name, parameters(value) if inspect.isfunction(value) else []


def describe():
    """Every public name with its parameters, and every command with its flags."""
    found = {}
    for suffix in MODULES:
        module = importlib.import_module(f"sirdc_jax{suffix}")
        for name in module.__all__:
            found |= entries(f"{module.__name__}.{name}", getattr(module, name))
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        found[f"sirdc {name}".strip()] = sorted(
            flag + "=" * (not p.required)
            for p in command.params
            for flag in (*p.opts, *p.secondary_opts)
        )
    return found
