"""The counties and states of the US, in the Albers projection."""

import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.report.boundaries.shapes import Map, Shape, shipped


def us_shapes(kind: str) -> dict[str, Shape]:
    """The "counties" or the "states" by FIPS."""
    return shipped("boundaries")[kind]


def county_names() -> dict[str, str]:
    """The name of each county of the 50 states and DC, by five-digit FIPS."""
    return {fips: county["name"] for fips, county in us_shapes("counties").items()}


def us_map(regions: pd.DataFrame, level: str) -> Map | None:
    """The states that the regions lie in, whole or as counties; None if they lie in none."""
    counties = _counties(regions)
    on_map = counties or (_nation(regions) if level == "nation" else _states(regions))
    if not on_map:
        return None
    kind, covered = "counties" if counties else "states", {fips[:2] for fips in on_map}
    shapes = {fips: shape for fips, shape in us_shapes(kind).items() if fips[:2] in covered}
    borders = {str(us.state_code(fips)): us_shapes("states")[fips] for fips in sorted(covered)}
    return Map(kind, shapes, on_map, borders=borders)


def _counties(regions: pd.DataFrame) -> dict[str, str]:
    """An id must agree with its group to count as a FIPS, since other countries use five digits."""
    present, known = set(regions["location"]), us_shapes("counties")
    rows = zip(regions["location"], regions["group"], regions["area"], strict=True)
    return {
        location: area if area in present else location
        for location, group, area in rows
        if location in known and us.state_code(location[:2]) == us.state_code(group)
    }


def _states(regions: pd.DataFrame) -> dict[str, str]:
    """Regions that are whole states, if every group is a state: the reader sees to that."""
    placed = regions[regions["group"] != us.NO_STATE]
    found = {}
    for location, group in zip(placed["location"], placed["group"], strict=True):
        code = us.state_code(location)
        if group not in us.STATES or code not in (group, None):
            return {}
        if code:
            found[us.STATES[code].fips] = location
    return {fips: location for fips, location in found.items() if fips in us_shapes("states")}


def _nation(regions: pd.DataFrame) -> dict[str, str]:
    location, name = regions["location"].iloc[0], regions["name"].iloc[0]
    known = us_shapes("states")
    summed = [us.STATES[code].fips for code in name.split(" + ") if code in us.STATES]
    return {fips: location for fips in (known if location == "US" else summed) if fips in known}
