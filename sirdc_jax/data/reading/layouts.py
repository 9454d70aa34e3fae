"""Recognising a table by its header."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sirdc_jax.data.reading.dates import looks_like_date
from sirdc_jax.data.reading.options import COUNTS, ROLES, SERIES, plain
from sirdc_jax.errors import InputError

JHU, USAFACTS, NYT = "JHU CSSE", "USAFacts", "New York Times"
TRACKING, JHU_TESTS, OWN = "COVID Tracking Project", "JHU testing", "own"


class UnknownLayout(InputError):
    """A file that holds no table of a known layout. In a folder, it is passed over."""


@dataclass(frozen=True)
class Layout:
    """Who published a table, the position of each column by role, and its columns of days.

    `coded` says that its places stand in a column `state`, so US states get their FIPS as ids.
    """

    publisher: str
    columns: dict[str, int]
    days: tuple[int, ...] = ()
    coded: bool = False


class _Signature(NamedTuple):
    publisher: str
    needed: dict[str, str]
    optional: dict[str, str]


#: Other names of columns in the user's tables, tried in order where the usual one is absent.
_STAND_INS = {
    "date": ("enddate", "weekenddate", "weekendingdate", "weekending", "targetenddate"),
    "location": ("fips", "countyfips", "name", "state"),
    "name": ("locationname",),
    "cases": ("totalcases", "totcases", "cumulativecases"),
    "deaths": ("totaldeaths", "totdeaths", "totdeath", "cumulativedeaths"),
    "new_admissions": ("hosp",),
}
_POPULATION = {"population": "population"}
_DAY_AND_STATE = {"date": "date", "state": "state"}
_SIGNATURES = (
    _Signature(JHU, {"fips": "fips", "name": "admin2", "state": "provincestate"}, _POPULATION),
    _Signature(
        USAFACTS, {"fips": "countyfips", "name": "countyname", "state": "state"}, _POPULATION
    ),
    _Signature(
        NYT,
        {**_DAY_AND_STATE, "fips": "fips", "name": "county", "cases": "cases", "deaths": "deaths"},
        _POPULATION,
    ),
    _Signature(
        TRACKING,
        {**_DAY_AND_STATE, "positives": "positive", "tests": "totaltestresults"},
        {"deaths": "death"},
    ),
    _Signature(
        JHU_TESTS,
        {**_DAY_AND_STATE, "positives": "casesconfprobable", "tests": "testscombinedtotal"},
        {},
    ),
)


def recognise(header: Sequence[str], mapped: Mapping[str, str]) -> Layout | None:
    """The layout that a row is the header of, if any. `mapped` gives the user's column names."""
    ignored = {plain(role) for role, name in mapped.items() if not name}
    names = ["" if name in ignored else name for name in map(plain, header)]
    own = _own(names, mapped)
    given = {plain(name) for name in mapped.values() if name}
    meant_as_own = "location" in names or (given and given <= {*names})
    if own and meant_as_own:
        return own
    for publisher, needed, optional in _SIGNATURES:
        if set(needed.values()) <= set(names):
            columns = _positions(names, needed | optional)
            if "date" in columns:
                return Layout(publisher, columns | _positions(names, {"as_of": "asof"}))
            days = tuple(i for i, cell in enumerate(header) if looks_like_date(cell))
            if days or (publisher == USAFACTS and "population" in columns and "date" not in names):
                return Layout(publisher, columns, days)
    return own


def _positions(names: list[str], wanted: Mapping[str, str]) -> dict[str, int]:
    return {role: names.index(name) for role, name in wanted.items() if name in names}


def _own_columns(names: list[str], mapped: Mapping[str, str]) -> dict[str, int]:
    chosen = _positions(names, {role: plain(name) for role, name in mapped.items() if name})
    usual = _positions(names, {role: plain(role) for role in ROLES})
    columns = {role: i for role, i in usual.items() if i not in chosen.values()} | chosen
    for role, stand_ins in _STAND_INS.items():
        series = role.removeprefix("new_")
        if not {series, f"new_{series}"} & (columns.keys() | mapped.keys()):
            free = [names.index(name) for name in stand_ins if name in names]
            if free := [i for i in free if role == "location" or i not in columns.values()]:
                columns[role] = free[0]
    for role in (*COUNTS, "tests"):
        daily = f"new_{role}"
        if role in columns and daily in columns:
            del columns[role if daily in chosen and role not in chosen else daily]
    return columns


def _own(names: list[str], mapped: Mapping[str, str]) -> Layout | None:
    columns = _own_columns(names, mapped)
    series = any(role in columns for role in SERIES)
    coded = "location" in columns and "location" not in mapped
    coded = coded and names[columns["location"]] == "state"
    if "date" in columns and series:
        counts = any(role.endswith(COUNTS) for role in columns)
        if coded and not counts:  # the tests of states, which are groups
            columns.setdefault("group", columns.pop("location"))
        elif "state" in names and "location" in columns and not coded:
            columns["state_name"] = names.index("state")
        return Layout(OWN, columns, coded=coded)
    if {"location", "population"} <= columns.keys() and "date" not in columns and not series:
        return Layout(OWN, columns)
    return None


def unknown_layout(
    name: str, rows: Sequence[Sequence[str]], mapped: Mapping[str, str]
) -> UnknownLayout:
    """The error for a file none of whose first `rows` is a known header."""

    def promise(row: Sequence[str]) -> tuple[int, int]:
        return len(_own_columns([plain(cell) for cell in row], mapped)), sum(map(bool, row))

    header = max(rows, key=promise, default=[])
    if not any(cell.strip() for cell in header):
        return UnknownLayout(f"{name} is empty. Give a table with a header and rows.")
    names = [plain(cell) for cell in header]
    for publisher, needed, _ in _SIGNATURES:
        if len(lacking := set(needed.values()) - set(names)) == 1:
            return UnknownLayout(
                f"{name}: the header is nearly that of the {publisher} layout, but has no column "
                f"{lacking.pop()!r}. Give the file as it was published."
            )
    found = _own_columns(names, mapped)
    missing = [r for r in ("date", "cases", "deaths") if not {r, f"new_{r}"} & found.keys()]
    return UnknownLayout(
        f"{name}: the header is not that of JHU CSSE, USAFacts, the New York Times or a testing "
        f"file, and as your own table it lacks {' and '.join(missing)}. "
        + mapping_hint(missing[0], header)
    )


def mapping_hint(role: str, header: Sequence[str]) -> str:
    """Two sentences: the columns that a file has, and how to name one of them as `role`."""
    cells = [" ".join(cell.split())[:30] for cell in header if cell.strip()]
    close = difflib.get_close_matches(role, [cell.lower() for cell in cells], n=1)
    shown = ", ".join(map(repr, cells[:12])) + (", …" if len(cells) > 12 else "")
    return (
        f"Its columns are {shown}. "
        f"Say which is which with --column, as in --column {role}={close[0] if close else 'NAME'}."
    )
