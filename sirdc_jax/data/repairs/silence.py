"""Telling a count that stands still for want of reports from one with nothing to report."""

import numpy as np

from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import Mask, Series, at, spans

_WEEKS_BACK = -7 * np.arange(4)


def unreported(rising: Series, still: Mask, first: np.ndarray, rules: DataRules) -> Mask:
    """The runs of `still` days that chance cannot explain.

    The yardstick is the smaller of the last week's count and the median of the last three weeks',
    so that one cluster in a quiet place does not make its zeros suspect. A run is unreported if
    `silence_count` events were to be expected in its first week. If the same weekdays were still
    in each of the three weeks before, it is enough that so many were to be expected in the four
    runs together, or come in a week.

    Args:
        rising: Non-decreasing cumulative counts.
        still: The days on which the published count did not change.
        first: Each row's first day with a report.
        rules: The thresholds.
    """
    rows, edges = np.nonzero(np.diff(still, axis=1, prepend=False, append=False))
    rows, start, end = rows[::2], edges[::2], edges[1::2]
    last_week = at(rising, rows, start - 1) - at(rising, rows, start - 8)
    busy = last_week * len(_WEEKS_BACK) >= rules.silence_count
    rows, start, end = rows[busy], start[busy], end[busy]

    days = start[:, None] - 1 + _WEEKS_BACK
    before = at(rising, rows, np.maximum(days, first[rows, None]))
    weeks = -np.diff(before, axis=1)
    weekly = np.minimum(weeks[:, 0], np.median(weeks, axis=1))
    expected = weekly * np.minimum(end - start, 7) / 7
    habit = (at(rising, rows, end[:, None] - 1 + _WEEKS_BACK) == before).all(axis=1)
    evidence = np.where(habit, np.maximum(weekly, expected * len(_WEEKS_BACK)), expected)
    chosen = evidence >= rules.silence_count
    return spans(still.shape, rows[chosen], start[chosen], end[chosen])
