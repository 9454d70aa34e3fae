"""From a panel to the observations that a fit may see."""

import datetime
from collections.abc import Iterable

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.admissions import group_admissions
from sirdc_jax.data.as_of import resolve_as_of as resolve_as_of
from sirdc_jax.data.as_of import seen_on
from sirdc_jax.data.eligibility import decide_eligibility
from sirdc_jax.data.incomplete_ends import set_aside_incomplete
from sirdc_jax.data.levels import Totals, check_level, select_groups, totals
from sirdc_jax.data.notes import doubt_notes, recent_repair_notes, testing_notes
from sirdc_jax.data.observations import Level, Observations
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.pooling import Tier, pool
from sirdc_jax.data.positivity import group_positivity
from sirdc_jax.data.published import chosen_rows, repaired_regions, running_totals
from sirdc_jax.data.reassignment import CATCH_UP_DAYS, pool_with_deaths
from sirdc_jax.data.repairs.log import COLUMNS, RepairLog
from sirdc_jax.data.repairs.revisions import earlier_versions
from sirdc_jax.data.repairs.stopped_deaths import find_stops
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series, hold, spans

States = str | Iterable[str] | None
_DEFAULT_RULES = DataRules()
_CARRIED_INTO_SUMS = (
    "daily_counts",
    "negative_count",
    "missing_days",
    "extended",
    "restart",
    "lost_days",
    "revision",
    "deaths_stopped",
    "exceeds_population",
)


def prepare(
    panel: Panel,
    as_of: str | datetime.date | np.datetime64 | None = None,
    *,
    level: Level = "county",
    states: States = None,
    rules: DataRules = _DEFAULT_RULES,
) -> Observations:
    """Cut a panel at a date, then repair it, sum it to a level and decide what can be fitted.

    Args:
        panel: From `read` or `simulate`.
        as_of: The last day to be seen; by default the last with both cases and deaths. Of
            versioned input, only what had been published by then is seen.
        level: `county`, `state` (or the user's groups), or `nation`.
        states: Postal codes, names or FIPS of states, or the user's group ids; by default all.
            At the nation's level they are summed into one region, `total`.
        rules: The constants of eligibility and of the repairs.
    """
    check_level(level)
    notes: list[str] = []
    panel = seen_on(panel, as_of, notes)
    notes = [*panel.notes, *notes]
    dates, chosen, earlier = panel.dates, select_groups(panel, states), earlier_versions(panel)
    counties, revisions = repaired_regions(panel, earlier, chosen, rules, notes)
    county_groups = counties.table["group"].to_numpy(object)
    sums = totals(panel, county_groups, "state", chosen)
    groups, no_deaths = pool_with_deaths(counties, sums, dates, rules)
    tiers = [counties, groups]
    if level == "nation":
        nation = totals(panel, groups.table["group"].to_numpy(object), level, chosen)
        groups = pool(groups, nation, dates, rules)
        sums = totals(panel, county_groups, level, chosen)
        tiers.append(groups)
    doubtful = set_aside_incomplete(
        groups, counties if level == "county" else None, sums.index, rules
    )

    group_rows = pd.Series(sums.index).groupby(counties.table["group"]).first()
    positivity, has_tests = _positivity(panel, group_rows, sums, groups.log, rules)
    logged, report_days = [_repairs(panel, tiers, level, dates[-1])], dict(counties.periods)
    admissions = group_admissions(panel, earlier, sums, group_rows, rules)
    if admissions is not None:
        report_days["admissions"] = admissions.period
        revisions |= {"admissions": admissions.revision} if admissions.revision else {}
        logged.append(admissions.repairs)
    repairs = pd.concat(logged, ignore_index=True)
    revised = [each.table(series, len(dates)) for series, each in revisions.items()]

    earliest = 0
    if panel.us_publisher and rules.us_start:
        earliest = max((datetime.date.fromisoformat(rules.us_start) - dates[0].date()).days, 0)
    territories = us.TERRITORIES if panel.us and not chosen else ()
    none = np.zeros(len(groups.table), bool)
    regions = pooled = decide_eligibility(groups, none, earliest, territories, rules)
    if level == "county":
        regions = decide_eligibility(counties, no_deaths, earliest, territories, rules)
    if "deaths" in revisions:
        overall = revisions["deaths"].overall
        usual = overall.reindex(pooled.table["group"]).fillna(overall.mean())
        pooled.table["death_revision"] = usual.to_numpy()
    notes += testing_notes(pooled, has_tests)
    notes += recent_repair_notes(
        counties if level == "county" else groups, regions, repairs, dates[-1]
    )
    notes += doubt_notes(regions, doubtful)
    return Observations(
        level=level,
        dates=dates,
        regions=regions,
        groups=pooled,
        positivity=positivity,
        has_tests=has_tests,
        repairs=repairs,
        notes=tuple(notes),
        sources=dict(panel.sources),
        simulated=panel.simulated,
        admissions=None if admissions is None else admissions.counts,
        revisions=pd.concat(revised, ignore_index=True) if revised else None,
        report_days=report_days,
    )


def reported_deaths(
    panel: Panel, level: Level = "county", *, states: States = None
) -> pd.DataFrame:
    """Cumulative deaths as published, by location and date, to score forecasts against.

    NaN where nothing was published. In a sum, a silent region holds its last count.
    """
    check_level(level)
    chosen = select_groups(panel, states)
    table, keep = chosen_rows(panel, chosen)
    deaths = running_totals(panel).counts["deaths"][keep]
    if level != "county":
        sums = totals(panel, table["group"].to_numpy(object), level, chosen)
        table, deaths = sums.table, sums.published(deaths)
    return pd.DataFrame(deaths, pd.Index(table["location"]), panel.dates.rename("date"))


def unpublished_deaths(
    panel: Panel,
    level: Level = "county",
    *,
    states: States = None,
    rules: DataRules = _DEFAULT_RULES,
) -> pd.DataFrame:
    """The days on which `reported_deaths` says nothing of the deaths that occurred.

    True while a region's deaths had stopped, or went to no county, though its cases went on, and
    on the days of the report that caught up. It looks at the whole panel, so it is for choosing
    what to score, and never for a fit.
    """
    check_level(level)
    chosen = select_groups(panel, states)
    table, keep = chosen_rows(panel, chosen)
    cases, deaths = (hold(values[keep]) for values in running_totals(panel).counts.values())
    groups = table["group"].to_numpy(object)
    sums = totals(panel, groups, "state" if level == "county" else level, chosen)
    unallocated = (table["kind"] == "unallocated").to_numpy()
    if level != "county":
        table, cases, deaths = sums.table, sums.add(cases), sums.add(deaths)
        sums, unallocated = Totals(table, np.arange(len(table))), np.zeros(len(table), bool)
    of_groups, of_regions = find_stops(cases, deaths, unallocated, sums, rules)
    days = len(panel.dates)
    lasting = (of_groups.end - of_groups.start > rules.stopped_days) | (of_groups.end == days)
    of_groups = of_groups.where(lasting)
    ends = np.minimum(of_groups.end + CATCH_UP_DAYS, days), np.minimum(of_regions.end + 1, days)
    marked = spans((len(sums.table), days), of_groups.rows, of_groups.start, ends[0])[sums.index]
    marked |= spans(marked.shape, of_regions.rows, of_regions.start, ends[1])
    return pd.DataFrame(marked, pd.Index(table["location"]), panel.dates.rename("date"))


def _positivity(
    panel: Panel, group_rows: pd.Series, sums: Totals, log: RepairLog, rules: DataRules
) -> tuple[Series, np.ndarray]:
    days, count = len(panel.dates), len(sums.table)
    if panel.testing is None:
        return np.ones((count, days)), np.zeros(count, bool)
    index = group_rows.reindex(panel.testing.groups, fill_value=-1).to_numpy()
    return group_positivity(panel.testing, Totals(sums.table, index), days, rules, log)


def _repairs(panel: Panel, tiers: list[Tier], level: Level, as_of: pd.Timestamp) -> pd.DataFrame:
    """What was changed in the series that are used. Rows that only feed a sum are left out."""
    tables = []
    for tier in tiers:
        used = (tier.table["kind"] != "unallocated") & (tier.table["area"] == "")
        table = tier.log.table(used.to_numpy())
        if level != "county" and tier is not tiers[-1]:  # the sums are repaired by themselves
            table = table[table["rule"].isin(_CARRIED_INTO_SUMS)]
        tables.append(table)
    if panel.duplicates is not None:
        known = pd.concat(
            [tier.table[column] for tier in tiers for column in ("location", "group")]
        )
        seen = panel.duplicates["location"].astype(object).isin(known) & (
            panel.duplicates["date"] <= as_of
        )
        read = panel.duplicates[seen]
        tables.append(
            read.assign(rule=read.get("rule", "duplicate"))[COLUMNS].astype(tables[0].dtypes)
        )
    repairs = pd.concat(tables, ignore_index=True)
    if len(tiers[0].table) == len(tiers[1].table):  # in a table of states each is its own group
        return repairs.drop_duplicates(ignore_index=True)
    return repairs
