"""The regions' cases and deaths, from the form in which they were given to a repaired tier."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import Panel
from sirdc_jax.data.pooling import Tier
from sirdc_jax.data.repairs.counts import repair_counts
from sirdc_jax.data.repairs.forms import as_cumulative, days_between_reports
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.repairs.lost_days import restore_lost_days
from sirdc_jax.data.repairs.restarts import NO_RESTARTS, undo_restarts
from sirdc_jax.data.repairs.revisions import Revision, Rows, learn_revision
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series


class Published(NamedTuple):
    """Every region's running totals as they were published, with NaN for what was not.

    Attributes:
        counts: The `cases` and the `deaths`.
        summed: Which of them were daily counts under a cumulative name.
        log: What was done to make them running totals.
    """

    counts: dict[str, Series]
    summed: list[str]
    log: RepairLog


def running_totals(panel: Panel) -> Published:
    """Sum daily counts, drop negative totals, and carry totals over their restarts."""
    cases, deaths, summed = as_cumulative(panel.cases, panel.deaths)
    log = RepairLog(panel.regions["location"], panel.dates)
    counts, restarts = {}, NO_RESTARTS
    for series, values in (("cases", cases), ("deaths", deaths)):
        if series in summed:
            log.about(series).days("daily_counts", ~np.isnan(values), "summed")
        negative = values < 0
        log.about(series).days("negative_count", negative, "taken as missing")
        values = np.where(negative, np.nan, values) if negative.any() else values
        counts[series], restarts = undo_restarts(values, panel.dates, log.about(series), restarts)
    return Published(counts, summed, log)


def chosen_rows(panel: Panel, chosen: list[str]) -> tuple[pd.DataFrame, np.ndarray | slice]:
    """The regions of the chosen groups, or of all, and their rows in the panel."""
    keep = np.flatnonzero(panel.regions["group"].isin(chosen)) if chosen else slice(None)
    return panel.regions.iloc[keep].reset_index(drop=True), keep


def repaired_regions(
    panel: Panel, earlier: list[Panel], chosen: list[str], rules: DataRules, notes: list[str]
) -> tuple[Tier, dict[str, Revision]]:
    """The chosen groups' regions, each repaired by itself, and each series' usual revision.

    What is judged from all regions together is judged before any are chosen.
    """
    given, summed, log = running_totals(panel)
    notes += [
        f"The {series} fall about as often as they rise, so they were taken as daily counts and "
        f"summed. Name the column new_{series} to say so."
        for series in summed
    ]
    counts, periods, revisions, lost = dict(given), {}, {}, None
    for series in filter(panel.has, given):
        values, about = given[series], log.about(series)
        period = periods[series] = days_between_reports(values)
        incident = panel.is_incident(series) | (series in summed)
        values, lost = restore_lost_days(values, incident, period, rules, about, lost)
        revision = learn_revision(panel, earlier, partial(_rows, series), period)
        if revision is not None and series not in summed:
            revisions[series] = revision
            values = revision.correct(values, panel.regions["group"].to_numpy(), about)
        counts[series] = values
    table, keep = chosen_rows(panel, chosen)
    log = log.within(keep)
    repaired = repair_counts(counts["cases"][keep], counts["deaths"][keep], periods, rules, log)
    given = {series: values[keep] for series, values in given.items()}
    return Tier(table, given, *repaired, periods, np.zeros(len(table), bool), log), revisions


def _rows(series: str, panel: Panel) -> Rows:
    locations, groups = (panel.regions[name].to_numpy(object) for name in ("location", "group"))
    return Rows(locations, groups, panel.dates, getattr(panel, series))
