"""What a forecast of cases or admissions sees, from a panel or from a fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.data import DataRules, Level, Observations, Panel, us
from sirdc_jax.data.as_of import resolve_as_of
from sirdc_jax.data.levels import Totals, check_level, select_groups, totals
from sirdc_jax.data.new_counts import NewCounts, new_counts
from sirdc_jax.data.series import last_day
from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.targets.ends import completed
from sirdc_jax.forecasting.weekly import WeeklySeries
from sirdc_jax.forecasting.weekly.series import VERSIONS_KEPT
from sirdc_jax.results import Fit
from sirdc_jax.status import Status

#: The series whose growth comes before a target's.
_LEADS = {"admissions": ("cases",), "cases": ()}
#: Reports that end more than this many days before the as-of date have stopped.
STOPPED_DAYS = 14
#: Nothing is forecast from a series that ended longer ago than this.
_STALE_DAYS = 91


@dataclass(frozen=True)
class Reports:
    """A target's reports up to the as-of date.

    Attributes:
        series: The reports by day.
        weeks: Their sums over the weeks that end on the last report, and earlier versions of those.
        leading: Weekly sums of the series that lead them, for the same places.
        status: Of each place.
        groups: The groups of the places, at county level.
        nation: The location of the sum of all places, if they are the whole input.
        us: Whether the places are in the United States.
        info: What `run.json` records about the input.
        doubt: The standard deviation of the last week's log revision, if `weeks` has no versions
            to show it.
    """

    as_of: pd.Timestamp
    series: NewCounts
    weeks: WeeklySeries
    leading: list[WeeklySeries]
    status: np.ndarray
    groups: Totals | None
    nation: str | None
    us: bool
    info: dict[str, Any]
    doubt: float = 0.0


def panel_reports(
    panel: Panel,
    target: str,
    as_of: Any,
    level: Level,
    states: str | Iterable[str] | None,
    rules: DataRules,
) -> Reports:
    """The reports as they stood on the as-of date, with lost days and incomplete ends mended."""
    check_level(level)
    chosen, day = select_groups(panel, states), _as_of(panel, target, as_of)
    seen = panel if as_of is None else panel.known_on(day)
    series = new_counts(seen, target, level, chosen, day, rules)
    if series is None:
        raise _nothing_yet(target, day)
    earlier, locations = _earlier_versions(seen), series.table["location"]

    def weekly(name: str, now: NewCounts) -> WeeklySeries:
        then = [new_counts(version, name, now.level, chosen, day, rules) for version in earlier]
        return _weekly(now, then, locations)

    status = _statuses(series, target, day, panel.us and not chosen)
    if not earlier:
        series, short = completed(series, rules)
        status = np.where(short & (status == Status.OK), Status.INCOMPLETE_END.value, status)
    leads = {
        name: new_counts(seen, name, series.level, chosen, day, rules) for name in _LEADS[target]
    }
    groups = series.table["group"].to_numpy(object)
    notes = list(seen.notes)
    if target == "admissions" and series.level != level and len(series.table) < len(seen.regions):
        notes.append("The admissions are published by state or group, so those are forecast.")
    return Reports(
        as_of=day,
        series=series,
        weeks=weekly(target, series),
        leading=[weekly(name, lead) for name, lead in leads.items() if lead and lead.last_report()],
        status=status,
        groups=totals(seen, groups, "state", chosen) if series.level == "county" else None,
        nation=None if chosen or level == "nation" else "US" if panel.us else "total",
        us=panel.us,
        info={"simulated": panel.simulated, "inputs": dict(panel.sources), "notes": notes},
    )


def fit_reports(fit: Fit, target: str) -> Reports:
    """The repaired series that a fit saw, which are all that a saved fit holds."""
    seen = fit.observations
    series = _observed(seen, target, by_group=target == "admissions")
    nation, locations = fit.info["total_location"], series.table["location"]
    in_us = nation == "US" or seen.groups.table["group"].isin([*us.STATES, "US"]).all()
    status = _statuses(series, target, seen.as_of, nation == "US")
    if target == "cases":
        short = (seen.regions.table["status"] == Status.INCOMPLETE_END).to_numpy()
        status = np.where(short & (status == Status.OK), Status.INCOMPLETE_END.value, status)
    leads = [_observed(seen, name, by_group=True) for name in _LEADS[target]]
    groups = Totals(seen.groups.table[["location", "name", "group"]], seen.group_index)
    return Reports(
        as_of=seen.as_of,
        series=series,
        weeks=_weekly(series, [], locations),
        leading=[_weekly(lead, [], locations) for lead in leads if lead.last_report()],
        status=status,
        groups=groups if series.level == "county" else None,
        nation=nation,
        us=bool(in_us),
        info={"simulated": seen.simulated, "inputs": dict(seen.sources), "notes": []},
        doubt=_doubt(seen, target),
    )


def _doubt(seen: Observations, target: str) -> float:
    if seen.revisions is None:
        return 0.0
    rows = seen.revisions[seen.revisions["series"] == target]
    spread = rows.loc[rows["age"] < rows["age"].min() + 7, "spread"]
    return float(spread.mean()) if len(spread) else 0.0


def _observed(seen: Observations, name: str, *, by_group: bool) -> NewCounts:
    """Cases or admissions, without the days that preparation assumed or interpolated."""
    rows = seen.groups if by_group else seen.regions
    by_group |= bool(rows.table["location"].isin(seen.groups.table["location"]).all())
    table, day = rows.table, np.arange(len(seen.dates))
    if name == "admissions":
        assert seen.admissions is not None
        cumulative = seen.admissions
    else:
        cumulative = np.where(
            day < len(day) - table[["unreported_days"]].values, rows.cases, np.nan
        )
        cumulative[~rows.cases.any(axis=1) & (table["status"] == Status.NO_DATA)] = np.nan
    new, period = np.diff(cumulative, axis=1, prepend=np.nan), seen.report_days.get(name, 1)
    reports = (last_day(~np.isnan(cumulative))[:, None] - day) % period == 0
    kind = np.where(table["status"] == Status.NOT_A_COUNTY, "unallocated", "region")
    return NewCounts(
        table[["location", "name", "group", "population", "area"]].assign(kind=kind),
        "state" if by_group and seen.level == "county" else seen.level,
        seen.dates,
        np.where(reports, cumulative.round(), np.nan),
        new,
        np.zeros(new.shape, bool),
        period,
    )


def _as_of(panel: Panel, target: str, as_of: Any) -> pd.Timestamp:
    """As for a fit, but by default the end of the target's own series."""
    values = panel.cases
    if panel.admissions is not None and target == "admissions":
        values = panel.admissions.counts
    return pd.Timestamp(resolve_as_of(replace(panel, cases=values, deaths=values), as_of))


def _earlier_versions(panel: Panel) -> list[Panel]:
    """The panel as it stood 1, 2, … weeks before its newest version."""
    versions, found = panel.versions, {}
    if versions is None:
        return []
    days = versions[-1] - pd.to_timedelta(7 * np.arange(1, VERSIONS_KEPT + 1), "D")
    chosen = versions.searchsorted(days[days >= versions[0]], side="right") - 1
    for index in np.unique(chosen)[::-1]:
        try:
            found[index] = panel.known_on(versions[index])
        except InputError:  # a version with no counts yet
            break
    return [found[index] for index in chosen if index in found]


def _weekly(now: NewCounts, earlier: list[NewCounts | None], locations: pd.Series) -> WeeklySeries:
    """The weeks up to a series' last report, for `locations`, now and in earlier versions."""
    last = now.last_report()
    assert last is not None
    ends = pd.date_range(end=last, periods=max((last - now.dates[0]).days // 7, 1), freq="7D")

    def weeks(version: NewCounts | None) -> np.ndarray:
        if version is None:
            return np.full((len(locations), len(ends)), np.nan)
        row = pd.Index(version.table["location"]).get_indexer(locations)
        return np.where(row[:, None] >= 0, version.weeks(ends)[row], np.nan)

    return WeeklySeries(weeks(now), last, [weeks(version) for version in earlier])


def _statuses(series: NewCounts, target: str, as_of: pd.Timestamp, whole_us: bool) -> np.ndarray:
    """Why each place is left out or doubted. Refuses a series with nothing recent."""
    end = series.last_report()
    if end is None:
        raise _nothing_yet(target, as_of)
    if (as_of - end).days > _STALE_DAYS:
        raise InputError(
            f"The {target} end on {end.date()}, too long before {as_of.date()} to forecast from. "
            f"Give --as-of {end.date()}, or newer data."
        )
    table, last = series.table, last_day(~np.isnan(series.cumulative))
    reasons = {
        Status.TERRITORY: table["group"].isin(us.TERRITORIES if whole_us else ()),
        Status.NOT_A_COUNTY: (table["kind"] == "unallocated") | (table["group"] == us.NO_STATE),
        Status.IN_COMBINED_AREA: table["area"] != "",
        Status.NO_DATA: last < 0,
        Status.STOPPED_REPORTING: (as_of - series.dates[last]).days > STOPPED_DAYS,
    }
    return np.select(list(reasons.values()), [status.value for status in reasons], Status.OK.value)


def _nothing_yet(target: str, as_of: pd.Timestamp) -> InputError:
    return InputError(
        f"No {target} of these regions had been published by {as_of.date()}. Give a later date."
    )
