"""The count model's view of one region today: where its cases are going, and what they cost."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.core.floors import within
from sirdc_jax.forecasting.counts.constants import CommonConstants, TierConstants
from sirdc_jax.forecasting.counts.pipeline import DELAYS, Pipeline, advance
from sirdc_jax.forecasting.counts.ratio import WEEKS, Ratio, filter_ratio, reporting_habits

#: The days of history. The weeks that are filtered come last; those before fill the pipeline.
DAYS = 7 * (WEEKS + 10)
_PRIOR_RATIO = 0.015  # deaths per case, which matters only until the first few deaths
_FEWEST_CASES = 0.05  # in a week, so that no ratio divides by zero
_MOST_GROWTH = 0.7  # the log of a doubling in a week
_POSITIVITY_RANGE = 3.0
_EARLIER_WEEK_WEIGHT = 0.25  # in today's level of cases
_TREND_WEEKS = 3
_CATCH_UP_PER_DAY = 0.3
_POSITIVITY_DAYS = 14  # positivity is relative to these last days, which keeps today's level
_FEWEST_OUTCOMES = 1e-9  # in a day, for the same reason as `_FEWEST_CASES`
_DAYS_FROM_MID_WEEK = 4  # from the middle of the last week to the first day ahead
_REBOUND_DEATHS = 10  # added to both sides, so that a small region's chance shortfall is none
_MOST_SHORTFALL = 0.5  # as a log; a deeper one is a lapse, which the arrears cover
_MOST_CASE_DOUBT = 0.5  # the standard deviation of today's log cases where there are none
_FEWEST_BATCHES = 5  # in a week, so that the spread of a small region's week stays bounded


class Recent(NamedTuple):
    """One region's last `DAYS` days.

    Attributes:
        cases: Daily cases, repaired.
        deaths: Daily deaths, repaired, without `backlogs`.
        backlogs: The deaths that the repairs moved to each day from a later backlog.
        reported: Daily deaths as published, with falls taken as 0.
        positivity: Test positivity.
        seen: 1 on the days that the data cover, and 0 before.
        share: Its share of its parent's population.
        size: The log of its population, less that of the region where its parent's people live.
        gamma: One over the infectious days.
        theta: One over the resolving days.
    """

    cases: Float[Array, " day"]
    deaths: Float[Array, " day"]
    backlogs: Float[Array, " day"]
    reported: Float[Array, " day"]
    positivity: Float[Array, " day"]
    seen: Float[Array, " day"]
    share: Array
    size: Array
    gamma: Array
    theta: Array


class Inheritance(NamedTuple):
    """What a region passes on to the regions within it. Time is the `WEEKS`, then days ahead."""

    cases: Float[Array, " day"]
    observed_growth: Array
    growth: Array
    outcomes: Float[Array, "time delay"]
    deaths: Float[Array, "time delay"]
    log_weights: Float[Array, " delay"]
    weekdays: Float[Array, " 7"]


class Nowcast(NamedTuple):
    """All that is needed to draw a region's future.

    Attributes:
        pipeline: Its state today.
        level: Today's daily cases.
        growth: Their growth in a week, as a log.
        gain: Reported deaths per outcome of each delay, weighted by the delay's probability.
        arrears: The deaths that are expected each day on top of those.
        expected: The daily deaths that follow when nothing unforeseen happens.
        dispersion: The variance of a day's report over its mean.
        spread: Standard deviations of the shocks to ratio, cases and reports: today, and weekly.
    """

    pipeline: Pipeline
    level: Array
    growth: Array
    gain: Float[Array, "ahead delay"]
    arrears: Float[Array, " ahead"]
    expected: Float[Array, " ahead"]
    dispersion: Array
    spread: Float[Array, "2 3"]
    gamma: Array
    theta: Array


def prior_inheritance(ahead: int) -> Inheritance:
    """The parent of the nation: no growth, no favoured delay or weekday, and a typical ratio."""
    ones = np.ones((WEEKS + ahead, len(DELAYS)))
    fields = np.zeros(DAYS), 0.0, 0.0, ones, _PRIOR_RATIO * ones, 0 * DELAYS, np.ones(7) / 7
    return jax.tree.map(np.asarray, Inheritance._make(fields))


def _growth_days(damping: Array, ahead: int) -> Array:
    """The days of today's growth that have accrued by each day ahead."""
    return (1 - damping ** jnp.arange(1, ahead + 1, dtype=damping.dtype)) / (1 - damping)


def _by_week(daily: Array, weeks: int) -> Array:
    return daily[-7 * weeks :].reshape(weeks, 7, *daily.shape[1:]).sum(axis=1)


def _case_trend(
    cases: Array, parent: Inheritance, tier: TierConstants, common: CommonConstants
) -> tuple[Array, Array, Array]:
    """The growth of the last two weeks, the growth to carry forward, and today's level."""
    weeks = _by_week(cases, 3)
    observed = within(jnp.log((weeks[2] + 1) / (weeks[0] + 1)) / 2, -_MOST_GROWTH, _MOST_GROWTH)
    trust = tier.growth_weight * weeks[1] / (weeks[1] + common.growth_cases)
    growth = parent.growth + trust * (observed - parent.observed_growth)
    last = weeks[2] + _EARLIER_WEEK_WEIGHT * (weeks[1] * jnp.exp(growth) - weeks[2])
    return observed, growth, (last + _FEWEST_CASES) / 7 * jnp.exp(growth * 3 / 7)


def _adjusted_cases(
    recent: Recent, parent: Inheritance, tier: TierConstants, common: CommonConstants
) -> Array:
    """Daily cases weighted by positivity, and blended with the parent's."""
    relative = recent.positivity / jnp.mean(recent.positivity[-_POSITIVITY_DAYS:])
    relative = within(relative, 1 / _POSITIVITY_RANGE, _POSITIVITY_RANGE)
    cases = recent.cases * relative**common.positivity_power
    return cases + tier.borrowed * (recent.share * parent.cases - cases)


def _outcomes(cases: Array, coming: Array, recent: Recent) -> tuple[Pipeline, Array]:
    """Today's pipeline, and its outcomes in each of the `WEEKS` and then on each day ahead."""

    def day(pipeline: Pipeline, new: Array) -> tuple[Pipeline, Array]:
        return advance(pipeline, new, recent.gamma, recent.theta)

    zero = jnp.zeros_like(cases[0])
    pipeline, past = lax.scan(day, Pipeline(zero, zero, jnp.zeros(len(DELAYS), zero.dtype)), cases)
    ahead = lax.scan(day, pipeline, coming)[1] + _FEWEST_OUTCOMES
    return pipeline, jnp.concatenate([_by_week(past, WEEKS) + _FEWEST_CASES, ahead])


def _prior_deaths(
    outcomes: Array,
    recent: Recent,
    parent: Inheritance,
    tier: TierConstants,
    common: CommonConstants,
) -> Array:
    """The deaths that the `outcomes` would bring at the parent's ratio."""
    excess = outcomes / (recent.share * parent.outcomes)
    prior = parent.deaths * recent.share * excess**tier.elasticity
    return prior * jnp.exp(-common.size_effect * recent.size)


def _weekly_deaths(recent: Recent, common: CommonConstants) -> Array:
    """The deaths of the `WEEKS`, to which backlogs add only so much."""
    deaths = _by_week(recent.deaths, WEEKS)
    backlogs, limit = _by_week(recent.backlogs, WEEKS), common.backlog_limit * (deaths + 1)
    return deaths + backlogs * limit / (backlogs + limit)


def _log_ratios(ratio: Ratio, tier: TierConstants, ahead: int) -> Array:
    """The filtered log ratio of each week, then its forecast for each day ahead."""
    days = jnp.arange(ahead, dtype=ratio.variance.dtype) + _DAYS_FROM_MID_WEEK
    weeks = (days / 7)[:, None]
    slope = (ratio.departure[-1] - ratio.departure[-1 - _TREND_WEEKS]) / _TREND_WEEKS
    departure = ratio.departure[-1] * tier.persistence**weeks
    departure -= tier.trend * slope * _TREND_WEEKS * jnp.expm1(-weeks / _TREND_WEEKS)
    return ratio.long_run + jnp.concatenate([ratio.departure, departure])


def _report_pattern(
    weekdays: Array, expected: Array, reported: Array, common: CommonConstants, ahead: int
) -> Array:
    """Each coming day's factor: its weekday's, and a rebound if last week fell short."""
    days = np.arange(ahead)
    shortfall = jnp.log((expected + _REBOUND_DEATHS) / (reported + _REBOUND_DEATHS))
    shortfall = within(shortfall, -_MOST_SHORTFALL, _MOST_SHORTFALL)
    return 7 * weekdays[days % 7] * jnp.exp(common.rebound * shortfall * (days < 7))


def _arrears(recent: Recent, common: CommonConstants, ahead: int) -> Array:
    """The deaths that the repairs presume unreported, as they arrive over the coming days."""
    unreported = jnp.maximum(jnp.sum(recent.deaths[-7:] - recent.reported[-7:]), 0)
    arriving = _CATCH_UP_PER_DAY * (1 - _CATCH_UP_PER_DAY) ** np.arange(ahead)
    return common.catch_up * unreported * jnp.asarray(arriving, unreported.dtype)


def _spreads(
    level: Array,
    ratio_variance: Array,
    batches: Array,
    tier: TierConstants,
    common: CommonConstants,
) -> Float[Array, "2 3"]:
    """`Nowcast.spread`. `batches` is the share of a week's deaths that come in one batch."""
    today = (
        common.ratio_doubt * jnp.sqrt(ratio_variance),
        common.case_doubt / jnp.sqrt(7 * level + (common.case_doubt / _MOST_CASE_DOUBT) ** 2),
        jnp.zeros_like(level),
    )
    week = tier.week_spread**2 + tier.batch_spread * batches
    growth = tier.growth_spread**2 + common.growth_doubt**2 / (7 * level + common.growth_cases)
    return jnp.array([today, (tier.ratio_spread, jnp.sqrt(growth), jnp.sqrt(week))])


def nowcast(
    recent: Recent, parent: Inheritance, tier: TierConstants, common: CommonConstants
) -> tuple[Nowcast, Inheritance]:
    """One region today, as many days ahead as its `parent` has, and what it passes on."""
    ahead = len(parent.deaths) - WEEKS
    cases = _adjusted_cases(recent, parent, tier, common)
    observed, growth, level = _case_trend(cases, parent, tier, common)
    coming = level * jnp.exp(growth / 7 * _growth_days(common.damping, ahead))
    pipeline, outcomes = _outcomes(cases, coming, recent)
    prior = _prior_deaths(outcomes, recent, parent, tier, common)

    weekdays, batch = reporting_habits(recent.deaths, recent.reported, parent.weekdays)
    extra = common.dispersion + common.batch_effect * batch
    deaths, seen = _weekly_deaths(recent, common), _by_week(recent.seen, WEEKS) / 7
    ratio = filter_ratio(deaths, prior[:WEEKS] * seen[:, None], 1 + extra, tier, common)
    expected = prior * jnp.exp(_log_ratios(ratio, tier, ahead))

    log_weights = parent.log_weights + tier.delay_learning * ratio.log_likelihood
    weights = jax.nn.softmax(log_weights)
    last_week = seen[-1] * expected[WEEKS - 1] @ weights
    pattern = _report_pattern(weekdays, last_week, deaths[-1], common, ahead)
    daily, arrears = expected[WEEKS:] * weights * pattern[:, None], _arrears(recent, common, ahead)
    batches = extra / (last_week + _FEWEST_BATCHES * extra)
    now = Nowcast(
        pipeline=pipeline,
        level=level,
        growth=growth,
        gain=daily / outcomes[WEEKS:],
        arrears=arrears,
        expected=daily.sum(axis=1) + arrears,
        dispersion=1 + common.report_doubt * extra,
        spread=_spreads(level, ratio.variance @ weights, batches, tier, common),
        gamma=recent.gamma,
        theta=recent.theta,
    )
    return now, Inheritance(cases, observed, growth, outcomes, expected, log_weights, weekdays)


def scaled(now: Nowcast, factor: Float[Array, "... ahead"]) -> Nowcast:
    """`now` with each day's deaths multiplied by `factor`."""
    return now._replace(
        gain=now.gain * factor[..., None],
        arrears=now.arrears * factor,
        expected=now.expected * factor,
    )


def own_mean(now: Nowcast) -> Float[Array, "... ahead"]:
    """The daily deaths that are expected once the region's own doubt about its ratio is counted."""
    return now.expected * math.e ** (now.spread[..., 0, :1] ** 2 / 2)
