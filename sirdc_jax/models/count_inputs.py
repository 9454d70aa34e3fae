"""The recent history of the nation, the groups and the regions, as the count model takes it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.core.count_outlook import DAYS, Recent
from sirdc_jax.data import Observations, RegionSeries
from sirdc_jax.models.interface import OUTSIDE_NATION
from sirdc_jax.runtime.shapes import last_days
from sirdc_jax.status import Status

_SHARE_DAYS = 56
_LEAST_SHARE = 1e-9


class Hierarchy(NamedTuple):
    """Host arrays with rows first. Above county level, `regions` is None: they are the groups."""

    nation: Recent
    groups: Recent
    regions: Recent | None


def hierarchy(
    observations: Observations, of_regions: pd.DataFrame, of_groups: pd.DataFrame
) -> Hierarchy:
    """Every row of the observations, fitted or not. The tables hold each row's γ and θ."""
    positivity = last_days(observations.positivity, DAYS)
    groups = _recent(observations.groups, positivity, of_groups)
    table = observations.groups.table
    inside = ~table["status"].isin(OUTSIDE_NATION).to_numpy()
    people = np.nan_to_num(table["population"].to_numpy(float))
    weights = np.maximum(people, 1) * inside
    nation = Recent(*(np.average(field, 0, weights)[None] for field in groups))
    nation = nation._replace(
        **{name: (inside @ getattr(groups, name))[None] for name in ("cases", "deaths", "reported")}
    )
    groups = _within(
        groups, observations.groups, people / weights.sum(), nation, np.zeros(len(people), int)
    )
    if observations.level != "county":
        return Hierarchy(nation, groups, None)

    index, table = observations.group_index, observations.regions.table
    regions = _recent(observations.regions, positivity[index], of_regions)
    own = np.nan_to_num(table["population"].to_numpy(float))
    own[table["status"].isin([Status.NO_DATA, Status.IN_COMBINED_AREA])] = 0
    share = own / np.maximum(np.bincount(index, own, len(people)), 1)[index]
    size = np.log(np.maximum(own, 1))
    size = np.where(own > 0, size - np.bincount(index, share * size, len(people))[index], 0)
    regions = _within(regions._replace(size=size), observations.regions, share, groups, index)
    return Hierarchy(nation, groups, regions)


def _recent(series: RegionSeries, positivity: np.ndarray, rates: pd.DataFrame) -> Recent:
    cases, deaths, reported = (
        np.maximum(np.diff(last_days(np.nan_to_num(values[:, -DAYS - 1 :]), DAYS + 1)), 0)
        for values in (series.cases, series.deaths, series.reported_deaths)
    )
    # Data may begin in mid-epidemic. An empty pipeline would blame its deaths on too few cases.
    unseen = max(DAYS + 1 - series.cases.shape[1], 0)
    cases[:, :unseen] = cases[:, unseen : unseen + 7].mean(axis=1, keepdims=True)
    seen = np.broadcast_to((np.arange(DAYS) >= unseen).astype(float), cases.shape)
    share, size = np.ones(len(cases)), np.zeros(len(cases))
    gamma, theta = (rates[name].to_numpy(float) for name in ("gamma", "theta"))
    return Recent._make((cases, deaths, reported, positivity, seen, share, size, gamma, theta))


def _within(
    rows: Recent, series: RegionSeries, share: np.ndarray, parents: Recent, index: np.ndarray
) -> Recent:
    """`rows` with their `share` of their parents' people.

    A row without people, such as a state's unassigned deaths, takes its share of its parent's
    recent deaths instead, and that share of the parent's cases. Its deaths count net of those
    that it has since handed on to other rows.
    """
    own, whole = (side.deaths[:, -_SHARE_DAYS:].sum(axis=1) for side in (rows, parents))
    unknown = share == 0
    before, now = last_days(series.reported_deaths, _SHARE_DAYS + 1)[:, [0, -1]].T
    kept = np.where(unknown, np.clip((now - before) / np.maximum(own, 1), 0, 1), 1)
    own, deaths = own * kept, rows.deaths * kept[:, None]
    share = np.where(unknown, own / np.maximum(whole[index], np.maximum(own, 1)), share)
    cases = np.array(rows.cases)
    cases[unknown] = share[unknown, None] * parents.cases[index[unknown]]
    return rows._replace(cases=cases, deaths=deaths, share=np.maximum(share, _LEAST_SHARE))
