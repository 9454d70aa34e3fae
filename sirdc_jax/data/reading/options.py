"""The options that settle what a file leaves ambiguous."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from sirdc_jax.errors import InputError

#: The columns of the user's own tables that hold a value for each day.
SERIES = (
    "cases",
    "deaths",
    "admissions",
    "tests",
    "new_cases",
    "new_deaths",
    "new_admissions",
    "new_tests",
    "positivity",
    "positivity_percent",
)
COUNTS = ("cases", "deaths", "admissions")
ROLES = ("date", "as_of", "location", "name", "group", "population", *SERIES)
DATE_ORDERS = ("dmy", "mdy", "ymd")


def plain(header: object) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", str(header).casefold().replace("%", "percent"))


@dataclass(frozen=True)
class Options:
    """The checked arguments of `read`."""

    columns: Mapping[str, str]
    date_order: str | None
    decimal: str | None
    encoding: str | None


def check_options(
    columns: Mapping[str, str] | None,
    date_order: str | None,
    decimal: str | None,
    encoding: str | None,
) -> Options:
    """Bring the options to one spelling each, or refuse them by the name of their flag."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns is {columns!r}; give a mapping such as {{'cases': 'Faelle'}}.")
    roles = {plain(role): role for role in ROLES}
    for role, name in (columns or {}).items():
        if plain(role) not in roles:
            raise InputError(
                f"--column {role}={name}: {role!r} is not a column that is read. "
                f"On the left give one of {', '.join(ROLES)}; on the right, its name in your file."
            )
    if date_order is not None and str(date_order).lower() not in DATE_ORDERS:
        raise InputError(f"--date-order is {date_order!r}; give dmy, mdy or ymd.")
    marks = {None: None, ".": ".", ",": ",", "point": ".", "comma": ","}
    mark = None if decimal is None else str(decimal).lower()
    if mark not in marks:
        raise InputError(f"--decimal is {decimal!r}; give point or comma.")
    if encoding is not None:
        try:
            "a".encode(encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"--encoding is {encoding!r}; give a name such as utf-8, cp1252 or cp1251."
            ) from None
    return Options(
        {roles[plain(role)]: str(name) for role, name in (columns or {}).items()},
        date_order and date_order.lower(),
        marks[mark],
        encoding,
    )
