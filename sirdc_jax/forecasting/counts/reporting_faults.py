"""Passing faults of reporting, which the count model must not take for a trend.

Arrays hold daily counts, and end on the as-of date with a whole number of weeks.
"""

from typing import Any

import numpy as np
import pandas as pd

_WEEKS = 8
_GATE = (1.5, 3.0)  # standard deviations from which a low day counts in part, and in full
_REPAYMENT = np.r_[0, 0, 0, np.full(7, 0.8 / 7)]  # the share reported so many days later
_TYPICAL_RANK = 3  # a week's third best day is neither a holiday nor its arrears
_MAD_TO_SD = 1.48
_FACTOR_LIMITS = (0.5, 2)  # a week is at most halved or doubled
_SURGE_RATIO, _SURGE_DEATHS = 3, 10


def _weeks(daily: np.ndarray) -> np.ndarray:
    return daily.reshape(*daily.shape[:-1], -1, 7)


def holiday_factors(total: np.ndarray) -> np.ndarray:
    """A factor for each day of a `total` that puts the counts a holiday delayed back in their week.

    No calendar is used. A holiday is a day far below what its weekday and the better days of its
    week suggest. Most of what it lacks is taken to be reported over the days that follow.
    """
    weeks, factors = _weeks(total)[-_WEEKS:], np.ones(len(total))
    sums = weeks.sum(axis=1)
    if sums.min() == 0:
        return factors
    # The 1 keeps a weekday that never has a report from dividing by zero.
    shares = np.median((weeks + 1) / (sums[:, None] + 7), axis=0)
    usual = np.sort((weeks + 1) / shares, axis=1)[:, -_TYPICAL_RANK, None] * shares
    shortfall = np.log(usual / (weeks + 1))
    scatter = _MAD_TO_SD * np.median(np.abs(shortfall - np.median(shortfall)))
    gate = np.interp(shortfall / np.sqrt(scatter**2 + 1 / usual), _GATE, (0, 1))
    missing = (gate * (usual - weeks - 1)).ravel()
    moved = missing - np.convolve(missing, _REPAYMENT)[: len(missing)]
    factors[-len(missing) :] = np.repeat(
        np.clip(1 + _weeks(moved).sum(axis=1) / sums, *_FACTOR_LIMITS), 7
    )
    return factors


def spread_backlogs(
    locations: pd.Series, removed: np.ndarray, backlogs: pd.DataFrame, width: int
) -> np.ndarray:
    """What the repairs `removed` on the `day` of each backlog, on the `width` days before it."""
    row, day = pd.Index(locations).get_indexer(backlogs["location"]), backlogs["day"].to_numpy()
    known, moved = (row >= 0) & (day >= 0), np.zeros(removed.shape)
    for region, end in sorted(set(zip(row[known], day[known], strict=True))):
        moved[region, max(end - width, 0) : end] += max(removed[region, end], 0) / width
    return moved


def backlog_weeks(deaths: Any, reported: Any) -> np.ndarray:
    """The weeks in which most of what was `reported` was a backlog, given the other `deaths`."""
    return _weeks(reported - 2 * deaths).sum(axis=-1) > _SURGE_DEATHS


def slow_backlogs(
    deaths: np.ndarray, cases: np.ndarray, seen: np.ndarray, doubted: np.ndarray | bool
) -> np.ndarray:
    """The deaths in backlogs that took several days to publish, which the repairs leave alone.

    A week is suspect above three times each of the three weeks before it and the one after it,
    allowing for the growth of cases. The further above that it is, the less of it is kept, and
    what is kept is left level over its days. In a week that is `doubted`, because the region's
    state had a backlog, anything above those other weeks is suspect.
    """
    weeks, infected = (_weeks(values).sum(axis=-1) for values in (deaths, cases))
    near = np.pad(weeks, ((0, 0), (3, 1)))
    usual = np.max([near[:, first : first + weeks.shape[1]] for first in (0, 1, 2, 4)], axis=0)
    infected = np.pad(infected, ((0, 0), (3, 0)), "edge") + 1
    growth = np.maximum(infected[:, 1:-2] / infected[:, :-3], 1)
    most = np.where(doubted, usual, _SURGE_RATIO * usual * growth + _SURGE_DEATHS)
    kept = np.maximum(most**2 / np.maximum(weeks, 1), usual)
    suspect = (weeks > most) & np.r_[False, _weeks(seen)[:-1].all(axis=-1)]
    return np.repeat(suspect, 7, axis=1) * (deaths - np.repeat(kept / 7, 7, axis=1))
