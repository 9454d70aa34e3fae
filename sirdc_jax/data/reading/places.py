"""What each row is about: a county, a combined area, a region of the user's, or no place."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import repeat

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.reading import world
from sirdc_jax.data.reading.layouts import AMERICAN, JHU_GLOBAL, JHU_PLACES
from sirdc_jax.data.reading.sheet import Sheet, Texts
from sirdc_jax.errors import InputError

#: The location of a table that names none, and the group of regions that are given none.
WHOLE = "all"

NO_PLACE = re.compile(r"unassigned|unallocated|unknown|^out of |princess|cruise|correction|prison")
_FIPS = re.compile(r"(?:(\d{1,2})[,.' ]?(\d{3})|(\d{1,5}))(?:[.,]0{1,2})?", re.ASCII)
_BLANKS = ("", "na", "n/a", "nan", "null", "none", "#n/a", "-")
_COLUMNS = ["location", "name", "group", "kind"]


def find_places(sheet: Sheet) -> tuple[pd.DataFrame, np.ndarray]:
    """The distinct places (`location`, `name`, `group`, `kind`) and each row's index in them."""
    columns = sheet.layout.columns
    place, roles = _reader(sheet)
    nothing = Texts(np.zeros(len(sheet.lines), int), np.array([""], dtype=object))
    texts = [sheet.texts(columns[role]) if role in columns else nothing for role in roles]
    index = np.zeros(len(sheet.lines), np.int64)
    for column in texts:
        index = pd.factorize(index * len(column.values) + column.codes)[0]
    first = np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))
    cells = zip(first, *(column.values[column.codes[first]] for column in texts), strict=True)
    found = np.array([place(sheet, *row) for row in cells], dtype=object)
    if place is _own_place:
        uses = np.bincount(index)
        found[:, 0], found[:, 2] = one_spelling(found[:, 0], uses), one_spelling(found[:, 2], uses)
    table = pd.DataFrame(np.where(found == "", np.nan, found), columns=_COLUMNS, dtype=object)
    position, distinct = pd.factorize(found[:, 0])
    if len(distinct) < len(table):
        _check_groups(sheet, table, first)
        table = table.groupby(position).first()
    return table, position[index]


def _reader(sheet: Sheet) -> tuple[Callable[..., tuple[str, ...]], tuple[str, ...]]:
    """The function that makes a place of a row's cells, and the roles of those cells."""
    publisher, columns = sheet.layout.publisher, sheet.layout.columns
    if publisher in AMERICAN:
        return _us_place, ("fips", "name", "state")
    if publisher == JHU_GLOBAL:
        return world.jhu_place, ("province", "country")
    if publisher == JHU_PLACES:
        return world.listed_place, ("fips", "name", "province", "country")
    if "country" in columns:
        return world.country_place, ("country", "code", "continent")
    states = "state_name" in columns and "name" not in columns and _are_states(sheet)
    return _own_place, ("location", "state_name" if states else "name", "group")


def _are_states(sheet: Sheet) -> bool:
    """Whether the ids are states' codes, so that a column `state` holds their names."""
    ids = sheet.texts(sheet.layout.columns["location"]).values
    return all(len(whole_id(text)) <= 2 for text in ids)


def one_spelling(ids: Iterable[str], uses: np.ndarray | None = None) -> list[str]:
    """Spell alike the ids that differ only in letter case, a final point or a FIPS's first zero.

    The longest spelling is kept, then the one with the most `uses`.
    """
    ids = list(ids)
    counts: Counter[str] = Counter()
    for spelling, count in zip(ids, repeat(1) if uses is None else uses, strict=False):
        counts[spelling] += count
    keys = {i: unicodedata.normalize("NFKC", i).casefold().rstrip(".") for i in counts}
    keys |= {i: i.zfill(5) for i in counts if len(i) == 4 and i.isdigit()}
    chosen = {keys[i]: i for i in sorted(counts, key=lambda i: (len(i.rstrip(".")), counts[i], i))}
    return [chosen[keys[i]] for i in ids]


def whole_id(text: str) -> str:
    """An id that a spreadsheet or a float column wrote as 1001.0 or 1.001E+03, in digits."""
    if re.fullmatch(r"\d\.\d+[eE]\+0?\d", text) and float(text).is_integer():
        return f"{float(text):.0f}"
    match = re.fullmatch(r"(\d+)[.,]0{1,2}", text)
    return match[1] if match else text


def _own_place(sheet: Sheet, row: int, location: str, name: str, group: str) -> tuple[str, ...]:
    columns = sheet.layout.columns
    location, group = whole_id(location), whole_id(group)
    key = "location" if "location" in columns else "group"
    if key not in columns:
        return WHOLE, name, group, "region"
    location = location if key == "location" else group
    if not location:
        raise sheet.error(row, columns[key], "the cell is empty. Give every row its region's id.")
    if "fips" in sheet.header[columns[key]].casefold() and re.fullmatch(r"\d{4}", location):
        location = location.zfill(5)
    if re.fullmatch(r"unknown|unassigned|(statewide )?unallocated", location.casefold()):
        return "-".join(filter(None, [group, location])), name or location, group, "unallocated"
    return location, name, group, "region"


def _us_place(sheet: Sheet, row: int, fips: str, name: str, state: str) -> tuple[str, ...]:
    """A county's location is its FIPS; any other row's is like `UT-bear-river` in every layout."""
    columns = sheet.layout.columns
    name = "" if name.casefold() in _BLANKS else name
    folded, digits = name.casefold(), _FIPS.fullmatch(fips) or _FIPS.fullmatch(whole_id(fips))
    if not digits and fips.casefold() not in _BLANKS:
        raise sheet.error(row, columns["fips"], f"{fips!r} is not a FIPS code. Write it as 01001.")
    location = "".join(digits.groups("")).zfill(5) if digits else ""
    home = us.county_state(location)
    if home and not NO_PLACE.search(folded):
        return location, name, home, "region"
    code = us.state_code(state)
    if code is None and not NO_PLACE.search(state.casefold()):
        raise sheet.error(
            row, columns["state"], f"{state!r} is no US state. Write its name or its postal code."
        )
    if code and "fips" not in columns:
        return us.STATES[code].fips, us.STATES[code].name, code, "region"
    if code in us.TERRITORIES and not name:
        return f"{us.STATES[code].fips}000", us.STATES[code].name, code, "region"
    group, name = code or us.NO_STATE, name or state
    kind = "unallocated"
    if (group, folded) in us.COMBINED_AREAS:
        kind = "area"
    elif (group, folded) in us.CITIES:
        kind = "city"
    elif folded and not location and not NO_PLACE.search(folded):
        kind = "region"
    return "-".join([group, *re.findall(r"\w+", name.casefold())]), name, group, kind


def _check_groups(sheet: Sheet, table: pd.DataFrame, rows: np.ndarray) -> None:
    pairs = table[table["group"].notna()].drop_duplicates(["location", "group"])
    again = pairs[pairs.duplicated("location")]
    if len(again):
        location, group = again.iloc[0][["location", "group"]]
        other = pairs.loc[pairs["location"] == location, "group"].iloc[0]
        raise InputError(
            f"{sheet.name}, {sheet.unit} {sheet.lines[rows[again.index[0]]]:,}: {location!r} is in "
            f"group {group!r} here and in {other!r} above. Give each region an id of its own."
        )


def link_areas(regions: pd.DataFrame) -> pd.DataFrame:
    """Fill `area` on the counties of each combined area, and give the area their population."""
    is_area = (regions["kind"] == "area").to_numpy()
    if not is_area.any():
        return regions.assign(area="")
    locations = pd.Index(regions["location"], dtype=object)
    population = regions["population"].to_numpy(float, copy=True)
    area = np.full(len(regions), "", dtype=object)
    for row in regions[is_area].itertuples():
        members = locations.get_indexer(us.COMBINED_AREAS[row.group, row.name.casefold()])
        area[members[members >= 0]] = row.location
        if np.isnan(row.population) and (members >= 0).all():
            population[row.Index] = population[members].sum()
    return regions.assign(population=population, area=area)
