"""Joining tables into one panel, by location and date."""

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.panel import Panel, TestingSeries, check_size
from sirdc_jax.data.reading.layouts import NYT, OWN, TRACKING
from sirdc_jax.data.reading.parts import Part
from sirdc_jax.data.reading.places import WHOLE, link_areas, one_spelling
from sirdc_jax.data.reading.roles import Roles
from sirdc_jax.data.series import accumulate, hold


def assemble(roles: Roles, sources: dict[str, str], notes: list[str]) -> Panel:
    """The panel of all regions that have counts, on the calendar of those counts."""
    publishers = {part.publisher for part in roles.regional}
    american = _settle_ids(roles)
    regions = _regions(roles, publishers)
    counted = [p for p in roles.regional if any(s.endswith(("cases", "deaths")) for s in p.series)]
    first, last = min(p.days[0] for p in counted), max(p.days[-1] for p in counted)
    names = " with ".join(part.name for part in counted[:4])
    check_size(len(regions), int((last - first).astype(int)) + 1, names)
    days = np.arange(first, last + np.timedelta64(1, "D"))

    index = pd.Index(regions["location"])
    cases, deaths = (
        _cumulative(roles.regional, series, index, days, notes) for series in ("cases", "deaths")
    )
    if NYT in publishers:
        _fill_unlisted(regions, cases, deaths)
    duplicates = [table for part in roles.regional + roles.testing for table in part.duplicates]
    return Panel(
        dates=pd.DatetimeIndex(days.astype("datetime64[us]"), freq="D"),
        regions=regions,
        cases=cases,
        deaths=deaths,
        testing=_testing(roles, regions, cases, days, notes),
        us=american,
        us_publisher=publishers != {OWN},
        duplicates=pd.concat(duplicates, ignore_index=True) if duplicates else None,
        notes=tuple(dict.fromkeys(notes)),
        sources=sources,
    )


def _settle_ids(roles: Roles) -> bool:
    """Spell each id alike in all tables, and return whether the regions are US counties.

    The user's ids are FIPS codes only on evidence, since other countries have five-digit codes
    too: their groups are the matching states, or a US publisher's file is beside them.
    """
    parts = roles.regional + roles.populations
    own = [part.places for part in parts if part.publisher == OWN]
    if not own:
        return True
    places = pd.concat(own).query("kind == 'region'")
    homes = [us.county_state(location.zfill(5)) for location in places["location"]]
    grouped = [(g, home) for g, home in zip(places["group"], homes, strict=True) if pd.notna(g)]
    beside = any(part.publisher != OWN for part in parts + roles.testing)
    american = any(part.publisher != OWN for part in roles.regional) or (
        all(homes)
        and all(us.state_code(group) == home for group, home in grouped)
        and (beside or bool(grouped))
    )
    for table in own if american else ():
        codes = [us.county_state(location.zfill(5)) for location in table["location"]]
        table["location"] = table["location"].where(pd.isna(codes), table["location"].str.zfill(5))
        table["group"] = [
            code or us.state_code(group) or us.NO_STATE
            for code, group in zip(codes, table["group"], strict=True)
        ]
    for column in ("location", "group"):
        given = [part.places[column].dropna() for part in parts]
        spelling = dict(zip(ids := pd.concat(given), one_spelling(ids), strict=True))
        for part in parts:
            part.places[column] = part.places[column].map(spelling).astype(object)
    return american


def _regions(roles: Roles, publishers: set[str]) -> pd.DataFrame:
    listed = pd.concat([part.places for part in roles.regional])
    known = pd.concat([listed, *(part.places for part in roles.populations)], ignore_index=True)
    wanted = known["location"].astype(object).isin(listed["location"])
    if NYT in publishers:  # it lists no county before its first case
        wanted |= known["population"].notna() & known["group"].isin(listed["group"].unique())
    regions = known[wanted].groupby("location", as_index=False).first()
    if TRACKING in publishers:
        people = known.drop_duplicates("location").groupby("group")["population"].sum(min_count=1)
        regions["population"] = regions["population"].fillna(regions["group"].map(people))
    regions["name"] = regions["name"].where(regions["name"].notna(), regions["location"])
    regions["group"] = regions["group"].where(regions["group"].notna(), WHOLE)
    regions = regions.astype(dict.fromkeys(["location", "name", "group", "kind"], str))
    return link_areas(regions[["location", "name", "group", "population", "kind"]])


def _merge(
    parts: list[Part], series: str, index: pd.Index, days: np.ndarray, notes: list[str]
) -> np.ndarray:
    """One series of several tables on a common grid; the later table wins where they overlap."""
    merged = np.full((len(index), len(days)), np.nan)
    for number, part in enumerate(part for part in parts if series in part.series):
        rows = index.get_indexer(part.places["location"])
        inside = (part.days >= days[0]) & (part.days <= days[-1])
        grid = np.ix_(rows[rows >= 0], (part.days[inside] - days[0]).astype(int))
        values = part.series[series][rows >= 0][:, inside]
        if number:
            earlier = merged[grid]
            if (np.abs(earlier - values) > 0).any():
                notes.append(f"Where the files differ on {series}, {part.name} was used.")
            values = np.where(np.isnan(values), earlier, values)
        merged[grid] = values
    return merged


def _cumulative(
    parts: list[Part], series: str, index: pd.Index, days: np.ndarray, notes: list[str]
) -> np.ndarray:
    values = _merge(parts, series, index, days, notes)
    if any(f"new_{series}" in part.series for part in parts):
        summed = accumulate(_merge(parts, f"new_{series}", index, days, notes))
        return np.where(np.logical_or.accumulate(~np.isnan(values), axis=1), values, summed)
    return values


def _fill_unlisted(regions: pd.DataFrame, cases: np.ndarray, deaths: np.ndarray) -> None:
    """The New York Times leaves out a county before its first case, and `Unknown` when it is 0."""
    listed = ~np.isnan(cases) | ~np.isnan(deaths)
    unallocated = (regions["kind"] == "unallocated").to_numpy()[:, None]
    zero = ~np.where(unallocated, listed, np.logical_or.accumulate(listed, axis=1))
    zero &= listed.any(axis=0)
    cases[zero] = deaths[zero] = 0.0


def _testing(
    roles: Roles, regions: pd.DataFrame, cases: np.ndarray, days: np.ndarray, notes: list[str]
) -> TestingSeries | None:
    """Rows for the regions that have tests of their own, then for the groups that have."""
    blocks = []
    if any(s.endswith(("tests", "positivity")) for part in roles.regional for s in part.series):
        index = pd.Index(regions["location"])
        tests = _cumulative(roles.regional, "tests", index, days, notes)
        positivity = _merge(roles.regional, "positivity", index, days, notes)
        blocks.append((regions["group"].to_numpy(object), cases, tests, positivity))
    if roles.testing:
        index = pd.Index(regions["group"].unique())
        groups = {us.state_code(group) or group.casefold(): group for group in index}
        for part in roles.testing:
            keys = [us.state_code(key) or key.casefold() for key in part.places["location"]]
            part.places = part.places.assign(location=[groups.get(key) for key in keys])
            if part.places["location"].isna().all():
                notes.append(f"The tests in {part.name} belong to none of the regions' groups.")
        positives, tests, positivity = (
            _cumulative(roles.testing, series, index, days, notes)
            for series in ("positives", "tests", "positivity")
        )
        if any(part.by_group for part in roles.testing):
            totals = pd.DataFrame(hold(cases)).groupby(regions["group"]).sum().loc[index]
            positives = np.where(np.isnan(positives), totals, positives)
        blocks.append((index.to_numpy(object), positives, tests, positivity))
    if not blocks:
        return None
    labels, positives, tests, positivity = map(np.concatenate, zip(*blocks, strict=True))
    keep = ~(np.isnan(tests) & np.isnan(positivity)).all(axis=1)
    return TestingSeries(labels[keep], positives[keep], tests[keep], positivity[keep])
