"""Last reports that are still filling in, in input that has no versions to learn that from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sirdc_jax.data import DataRules
from sirdc_jax.data.new_counts import NewCounts
from sirdc_jax.data.repairs.filling import find_shortfall
from sirdc_jax.data.repairs.trend import recent_trend
from sirdc_jax.data.series import first_day, last_day, sum_rows

#: More than the tests for a shortfall look back.
_DAYS = 112


def completed(series: NewCounts, rules: DataRules) -> tuple[NewCounts, np.ndarray]:
    """The series with each incomplete end replaced by the trend before it, and whose those are.

    As in a fit, a place too small to show a shortfall by itself shares that of its group.
    """
    new = series.new[:, -_DAYS:]
    known, rising = ~np.isnan(new), np.cumsum(np.fmax(new, 0), axis=1)
    first, last = first_day(known), last_day(known)
    group, names = pd.factorize(series.table["group"])
    of_groups = sum_rows(known, group, len(names)) > 0
    ends = last_day(of_groups)
    shared = find_shortfall(
        sum_rows(rising, group, len(names)), first_day(of_groups), ends, series.period
    )
    own = find_shortfall(rising, first, last, series.period)
    complete = np.minimum(
        last - own.days, np.where(own.shares(shared, group), (ends - shared.days)[group], last)
    )
    # A count that went down was corrected. That is no sign that more is to come.
    short = (complete < last) & (complete > first) & ~(new[:, -7:] < 0).any(axis=1)
    short &= (last >= new.shape[1] - rules.stopped_days) & (rules.filling_days > 0)
    rows = np.flatnonzero(short & (last - complete <= max(rules.filling_days, series.period)))
    after = np.maximum(np.arange(new.shape[1]) - complete[rows, None], 0)
    assumed = recent_trend(rising, rows, first[rows], complete[rows]).on(after)
    whole = series.new.copy()
    whole[rows, -_DAYS:] = np.where((after > 0) & known[rows], assumed, new[rows])
    return replace(series, new=whole), short
