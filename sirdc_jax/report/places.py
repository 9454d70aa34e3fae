"""What a region is called, and which shapes of the map it colours."""

from collections.abc import Iterable

import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.report.boundaries import shapes


def shape_level(level: str) -> str:
    """The set of shapes on which a run at this level is drawn."""
    return "counties" if level == "county" else "states"


def shape_regions(regions: pd.DataFrame, level: str) -> dict[str, str]:
    """The location whose values colour each shape; empty if the regions are not on the US map.

    An id must agree with its group to count as a FIPS, since other countries use five digits too.
    """
    known = shapes()[shape_level(level)]
    if level == "nation":
        location, name = regions["location"].iloc[0], regions["name"].iloc[0]
        summed = [us.STATES[code].fips for code in name.split(" + ") if code in us.STATES]
        return {fips: location for fips in (known if location == "US" else summed) if fips in known}
    present = set(regions["location"])
    rows = zip(regions["location"], regions["group"], regions["area"], strict=True)
    return {
        location: area if area in present else location
        for location, group, area in rows
        if location in known and us.state_code(location[:2]) == us.state_code(group)
    }


def region_labels(regions: pd.DataFrame, level: str) -> pd.Series:
    """Names to show, by location, such as "Cook, IL". A group is added where it tells apart."""
    names = regions["name"].where(regions["name"] != "", regions["location"])
    groups = regions["group"]
    if level == "county":
        telling = groups.isin(us.STATES) | (groups.nunique() > 1)
        names = names.where(~telling | (groups == us.NO_STATE), names + ", " + groups)
    return pd.Series(names.to_numpy(), regions["location"].to_numpy())


def location_labels(locations: Iterable[str]) -> pd.Series:
    """Names for a result that holds ids only: US names if all its numeric ids are FIPS."""
    names = {"US": "United States"} | {state.fips: state.name for state in us.STATES.values()}
    for fips, county in shapes()["counties"].items():
        names[fips] = f"{county['name']}, {us.county_state(fips)}"
    ids = list(locations)
    if not all(id_ in names or us.county_state(id_) for id_ in ids if id_.isdigit()):
        names = {}
    return pd.Series([names.get(id_, id_) for id_ in ids], ids)
