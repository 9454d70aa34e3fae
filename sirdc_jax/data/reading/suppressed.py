"""Counts that were published as a range, such as `<5`, to protect privacy."""

import numpy as np

from sirdc_jax.data.series import Series

#: The days over which a region's rate is estimated, and the rounds of estimating it.
_WINDOW_DAYS, _ROUNDS = 21, 12
#: A region's own counts outweigh the other regions' rate once there are more than this many.
_PRIOR_COUNTS = 4.0
#: Ranges wider than this are taken at their middle.
_WIDEST = 100


def fill_ranges(low: Series, width: Series, exposure: Series, days: np.ndarray) -> Series:
    """New counts, with each range replaced by the count to be expected within it.

    The middle of `<5` is far too high for a county with a death a month. So a hidden count is the
    mean of a Poisson count that is known to lie in its range, at the region's rate over the last
    weeks, which leans on all regions' rate per unit of `exposure`. No later day is used.

    Args:
        low: The counts, and the lower ends of the ranges.
        width: The upper ends less the lower ends; NaN where the count is exact.
        exposure: What the counts are about proportional to, across regions.
        days: The day of each column.
    """
    hidden = (width > 0) & ~np.isnan(low)
    start = np.searchsorted(days, days - np.timedelta64(_WINDOW_DAYS - 1, "D"))

    def recent(values: Series) -> Series:
        total = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
        return total[:, 1:] - total[:, start]

    # A column that prints its zeros hides none.
    zeros_shown = np.logical_or.accumulate(((low == 0) & ~hidden).any(axis=0))
    high = (low + width)[hidden]
    least = np.where(zeros_shown & (low == 0), 1.0, low)[hidden]
    counts = np.nan_to_num(np.maximum(low, 0))
    counts[hidden] = (least + high) / 2
    exposure = np.where(np.isnan(low), 0.0, exposure)
    everyone = np.maximum(recent(exposure.sum(axis=0, keepdims=True)), 1e-9)
    for _ in range(_ROUNDS):
        pooled = exposure * recent(counts.sum(axis=0, keepdims=True)) / everyone
        rate = pooled * (recent(counts) + _PRIOR_COUNTS) / (recent(pooled) + _PRIOR_COUNTS)
        counts[hidden] = _mean_within(rate[hidden], least, high)
    return whole_counts(np.where(hidden, counts, low))


def whole_counts(new: Series) -> Series:
    """New counts rounded so that their running total stays within a half of what it was."""
    total = np.floor(np.nancumsum(new, axis=1) + 0.5)
    return np.where(np.isnan(new), np.nan, np.diff(total, axis=1, prepend=0))


def _mean_within(rate: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The mean of a Poisson count that lies from `low` to `high`."""
    rate = np.minimum(rate, 3 * high)
    weight, total, excess = np.ones(len(rate)), np.ones(len(rate)), np.zeros(len(rate))
    for step in range(1, int(min((high - low).max(initial=0), _WIDEST)) + 1):
        weight *= np.where(low + step <= high, rate / (low + step), 0.0)
        total += weight
        excess += step * weight
    return np.where(high - low > _WIDEST, (low + high) / 2, low + excess / total)
