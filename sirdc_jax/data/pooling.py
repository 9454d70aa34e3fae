"""Regions with their repaired counts, and their sums as regions of the level above."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.levels import Totals
from sirdc_jax.data.repairs.counts import Counts, repair_counts
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series, increments, interpolate


class Tier(NamedTuple):
    """The regions of one level.

    Attributes:
        table: The columns of `Panel.regions`.
        given: The running totals of `cases` and `deaths` as published, with gaps.
        cases: The cases, with their repairs.
        deaths: The deaths, likewise.
        periods: The days between reports, of those of the two series that the input has.
        incomplete: Whether each region's last reports were set aside as still filling in.
        log: The repairs.
    """

    table: pd.DataFrame
    given: dict[str, Series]
    cases: Counts
    deaths: Counts
    periods: dict[str, int]
    incomplete: np.ndarray
    log: RepairLog

    def has(self, series: str) -> np.ndarray:
        """Whether each region has published any `cases`, or any `deaths`."""
        counts: Counts = getattr(self, series)
        return counts.first >= 0


def pool(tier: Tier, sums: Totals, dates: pd.DatetimeIndex, rules: DataRules) -> Tier:
    """Sum the published counts, and repair the sums.

    Counts move between rows, from `Unassigned` to a county above all, so a sum of repaired rows
    would count them twice. Everyone is counted once in the population: a combined area stands for
    its counties, and a city's people are in its counties'.
    """
    table = tier.table
    population = table["population"].to_numpy(float)
    unallocated = (table["kind"] == "unallocated").to_numpy()
    within_area = (table["area"] != "").to_numpy()
    whole = table["kind"].isin(["region", "area"]).to_numpy() & ~within_area
    dropped = _impossible(tier, sums, unallocated, len(dates) - 1)
    members = sums.only(~dropped)
    for series in tier.periods:
        if series == "cases" or rules.min_deaths > 0:
            whole &= tier.has(series)
    people = members.only(whole).add(np.nan_to_num(population))
    pooled = sums.table.assign(
        population=np.where(people > 0, people, np.nan),
        kind=np.where(sums.add(~unallocated) > 0, "region", "unallocated"),
        area="",
    )
    log = RepairLog(pooled["location"], dates)
    cases, deaths = repair_counts(
        members.published(tier.cases.published, interpolate),
        members.published(tier.deaths.published, interpolate),
        tier.periods,
        rules,
        log,
    )
    for series, total, counts in (
        ("cases", cases, tier.cases),
        ("deaths", deaths, tier.deaths),
    ):
        assumed = _assumed_of_members(counts, members.only(~within_area), unallocated)
        detail = "some of its regions are unreported at the end; continued at their recent rate"
        log.about(series).days("extended", (assumed > 0) & (total.assumed == 0), detail)
        np.maximum(total.assumed, assumed, out=total.assumed)
    given = {series: sums.published(values) for series, values in tier.given.items()}
    return Tier(pooled, given, cases, deaths, tier.periods, np.zeros(len(pooled), bool), log)


def _impossible(tier: Tier, sums: Totals, unallocated: np.ndarray, last: int) -> np.ndarray:
    """The regions with more cases or deaths than people, unless their group has no others."""
    population = tier.table["population"].to_numpy(float)
    latest = {"cases": tier.cases.repaired[:, -1], "deaths": tier.deaths.repaired[:, -1]}
    possible = ~(np.maximum(*latest.values()) > population)
    dropped = ~possible & (sums.add(possible & ~unallocated) > 0)[sums.index]
    detail = "{} is more than its people; left out of its group's sum"
    for series, count in latest.items():
        rows = np.flatnonzero(dropped & (count > population) & (sums.index >= 0))
        days = np.full(len(rows), last)
        tier.log.about(series).add("exceeds_population", rows, days, detail, count[rows])
    return dropped


def _assumed_of_members(counts: Counts, sums: Totals, unallocated: np.ndarray) -> Series:
    """What the silent regions are assumed to add, less what went to no region meanwhile."""
    assumed = sums.only(counts.assuming & ~unallocated).add(counts.assumed)
    elsewhere = Totals(sums.table, sums.index[unallocated]).add(
        increments(interpolate(counts.published[unallocated]))
    )
    total = assumed.sum(axis=1, keepdims=True)
    moved = np.clip((elsewhere * (assumed > 0)).sum(axis=1, keepdims=True), 0, total)
    return assumed * (1 - np.divide(moved, total, out=np.zeros_like(total), where=total > 0))
