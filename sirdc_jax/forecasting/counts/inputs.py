"""The recent history of the nation, the groups and the regions, as the count model takes it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data import DataRules, Observations, RegionSeries
from sirdc_jax.forecasting.counts.nowcast import DAYS, Recent
from sirdc_jax.forecasting.counts.reporting_faults import (
    backlog_weeks,
    holiday_factors,
    slow_backlogs,
    spread_backlogs,
)
from sirdc_jax.forecasting.interface import OUTSIDE_NATION
from sirdc_jax.runtime.shapes import last_days
from sirdc_jax.status import Status

_COUNTS = ("cases", "deaths", "reported")
_SHARE_DAYS = 56
_LEAST_SHARE = 1e-9


class TierInputs(NamedTuple):
    """Host arrays with rows first.

    Attributes:
        nation: One row.
        groups: The states, or the user's groups.
        regions: The counties. None above county level, where the regions are the groups.
        group: Each region's row of `groups`.
        counted: Whether a region adds to its group: one within a combined area does not.
    """

    nation: Recent
    groups: Recent
    regions: Recent | None
    group: Any
    counted: Any


def tier_inputs(
    observations: Observations, of_regions: pd.DataFrame, of_groups: pd.DataFrame, rules: DataRules
) -> TierInputs:
    """Every row of the observations, fitted or not. The tables hold each row's γ and θ."""
    positivity = last_days(observations.positivity, DAYS)
    backlogs = observations.repairs.query("rule == 'backlog' and series == 'deaths'")
    backlogs = backlogs.assign(day=DAYS - 1 - (observations.as_of - backlogs["date"]).dt.days)

    def recent(
        series: RegionSeries,
        positivity: np.ndarray,
        rates: pd.DataFrame,
        doubted: np.ndarray | bool = False,
    ) -> Recent:
        cases, deaths, reported = (
            np.maximum(np.diff(last_days(np.nan_to_num(values[:, -DAYS - 1 :]), DAYS + 1)), 0)
            for values in (series.cases, series.deaths, series.reported_deaths)
        )
        # Data may begin in mid-epidemic. An empty pipeline would blame deaths on too few cases.
        unseen = max(DAYS + 1 - len(observations.dates), 0)
        cases[:, :unseen] = cases[:, unseen : unseen + 7].mean(axis=1, keepdims=True)
        seen = np.broadcast_to((np.arange(DAYS) >= unseen).astype(float), cases.shape)
        locations = series.table["location"]
        moved = spread_backlogs(locations, reported - deaths, backlogs, rules.dump_days)
        moved = np.minimum(moved, deaths)
        moved += slow_backlogs(deaths - moved, cases, seen[0], doubted)
        daily = cases, deaths - moved, moved, reported, positivity, seen
        gamma, theta = (rates[name].to_numpy(float) for name in ("gamma", "theta"))
        return Recent._make((*daily, np.ones(len(cases)), np.zeros(len(cases)), gamma, theta))

    groups, table = recent(observations.groups, positivity, of_groups), observations.groups.table
    inside = ~table["status"].isin(OUTSIDE_NATION).to_numpy()
    factors = {
        name: holiday_factors(inside @ getattr(groups, name)) for name in ("cases", "deaths")
    }

    def without_holidays(rows: Recent) -> Recent:
        return rows._replace(**{name: getattr(rows, name) * x for name, x in factors.items()})

    groups = without_holidays(groups)
    people = np.nan_to_num(table["population"].to_numpy(float))
    weights = np.maximum(people, 1) * inside
    nation = Recent._make(
        (inside @ values if name in _COUNTS else np.average(values, 0, weights))[None]
        for name, values in groups._asdict().items()
    )
    nation = nation._replace(backlogs=0 * nation.deaths)  # one state's must not move the others
    first = np.zeros(len(people), int)
    groups = _within(groups, observations.groups, people / weights.sum(), nation, first)
    index, table = observations.group_index, observations.regions.table
    counted = (table["status"] != Status.IN_COMBINED_AREA).to_numpy()
    if observations.level != "county":
        return TierInputs(nation, groups, None, index, counted)

    own = np.nan_to_num(table["population"].to_numpy(float))
    own[table["status"].isin([Status.NO_DATA, Status.IN_COMBINED_AREA])] = 0
    share = own / np.maximum(np.bincount(index, own, len(people)), 1)[index]
    size: Any = np.log(np.maximum(own, 1))
    size = np.where(own > 0, size - np.bincount(index, share * size, len(people))[index], 0)
    doubted = backlog_weeks(groups.deaths, groups.reported)[index]
    regions = recent(observations.regions, positivity[index], of_regions, doubted)._replace(
        size=size
    )
    regions = _within(without_holidays(regions), observations.regions, share, groups, index)
    return TierInputs(nation, groups, regions, index, counted)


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
    cases: Any = np.array(rows.cases)
    cases[unknown] = share[unknown, None] * parents.cases[index[unknown]]
    return rows._replace(cases=cases, deaths=deaths, share=np.maximum(share, _LEAST_SHARE))
