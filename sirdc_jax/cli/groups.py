"""Lets commands share options: a dataclass parameter stands for all of its fields."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command` with a flat signature for Typer; the values are gathered into groups again."""
    flat: list[inspect.Parameter] = []
    groups = {}
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(parameter.annotation):
            members = inspect.signature(parameter.annotation).parameters  # type: ignore[arg-type]
            groups[parameter.name] = parameter.annotation, list(members)
            flat += members.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        gathered = {
            name: group(**{member: values.pop(member) for member in members})  # type: ignore[operator]
            for name, (group, members) in groups.items()
        }
        command(**gathered, **values)

    keywords = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
