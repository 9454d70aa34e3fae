"""Setting aside the last reports of regions and groups while they are still filling in."""

import numpy as np

from sirdc_jax.data.pooling import Tier
from sirdc_jax.data.repairs.counts import Counts
from sirdc_jax.data.repairs.filling import Shortfall, find_shortfall
from sirdc_jax.data.repairs.trend import recent_trend
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import at


def set_aside_incomplete(
    groups: Tier, regions: Tier | None, index: np.ndarray, rules: DataRules
) -> np.ndarray:
    """Replace, in place, each incomplete end of the cases or the deaths by the trend before it.

    A region too small to show a shortfall by itself shares that of its group, its row in `index`.

    Returns:
        Which of the regions, or else of the groups, give some reason to doubt their last reports.
    """
    doubtful = np.zeros(len((regions or groups).table), bool)
    for series in groups.periods if rules.filling_days else ():
        doubtful |= _set_aside(groups, regions, index, series, rules)
    return doubtful


def _set_aside(
    groups: Tier, regions: Tier | None, index: np.ndarray, series: str, rules: DataRules
) -> np.ndarray:
    of_groups = _shortfall(groups, series, rules)
    complete = getattr(groups, series).last - of_groups.days
    _continue_from(groups, series, complete, rules)
    if regions is None:
        return of_groups.doubtful
    own = _shortfall(regions, series, rules)
    last = getattr(regions, series).last - own.days
    last = np.where(own.shares(of_groups, index), np.minimum(last, complete[index]), last)
    _continue_from(regions, series, last, rules)
    return own.doubtful


def _current(tier: Tier, counts: Counts, rules: DataRules) -> np.ndarray:
    regions = (tier.table["kind"] != "unallocated").to_numpy()
    return regions & (counts.first >= 0) & (counts.unreported_days <= rules.stopped_days)


def _shortfall(tier: Tier, series: str, rules: DataRules) -> Shortfall:
    counts: Counts = getattr(tier, series)
    first = np.where(_current(tier, counts, rules), counts.first, counts.last)
    found = find_shortfall(counts.repaired, first, counts.last, tier.periods[series])
    # A count that went down was corrected. That is no sign that more is to come.
    week = at(counts.published, np.arange(len(first)), counts.last[:, None] - np.arange(8))
    corrected = (week[:, :1] < week[:, 1:]).any(axis=1)
    return found._replace(days=found.days * ~corrected)


def _continue_from(tier: Tier, series: str, last: np.ndarray, rules: DataRules) -> None:
    """Assume every day after each row's `last` complete one."""
    counts: Counts = getattr(tier, series)
    rows = np.flatnonzero(
        _current(tier, counts, rules) & (last < counts.last) & (last > counts.first)
    )
    tier.incomplete[rows] = True
    # A longer fall may well be real, and a trend continued through it would be far off.
    days, log = (counts.last - last)[rows], tier.log.about(series)
    kept = days > max(rules.filling_days, tier.periods[series])
    kept |= days + counts.unreported_days[rows] > rules.stopped_days
    detail = "the last reports seem incomplete, but are too many to replace (days: {})"
    log.add("incomplete_end", rows[kept], last[rows[kept]] + 1, detail, days[kept])
    rows, last = rows[~kept], last[rows[~kept]]
    after = np.maximum(np.arange(counts.repaired.shape[1]) - last[:, None], 0)
    trend = recent_trend(counts.repaired, rows, counts.first[rows], last)
    detail = "the last reports seem incomplete; the earlier trend was continued (days: {})"
    log.add("incomplete_end", rows, last + 1, detail, after[:, -1])
    counts.repaired[rows] = np.minimum(counts.repaired[rows], counts.repaired[rows, last][:, None])
    counts.assumed[rows] = trend.on(after) * (after > 0)
    counts.unreported_days[rows] = after[:, -1]
