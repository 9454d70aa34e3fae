"""Populations from tables of their own, and what to say when they do not meet the counts."""

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.reading.layouts import OWN
from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.reading.regions import list_regions
from sirdc_jax.data.reading.roles import Roles
from sirdc_jax.errors import InputError


def settle_populations(roles: Roles, american: bool, notes: list[str]) -> pd.DataFrame:
    """Find the populations that the ids alone do not give, and return the table of regions."""
    regions = list_regions(roles)
    lacking = regions[regions["population"].isna() & (regions["kind"] == "region")]
    if lacking.empty:
        return regions
    unknown = regions["population"].isna().all()
    if not roles.populations:
        own = all(part.publisher == OWN for part in roles.regional)
        states = lacking["location"].map(us.state_code).dropna()
        if not (unknown and american and own and len(states)):
            return regions
        notes.append("No populations were given, so the states have those of the 2020 census.")
        _supply(roles, lacking["location"][states.index], states.map(us.POPULATIONS))
        return list_regions(roles)

    listed = pd.concat([part.places for part in roles.populations], ignore_index=True)
    spare = listed[~listed["location"].isin(regions["location"]) & listed["population"].notna()]
    labels = pd.concat([spare[column].str.casefold() for column in ("location", "name")]).dropna()
    labels = labels[~labels.reset_index().duplicated().to_numpy()].drop_duplicates(keep=False)
    by_label = pd.Series(spare["population"][labels.index].to_numpy(), labels.to_numpy())
    names = regions["name"].str.casefold().drop_duplicates(keep=False)
    found = names[names.index.isin(lacking.index)].map(by_label).dropna()
    if len(found) and not all(part.american for part in roles.regional):
        notes.append(f"{len(found):,} regions were matched to their populations by name.")
        _supply(roles, regions["location"][found.index], found)
        return list_regions(roles)
    files = " and ".join(part.name for part in roles.populations)
    if unknown and any(part.has("cases") or part.has("deaths") for part in roles.regional):
        raise InputError(
            f"{files} gives the population of none of the regions: it has ids such as "
            f"{listed['location'].iloc[0]!r}, and the counts have ids such as "
            f"{lacking['location'].iloc[0]!r}. Use the same ids in both."
        )
    shown = ", ".join(lacking["location"].iloc[:5]) + (", …" if len(lacking) > 5 else "")
    notes.append(f"{files} gives no population for {shown}. Add a row for each, to fit it.")
    return regions


def _supply(roles: Roles, locations: pd.Series, people: pd.Series) -> None:
    places = pd.DataFrame({"location": locations, "population": people})
    places = places.assign(name=None, group=None, kind="region")
    roles.populations.append(Part("", OWN, places, np.empty(0, "datetime64[D]")))
