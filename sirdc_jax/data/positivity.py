"""Smoothed test positivity of each group."""

import numpy as np

from sirdc_jax.data.levels import Totals
from sirdc_jax.data.panel import TestingSeries
from sirdc_jax.data.repairs.forms import looks_daily
from sirdc_jax.data.repairs.log import RepairLog
from sirdc_jax.data.rules import DataRules
from sirdc_jax.data.series import (
    Mask,
    Series,
    accumulate,
    at,
    first_day,
    following,
    hold,
    increments,
    interpolate,
    previous,
    smooth,
)


def group_positivity(
    testing: TestingSeries, sums: Totals, days: int, rules: DataRules, log: RepairLog
) -> tuple[Series, np.ndarray]:
    """Positivity in (0, 1] over the first `days`, and which groups have tests at all.

    `sums` maps the rows of `testing` to groups. Positivity is smoothed daily positives over
    smoothed daily tests; where the input gives it directly, the smoothed mean of the group's rows.
    """
    positives, tests = testing.positives[:, :days], testing.tests[:, :days]
    if looks_daily(positives):
        positives = accumulate(positives)
    if looks_daily(tests):
        tests = accumulate(tests)
        log.about("tests").days("daily_counts", sums.add(~np.isnan(tests)) > 0, "summed")
    both = ~np.isnan(positives) & ~np.isnan(tests) & ~_stalled(tests, rules.smoothing_days)
    daily = [_daily(np.where(both, counts, np.nan)) for counts in (positives, tests)]
    fell = sums.add((daily[0] < 0) | (daily[1] < 0)) > 0
    log.about("tests").days("negative_tests", fell, "negative daily counts taken as positive")
    counted = _ratio(*(smooth(sums.add(np.abs(counts)), rules.smoothing_days) for counts in daily))

    given = testing.positivity[:, :days]
    rows = sums.add(~np.isnan(given))
    mean = np.nan_to_num(_ratio(sums.add(np.nan_to_num(np.abs(given))), rows))
    stated = _ratio(smooth(mean, rules.smoothing_days), smooth(rows > 0, rules.smoothing_days))

    ratio = np.where(np.isnan(stated), counted, stated)
    first = first_day(ratio > 0)
    has_tests = first >= 0
    begun = has_tests[:, None] & (np.arange(days) >= first[:, None])
    for fault, rule, detail in (
        (np.isnan(ratio), "no_tests_reported", "the last positivity was carried on"),
        (ratio > 1, "positivity_over_1", "capped at 100%"),
        (ratio < rules.min_positivity, "positivity_near_0", "raised to the floor"),
    ):
        log.about("positivity").days(rule, fault & begun, detail)
    untested = np.broadcast_to(~has_tests[:, None], ratio.shape)
    log.about("positivity").days("no_tests", untested, "no testing data, so α is 0")
    earliest = at(ratio, np.arange(len(ratio)), first)[:, None]
    ratio = np.clip(np.where(begun, hold(ratio), earliest), rules.min_positivity, 1.0)
    return np.where(has_tests[:, None], ratio, 1.0), has_tests


def _stalled(tests: Series, window: int) -> Mask:
    """The days on which the count of tests stands still, for half a window or to the end.

    Positives that go on meanwhile would drive positivity toward 100%.
    """
    moves = np.diff(hold(tests, before=-1), axis=1, prepend=-2) != 0
    end = following(moves)
    return ~moves & ((end - previous(moves) - 1 > window // 2) | (end == tests.shape[1]))


def _daily(cumulative: Series) -> Series:
    """Daily counts, with none up to and on a row's first report."""
    begun = np.logical_or.accumulate(~np.isnan(cumulative), axis=1)
    daily = increments(interpolate(cumulative))
    daily[:, 1:] *= begun[:, :-1]
    return daily


def _ratio(top: Series, bottom: Series) -> Series:
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom > 1e-6)
