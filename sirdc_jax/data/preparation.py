"""From a panel to the observations that a fit may see."""

import datetime
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.eligibility import start_days, statuses
from sirdc_jax.data.levels import Totals, check_level, select_groups, total_population, totals
from sirdc_jax.data.observations import Level, Observations, RegionSeries
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.positivity import group_positivity
from sirdc_jax.data.repairs.counts import repair_counts
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import hold
from sirdc_jax.errors import InputError

_DEFAULT_RULES = DataRules()


def prepare(
    panel: Panel,
    as_of: str | datetime.date | np.datetime64 | None = None,
    *,
    level: Level = "county",
    states: str | Iterable[str] | None = None,
    rules: DataRules = _DEFAULT_RULES,
) -> Observations:
    """Cut a panel at a date, then repair it, sum it to a level and decide what can be fitted."""
    check_level(level)
    days = (pd.Timestamp(as_of) - panel.dates[0]).days + 1 if as_of else len(panel.dates)
    if not 0 < days <= len(panel.dates):
        raise InputError(f"--as-of {as_of} is outside the data.")
    dates = panel.dates[:days]
    chosen = select_groups(panel, states)
    keep = panel.regions["group"].isin(chosen).to_numpy() | (not chosen)
    table = panel.regions[keep].reset_index(drop=True)
    cases, deaths = panel.cases[keep, :days], panel.deaths[keep, :days]
    earliest = (
        (pd.Timestamp(rules.us_start) - dates[0]).days
        if panel.us_publisher and rules.us_start
        else 0
    )
    logs = []

    def finish(table, cases, deaths):  # type: ignore[no-untyped-def]
        log = RepairLog(table["location"], dates)
        logs.append(log)
        c, d = repair_counts(cases, deaths, rules, log)
        reported = hold(deaths)
        table = table.assign(start=start_days(c.values, earliest, rules))
        territory = table["group"].isin(us.TERRITORIES).to_numpy() & (panel.us and not chosen)
        has = ~np.isnan(cases).all(1) & ~np.isnan(deaths).all(1)
        status = statuses(
            table,
            c.values,
            reported,
            rules,
            territory=territory,
            has_data=has,
            unreported_days=c.unreported_days,
        )
        table = table.assign(status=status)[
            ["location", "name", "group", "population", "status", "start", "area"]
        ]
        return RegionSeries(table, c.values, d.values, reported)

    sums = totals(panel, table["group"].to_numpy(object), level, chosen)
    gt = sums.table.assign(
        population=total_population(table, np.ones(len(table), bool), sums),
        area="",
        kind=np.where(sums.table["group"] == us.NO_STATE, "unallocated", "region"),
    )
    groups = finish(gt, sums.published(cases), sums.published(deaths))
    p, has_tests = np.ones((len(gt), days)), np.zeros(len(gt), bool)
    if panel.testing is not None:
        index = (
            pd.Series(sums.index, table["group"])
            .groupby(level=0)
            .first()
            .reindex(panel.testing.groups, fill_value=-1)
        )
        p, has_tests = group_positivity(
            panel.testing, Totals(gt, index.to_numpy()), days, rules, logs[0]
        )
    regions = finish(table, cases, deaths) if level == "county" else replace(groups)
    return Observations(
        level,
        dates,
        regions,
        groups,
        p,
        has_tests,
        pd.concat([g.table() for g in logs], ignore_index=True),
        panel.notes,
        panel.sources,
        panel.simulated,
    )
