"""The nation, its groups and their regions as weekly counts. Host arrays have rows first."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data import Observations, RegionSeries
from sirdc_jax.data.series import at, first_day
from sirdc_jax.fitting.pooled.weeks import Grid
from sirdc_jax.status import FITTED

# A row whose first report is this large, and more than the next two weeks', joined mid-epidemic.
_ENTRY_CASES, _ENTRY_DAYS = 50, 14
_ENTRY_SHARE = 0.1  # of its group's cases in those weeks, above which it would pass for a wave


class Weekly(NamedTuple):
    """A series' new counts in each week, scaled to whole weeks, and the share that was reported."""

    counts: np.ndarray
    known: np.ndarray


class TierCounts(NamedTuple):
    """The fitted rows of one tier.

    Attributes:
        rows: Their rows of the observations' regions or groups.
        parent: Each one's row of the tier above.
        cases: Weekly cases.
        deaths: Weekly deaths.
        start: The calendar index of day 1.
        first_cases: Cumulative cases on day 1.
        first_deaths: Cumulative deaths on day 1.
    """

    rows: np.ndarray
    parent: np.ndarray
    cases: Weekly
    deaths: Weekly
    start: np.ndarray
    first_cases: np.ndarray
    first_deaths: np.ndarray


def _weekly(cumulative: np.ndarray, entry: np.ndarray, missing: np.ndarray, grid: Grid) -> Weekly:
    """Counts after each row's `entry` day. Its last `missing` days are assumed, not reported."""
    ends = np.clip(grid.week_ends, entry[:, None], grid.calendar - 1)
    counts = np.diff(np.take_along_axis(cumulative, ends, axis=1))
    reported = np.diff(np.minimum(ends, grid.calendar - 1 - missing[:, None]))
    return Weekly(np.maximum(counts, 0) * 7 / np.maximum(np.diff(ends), 1), reported / 7)


def _entry_days(cases: np.ndarray) -> np.ndarray:
    """The day of each row's first count, if that covers an unknown time; else 0."""
    rows, first = np.arange(len(cases)), np.maximum(first_day(cases > 0), 0)
    count = at(cases, rows, first)
    joined = (count >= _ENTRY_CASES) & (at(cases, rows, first + _ENTRY_DAYS) < 2 * count)
    return np.where(joined, first, 0)


def _tier(series: RegionSeries, rows: np.ndarray, parent: np.ndarray, grid: Grid) -> TierCounts:
    table, cases, deaths = series.table.iloc[rows], series.cases[rows], series.deaths[rows]
    entry, start = _entry_days(cases), np.maximum(table["start"].to_numpy(), 0)
    return TierCounts(
        rows,
        parent,
        _weekly(cases, entry, table["unreported_days"].to_numpy(), grid),
        _weekly(deaths, entry, table["unreported_death_days"].to_numpy(), grid),
        start,
        *(at(values, np.arange(len(rows)), start) for values in (cases, deaths)),
    )


def _summed(weekly: Weekly) -> Weekly:
    """The sum of some rows. Where one is unknown, it is taken to keep its share of the others."""
    share = (weekly.counts * weekly.known).sum(axis=1) + 1
    share /= np.maximum(weekly.known.sum(axis=1), 1)
    known = share @ weekly.known / share.sum()
    counts = (weekly.counts * weekly.known).sum(axis=0) / np.where(known > 0, known, 1)
    return Weekly(counts[None], known[None])


def _without_entries(
    groups: TierCounts, regions: RegionSeries, tier: TierCounts, grid: Grid
) -> None:
    """Forget a group's weeks that hold the whole past of a region which joined it in them."""
    entry = _entry_days(regions.cases[tier.rows])
    for row in np.flatnonzero(entry):
        group, week = tier.parent[row], (entry[row] + grid.first_day) // 7
        weeks = slice(week - _ENTRY_DAYS // 7, week + 1)
        if (
            regions.cases[tier.rows[row], entry[row]]
            > _ENTRY_SHARE * groups.cases.counts[group, weeks].sum()
        ):
            groups.cases.known[group, weeks] = groups.deaths.known[group, weeks] = 0


def tier_counts(
    observations: Observations, grid: Grid, whole: pd.DataFrame | None
) -> list[TierCounts]:
    """The nation, the groups that hold a fitted region, and at county level those regions.

    The nation is the `whole`, or else the sum of those groups, whatever they are.
    """
    regions = observations.regions
    usable = np.isfinite(regions.cases.sum(axis=1) + regions.deaths.sum(axis=1))
    rows = np.flatnonzero(regions.table["status"].isin(FITTED).to_numpy() & usable)
    used, parent = np.unique(observations.group_index[rows], return_inverse=True)
    groups = _tier(observations.groups, used, np.zeros(len(used), int), grid)
    lowest = [_tier(regions, rows, parent, grid)] if observations.level == "county" else []
    for tier in lowest:
        _without_entries(groups, regions, tier, grid)
    one, first = np.zeros(1, int), groups.start.min(keepdims=True)
    if whole is None:
        weekly = _summed(groups.cases), _summed(groups.deaths)
        totals = observations.groups.cases[used], observations.groups.deaths[used]
    else:
        totals = whole["cases"].to_numpy()[None], whole["deaths"].to_numpy()[None]
        weekly = _weekly(totals[0], one, one, grid), _weekly(totals[1], one, one, grid)
    first_cases, first_deaths = (x[:, first].sum(axis=0) for x in totals)
    nation = TierCounts(one, one, *weekly, first, first_cases, first_deaths)
    return [nation, groups, *lowest]
