"""The table of regions, from the places of all tables."""

import numpy as np
import pandas as pd

from sirdc_jax.data.reading.layouts import NYT, TRACKING
from sirdc_jax.data.reading.places import WHOLE, link_areas
from sirdc_jax.data.reading.roles import Roles

_COLUMNS = ["location", "name", "group", "population", "kind"]


def list_regions(roles: Roles) -> pd.DataFrame:
    """Each region with counts, sorted, with the first name, group and population given for it."""
    publishers = {part.publisher for part in roles.regional}
    tables = [part.places for part in roles.regional + roles.populations + roles.admissions]
    known = {c: np.concatenate([table[c].to_numpy(object) for table in tables]) for c in _COLUMNS}
    listed = sum(len(part.places) for part in roles.regional)
    wanted = set(known["location"][:listed][known["kind"][:listed] != "total"])
    known["location"][known["kind"] == "inner"] = None
    if NYT in publishers:  # it lists no county before its first case
        nearby = pd.Index(known["group"]).isin(known["group"][:listed])
        wanted |= set(known["location"][nearby & pd.notna(known["population"])])
    locations = np.array(sorted(wanted), dtype=object)
    row = pd.Index(locations, dtype=object).get_indexer(pd.Index(known["location"], dtype=object))

    def first(column: str, default: object) -> np.ndarray:
        given = np.flatnonzero((row >= 0) & pd.notna(known[column]))
        rows, earliest = np.unique(row[given], return_index=True)
        values = np.full(len(locations), default, dtype=object)
        values[rows] = known[column][given[earliest]]
        return values

    groups, population = first("group", WHOLE), first("population", np.nan).astype(float)
    if TRACKING in publishers:
        places = pd.DataFrame(known).astype({"population": float}).drop_duplicates("location")
        people = places.groupby("group")["population"].sum(min_count=1).reindex(groups)
        population = np.where(np.isnan(population), people, population)
    values = [locations, first("name", locations), groups, population, first("kind", "region")]
    return link_areas(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))


def populations(regions: pd.DataFrame) -> dict[str, float]:
    """The population of each group, and of each region."""
    whole = regions[(regions["area"] == "") & (regions["kind"] != "city")]
    groups = whole.groupby("group")["population"].sum(min_count=1)
    return groups.to_dict() | dict(zip(regions["location"], regions["population"], strict=True))
