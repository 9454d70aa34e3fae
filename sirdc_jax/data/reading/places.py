"""What each row of a US publisher's file is: a county, a combined area, or no place at all."""

import re

import numpy as np
import pandas as pd

from sirdc_jax.data import us

_NO_PLACE = re.compile(r"unassigned|unallocated|unknown|^out of |princess|cruise|correction|prison")


def identify(fips: np.ndarray, names: np.ndarray, states: np.ndarray) -> pd.DataFrame:
    """`location`, `name`, `group` and `kind` from the FIPS (NaN if none), names and states.

    A county's location is its five-digit FIPS. Any other row gets its state and name, such as
    `UT-bear-river`, which is the same in every publisher's files.
    """
    codes = {state: us.state_code(state) for state in set(states)}
    rows = [_place(f, n, s, codes[s]) for f, n, s in zip(fips, names, states, strict=True)]
    return pd.DataFrame(rows, columns=["location", "name", "group", "kind"])


def _place(fips: float, name: str, state: str, code: str | None) -> tuple[str, str, str, str]:
    folded = name.casefold()
    if fips >= 1000 and fips % 1000 and not _NO_PLACE.search(folded):
        location = f"{fips:05.0f}"
        group = code or us.state_code(location[:2])
        if group and len(location) == 5:
            return location, name or location, group, "region"
    if code in us.TERRITORIES and not name:
        return f"{us.STATES[code].fips}000", us.STATES[code].name, code, "region"
    group, name = code or us.NO_STATE, name or state
    kind = "unallocated"
    if (group, folded) in us.COMBINED_AREAS:
        kind = "area"
    elif (group, folded) in us.CITIES:
        kind = "city"
    return "-".join([group, *re.findall(r"\w+", name.casefold())]), name, group, kind


def link_areas(regions: pd.DataFrame) -> pd.DataFrame:
    """Fill `area` on the counties of each combined area, and give the area their population."""
    regions = regions.assign(area="")
    for row in regions[regions["kind"] == "area"].itertuples():
        counties = us.COMBINED_AREAS[row.group, row.name.casefold()]
        members = regions["location"].isin(counties)
        regions.loc[members, "area"] = row.location
        if np.isnan(row.population):
            people = regions.loc[members, "population"].sum(min_count=len(counties))
            regions.loc[row.Index, "population"] = people
    return regions
