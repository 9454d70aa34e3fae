"""How the newest counts of a versioned input are usually revised, and the correction for it.

The versions of earlier weeks are compared with the present one. A count's age is the number of
reports between it and the last report of its own version.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import Panel
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.series import Series, increments, interpolate, sum_rows
from sirdc_jax.errors import InputError

#: Counts older than this many days are taken as settled.
_OPEN_DAYS = 28
#: The versions compared, in weeks before the newest. Whole weeks keep the weekday of publishing.
#: The last week's has had too little time to settle, and is used only if there are no others.
_WEEKS_BACK = range(2, 10)
#: A smaller count says little about a factor. A count of `_FULL_COUNT` has full weight.
_LEAST_COUNT, _FULL_COUNT = 10, 100
#: A group's factor is the median of its own revisions and of this many copies of the common one.
_COMMON_COPIES = 3
#: Added to both sums of a group's overall revision, so that a few counts leave it near 0.
_PRIOR_COUNT = 50
#: One group's rewriting of its history must not set the spread of all.
_LARGEST_SURPRISE = 1.0


class Rows(NamedTuple):
    """One cumulative series of a panel, with each row's location and group."""

    locations: np.ndarray
    groups: np.ndarray
    dates: pd.DatetimeIndex
    values: Series


class Revision(NamedTuple):
    """The usual revision of one series.

    Attributes:
        last: The calendar index of the last report.
        period: The days between reports.
        factors: The log factor of each group (rows) at each age (columns).
        common: The typical log factor at each age.
        spread: The standard deviation of a group's log revision around its factor, at each age.
        overall: The log of each group's settled counts over its first ones, summed over all ages.
    """

    last: int
    period: int
    factors: pd.DataFrame
    common: np.ndarray
    spread: np.ndarray
    overall: pd.Series

    def table(self, series: str, days: int) -> pd.DataFrame:
        """The rows of `Observations.revisions`, on a calendar of `days`."""
        age = days - 1 - self.last + self.period * np.arange(len(self.common))
        return pd.DataFrame(
            {"series": series, "age": age, "log_factor": self.common, "spread": self.spread}
        )

    def correct(self, values: Series, groups: np.ndarray, log: RepairLog) -> Series:
        """Raise the newest counts of each row by its group's factors, where those are above 1."""
        growth = np.expm1(np.maximum(self.factors.loc[groups].to_numpy(), 0))
        growth = np.repeat(growth, self.period, axis=1)[:, : self.last + 1][:, ::-1]
        days = slice(self.last + 1 - growth.shape[1], self.last + 1)
        added = np.zeros(values.shape)
        added[:, days] = growth * np.maximum(increments(interpolate(values))[:, days], 0)
        total = np.cumsum(added, axis=1)
        rows = np.flatnonzero(total[:, -1] >= 0.5)
        detail = "{} were added to the newest counts, as earlier versions were revised"
        log.add("revision", rows, (added[rows] > 0).argmax(axis=1), detail, total[rows, -1])
        return values + total


def earlier_versions(panel: Panel) -> list[Panel]:
    """The versions from which revisions are learned; none for input without versions."""
    versions = panel.versions
    if versions is None:
        return []
    wanted = versions[-1] - pd.to_timedelta(7 * np.array(_WEEKS_BACK), "D")
    chosen = np.unique(versions.searchsorted(wanted, side="right") - 1)
    if chosen[-1] < 0:
        chosen = np.arange(min(len(versions) - 1, len(_WEEKS_BACK)))
    panels = []
    for day in versions[chosen[chosen >= 0]]:
        try:
            panels.append(panel.known_on(day))
        except InputError:  # a version with no counts yet
            continue
    return panels


def learn_revision(
    panel: Panel, earlier: list[Panel], rows_of: Callable[[Panel], Rows | None], period: int
) -> Revision | None:
    """Compare the series that `rows_of` picks in earlier versions with its present values."""
    now = rows_of(panel) if earlier else None
    if now is None or (last := _last_report(now)) < 0:
        return None
    index, groups = pd.factorize(now.groups)
    pairs = [
        _first_and_settled(then, now, index, len(groups), period)
        for then in map(rows_of, earlier)
        # A table without versions, read beside one with them, is the same in all.
        if then is not None
        and (end := _last_report(then)) >= 0
        and then.dates[end] < now.dates[last]
    ]
    if not pairs:
        return None
    first, settled = np.moveaxis(np.array(pairs), 1, 0)  # each is (version, group, age)
    size = np.maximum(first, settled)
    seen = (size > 0) & (first >= 0) & (settled >= 0)
    if not seen.any():
        return None
    change = np.log((np.maximum(settled, 0) + 0.5) / (np.maximum(first, 0) + 0.5))
    weights = np.minimum(size, _FULL_COUNT) * seen

    # Small counts are mostly unrevised even when their sum is, so they are pooled by version.
    small = seen & (size < _LEAST_COUNT)
    pooled = [(counts * small).sum(axis=1, keepdims=True) for counts in (first, settled)]
    common = _weighted_median(
        np.concatenate([change, np.log((pooled[1] + 0.5) / (pooled[0] + 0.5))], axis=1),
        np.concatenate([weights * ~small, (weights * small).sum(axis=1, keepdims=True)], axis=1),
    )
    copies = np.broadcast_to(common, (_COMMON_COPIES, *change.shape[1:]))
    factors = np.nanmedian(np.concatenate([np.where(seen & ~small, change, np.nan), copies]), 0)
    surprise = np.minimum(np.abs(change - factors), _LARGEST_SURPRISE)
    variance = (weights * surprise**2).sum(axis=(0, 1)) / np.maximum(weights.sum(axis=(0, 1)), 1)
    sums = [np.maximum(each.sum(axis=2), 0).sum(axis=0) + _PRIOR_COUNT for each in (first, settled)]
    overall = pd.Series(np.log(sums[1] / sums[0]), groups)
    return Revision(last, period, pd.DataFrame(factors, groups), common, np.sqrt(variance), overall)


def _last_report(rows: Rows) -> int:
    return int(np.flatnonzero(~np.isnan(rows.values).all(axis=0)).max(initial=-1))


def _first_and_settled(
    then: Rows, now: Rows, index: np.ndarray, groups: int, period: int
) -> list[np.ndarray]:
    """Each group's newest counts in an earlier version by age, and the same counts at present."""
    edges = then.dates[_last_report(then)] - pd.to_timedelta(
        np.arange(0, _OPEN_DAYS + 1, period), "D"
    )

    def counts(rows: Rows) -> np.ndarray:
        row, day = (
            pd.Index(rows.locations).get_indexer(now.locations),
            rows.dates.get_indexer(edges),
        )
        values = np.where((row >= 0)[:, None] & (day >= 0), rows.values[np.ix_(row, day)], np.nan)
        return -np.diff(values, axis=1)

    both = counts(then), counts(now)
    known = ~np.isnan(both[0] + both[1])
    return [sum_rows(np.where(known, values, 0), index, groups) for values in both]


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Over all axes but the last; 0 where there is no weight."""
    values, weights = (array.reshape(-1, array.shape[-1]) for array in (values, weights))
    order = np.argsort(values, axis=0)
    total = np.cumsum(np.take_along_axis(weights, order, 0), axis=0)
    ages = np.arange(values.shape[1])
    middle = order[(total >= total[-1] / 2).argmax(axis=0), ages]
    return np.where(total[-1] > 0, values[middle, ages], 0.0)
