"""From a panel to the observations that a fit may see."""

import datetime
from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd

from sirdc_jax.data import us
from sirdc_jax.data.admissions import group_admissions
from sirdc_jax.data.as_of import resolve_as_of as resolve_as_of
from sirdc_jax.data.as_of import seen_on
from sirdc_jax.data.eligibility import decide_eligibility
from sirdc_jax.data.levels import Totals, check_level, select_groups, totals
from sirdc_jax.data.observations import Level, Observations, RegionSeries
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.pooling import Tier, pool
from sirdc_jax.data.positivity import group_positivity
from sirdc_jax.data.repairs.counts import repair_counts
from sirdc_jax.data.repairs.forms import as_cumulative, days_between_reports
from sirdc_jax.data.repairs.log import COLUMNS, RepairLog
from sirdc_jax.data.repairs.revisions import Revision, Rows, earlier_versions, learn_revision
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Series, hold
from sirdc_jax.status import FITTED

States = str | Iterable[str] | None
_DEFAULT_RULES = DataRules()
_CARRIED_INTO_SUMS = (
    "daily_counts",
    "negative_count",
    "missing_days",
    "extended",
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
    counties, deaths, revisions = _counties(panel, earlier, chosen, rules, notes)
    county_groups = counties.table["group"].to_numpy(object)
    sums = totals(panel, county_groups, "state", chosen)
    groups = pool(counties, sums, dates, rules)
    tiers = [counties, groups]
    if level == "nation":
        nation = totals(panel, groups.table["group"].to_numpy(object), level, chosen)
        groups, sums = (
            pool(groups, nation, dates, rules),
            totals(panel, county_groups, level, chosen),
        )
        tiers.append(groups)
    group_rows = pd.Series(sums.index).groupby(counties.table["group"]).first()
    positivity, has_tests = _positivity(panel, group_rows, sums, groups.log, rules)
    repairs, report_days = [_repairs(panel, tiers, level, dates[-1])], dict(counties.periods)
    admissions = group_admissions(panel, earlier, sums, group_rows, rules)
    if admissions is not None:
        report_days["admissions"], revisions["admissions"] = admissions.period, admissions.revision
        repairs.append(admissions.repairs)

    earliest = 0
    if panel.us_publisher and rules.us_start:
        earliest = max((datetime.date.fromisoformat(rules.us_start) - dates[0].date()).days, 0)
    territories = us.TERRITORIES if panel.us and not chosen else ()
    regions = pooled = decide_eligibility(
        groups, hold(sums.published(deaths)), earliest, territories, rules
    )
    if level == "county":
        regions = decide_eligibility(counties, hold(deaths), earliest, territories, rules)
    revised = [each.table(series, len(dates)) for series, each in revisions.items() if each]
    return Observations(
        level=level,
        dates=dates,
        regions=regions,
        groups=pooled,
        positivity=positivity,
        has_tests=has_tests,
        repairs=pd.concat(repairs, ignore_index=True),
        notes=(*notes, *_testing_notes(pooled, has_tests)),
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
    table, _, deaths, _ = _published(panel, chosen)
    deaths = np.where(deaths < 0, np.nan, deaths)
    if level != "county":
        sums = totals(panel, table["group"].to_numpy(object), level, chosen)
        table, deaths = sums.table, sums.published(deaths)
    return pd.DataFrame(deaths, pd.Index(table["location"]), panel.dates.rename("date"))


def _published(panel: Panel, chosen: list[str]) -> tuple[pd.DataFrame, Series, Series, list[str]]:
    """The chosen groups' regions, cases and deaths, and which series were daily counts."""
    cases, deaths, summed = as_cumulative(panel.cases, panel.deaths)
    keep = panel.regions["group"].isin(chosen).to_numpy() if chosen else slice(None)
    return panel.regions[keep].reset_index(drop=True), cases[keep], deaths[keep], summed


def _rows(series: str, panel: Panel) -> Rows:
    locations, groups = (panel.regions[name].to_numpy(object) for name in ("location", "group"))
    return Rows(locations, groups, panel.dates, getattr(panel, series))


def _counties(
    panel: Panel, earlier: list[Panel], chosen: list[str], rules: DataRules, notes: list[str]
) -> tuple[Tier, Series, dict[str, Revision | None]]:
    """The repaired regions, their deaths as published, and each series' usual revision."""
    table, cases, deaths, summed = _published(panel, chosen)
    log = RepairLog(table["location"], panel.dates)
    counts, periods, revisions = [], {}, {}
    for series, values in (("cases", cases), ("deaths", deaths)):
        if series in summed:
            log.about(series).days("daily_counts", ~np.isnan(values), "summed")
            notes.append(
                f"The {series} fall about as often as they rise, so they were taken as daily "
                f"counts and summed. Name the column new_{series} to say so."
            )
        negative = values < 0
        log.about(series).days("negative_count", negative, "taken as missing")
        values = reported = np.where(negative, np.nan, values) if negative.any() else values
        if panel.has(series):
            period = periods[series] = days_between_reports(getattr(panel, series))
            revision = learn_revision(panel, earlier, partial(_rows, series), period)
            if revision is not None and series not in summed:
                revisions[series] = revision
                values = revision.correct(values, table["group"].to_numpy(), log.about(series))
        counts.append(values)
    repaired = repair_counts(counts[0], counts[1], periods, rules, log)
    return Tier(table, *repaired, periods, log), reported, dict(revisions)


def _positivity(
    panel: Panel, group_rows: pd.Series, sums: Totals, log: RepairLog, rules: DataRules
) -> tuple[Series, np.ndarray]:
    days, count = len(panel.dates), len(sums.table)
    if panel.testing is None:
        return np.ones((count, days)), np.zeros(count, bool)
    index = group_rows.reindex(panel.testing.groups, fill_value=-1).to_numpy()
    return group_positivity(panel.testing, Totals(sums.table, index), days, rules, log)


def _testing_notes(groups: RegionSeries, has_tests: np.ndarray) -> list[str]:
    if not has_tests.any():
        return ["There are no testing data, so α is 0: cases are not adjusted for test positivity."]
    names = groups.table.loc[~has_tests & groups.table["status"].isin(FITTED), "name"].tolist()
    more = f" and {len(names) - 10:,} more" if len(names) > 10 else ""
    return [f"α is 0 for {', '.join(names[:10])}{more}, for want of testing data."] if names else []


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
    return pd.concat(tables, ignore_index=True)
