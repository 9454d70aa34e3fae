"""Checks that turn a bad setting into a message that names it and its range."""

from collections.abc import Mapping
from dataclasses import fields
from numbers import Real
from typing import Any

from sirdc_jax.errors import InputError
from sirdc_jax.limits import check_count


def check_number(
    name: str, value: Any, low: float, high: float, meaning: str = "a number"
) -> float:
    """`value` as a float, if it is a number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}; give {meaning}, from {low:g} to {high:g}.")
    return float(value)


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Refuse a value that is not among `choices`."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(choices)}.")


def take_fields(cls: type, options: dict[str, Any]) -> dict[str, Any]:
    """Remove from `options`, and return, those that name a field of the dataclass `cls`."""
    return {field.name: options.pop(field.name) for field in fields(cls) if field.name in options}


def refuse_unknown(options: Mapping[str, Any], *classes: type) -> None:
    """Raise for any option left over after `take_fields`."""
    if options:
        known = ", ".join(field.name for cls in classes for field in fields(cls))
        raise InputError(f"There is no setting {next(iter(options))!r}. The settings are: {known}.")


def normalise(settings: object, counts: Mapping[str, tuple], numbers: Mapping[str, tuple]) -> None:
    """Check frozen fields against their limits, and make them plain ints and floats."""
    for name, limits in counts.items():
        check_count(name, getattr(settings, name), *limits)
        object.__setattr__(settings, name, int(getattr(settings, name)))
    for name, limits in numbers.items():
        object.__setattr__(settings, name, check_number(name, getattr(settings, name), *limits))
