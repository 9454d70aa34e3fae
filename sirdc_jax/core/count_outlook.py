"""The count model's view of one region today: where its cases are going, and what they cost.

    deaths(t) = ratio(t) × (cases passed through infectious → resolving → awaiting report)(t)

The ratio is filtered week by week as a multiple of the parent's: the state's for a county, the
nation's for a state. Everything is done for three reporting delays, weighed by their likelihood.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.core.count_constants import Common, Tier
from sirdc_jax.core.count_ratio import WEEKS, filter_ratio, reporting_habits
from sirdc_jax.core.floors import within

#: The days of history. The weeks that are filtered come last; those before fill the pipeline.
DAYS = 7 * (WEEKS + 10)
#: The mean days from a death in the SIRDC model to its report, under each hypothesis.
DELAYS = np.array([1.0, 7.0, 18.0])

_PRIOR_RATIO = 0.015  # deaths per case, which matters only until the first few deaths
_FEWEST_CASES = 0.05  # in a week, so that no ratio divides by zero
_MOST_GROWTH = 0.7  # the log of a doubling in a week
_POSITIVITY_RANGE = 3.0
_EARLIER_WEEK_WEIGHT = 0.25  # in today's level of cases
_TREND_WEEKS = 3
_CATCH_UP_PER_DAY = 0.3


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


class Pipeline(NamedTuple):
    """Cases on their way to an outcome and its report. `waiting` has the delays first."""

    infectious: Array
    resolving: Array
    waiting: Array


class Context(NamedTuple):
    """What a region passes on to the regions within it. Time is the `WEEKS`, then days ahead."""

    cases: Float[Array, " day"]
    observed_growth: Array
    growth: Array
    outcomes: Float[Array, "time delay"]
    deaths: Float[Array, "time delay"]
    log_weights: Float[Array, " delay"]
    weekdays: Float[Array, " 7"]


class Outlook(NamedTuple):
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


def prior_context(ahead: int) -> Context:
    """The parent of the nation: no growth, no favoured delay or weekday, and a typical ratio."""
    ones = np.ones((WEEKS + ahead, len(DELAYS)))
    fields = np.zeros(DAYS), 0.0, 0.0, ones, _PRIOR_RATIO * ones, 0 * DELAYS, np.ones(7) / 7
    return jax.tree.map(np.asarray, Context._make(fields))


def drain(stock: Array, inflow: Array, rate: Array) -> tuple[Array, Array]:
    """A compartment after one midpoint step of the SIRDC equations, and what left it."""
    after = ((1 - rate / 2) * stock + inflow) * (1 / (1 + rate / 2))
    return after, (stock + after) * (rate / 2)


def advance(pipeline: Pipeline, cases: Array, gamma: Array, theta: Array) -> tuple[Pipeline, Array]:
    """The pipeline a day later, and the outcomes that are reported that day under each delay."""
    infectious, isolated = drain(pipeline.infectious, cases, gamma)
    resolving, resolved = drain(pipeline.resolving, isolated, theta)
    waiting = pipeline.waiting + resolved
    outcomes = waiting * (1 / (1 + DELAYS)).astype(waiting.dtype).reshape(-1, *(1,) * cases.ndim)
    return Pipeline(infectious, resolving, waiting - outcomes), outcomes


def _growth_days(damping: Array, ahead: int) -> Array:
    """The days of today's growth that have accrued by each day ahead."""
    return (1 - damping ** jnp.arange(1, ahead + 1, dtype=damping.dtype)) / (1 - damping)


def _by_week(daily: Array, weeks: int) -> Array:
    return daily[-7 * weeks :].reshape(weeks, 7, *daily.shape[1:]).sum(axis=1)


def _case_trend(
    cases: Array, parent: Context, tier: Tier, common: Common
) -> tuple[Array, Array, Array]:
    """The growth of the last two weeks, the growth to carry forward, and today's level."""
    weeks = _by_week(cases, 3)
    observed = within(jnp.log((weeks[2] + 1) / (weeks[0] + 1)) / 2, -_MOST_GROWTH, _MOST_GROWTH)
    trust = tier.growth_weight * weeks[1] / (weeks[1] + common.growth_cases)
    growth = parent.growth + trust * (observed - parent.observed_growth)
    last = weeks[2] + _EARLIER_WEEK_WEIGHT * (weeks[1] * jnp.exp(growth) - weeks[2])
    return observed, growth, (last + _FEWEST_CASES) / 7 * jnp.exp(growth * 3 / 7)


def assess(recent: Recent, parent: Context, tier: Tier, common: Common) -> tuple[Outlook, Context]:
    """One region's outlook, as many days ahead as its `parent` has, and its own context."""
    ahead = len(parent.deaths) - WEEKS
    relative = recent.positivity / jnp.mean(recent.positivity[-14:])
    relative = within(relative, 1 / _POSITIVITY_RANGE, _POSITIVITY_RANGE)
    cases = recent.cases * relative**common.positivity_power
    cases += tier.borrowed * (recent.share * parent.cases - cases)
    observed, growth, level = _case_trend(cases, parent, tier, common)

    def day(pipeline: Pipeline, new: Array) -> tuple[Pipeline, Array]:
        return advance(pipeline, new, recent.gamma, recent.theta)

    zero = jnp.zeros_like(level)
    pipeline, past = lax.scan(day, Pipeline(zero, zero, jnp.zeros(len(DELAYS), zero.dtype)), cases)
    coming = level * jnp.exp(growth / 7 * _growth_days(common.damping, ahead))
    outcomes = jnp.concatenate(
        [_by_week(past, WEEKS) + _FEWEST_CASES, lax.scan(day, pipeline, coming)[1] + 1e-9]
    )
    excess = outcomes / (recent.share * parent.outcomes)
    prior = parent.deaths * recent.share * excess**tier.elasticity
    prior *= jnp.exp(-common.size_effect * recent.size)

    weekdays, batch = reporting_habits(recent.deaths, recent.reported, parent.weekdays)
    extra = common.dispersion + common.batch_effect * batch
    deaths, seen = _by_week(recent.deaths, WEEKS), _by_week(recent.seen, WEEKS) / 7
    spread, limit = _by_week(recent.backlogs, WEEKS), common.backlog_limit * (deaths + 1)
    deaths += spread * limit / (spread + limit)
    ratio = filter_ratio(deaths, prior[:WEEKS] * seen[:, None], 1 + extra, tier, common)
    weeks = ((jnp.arange(ahead, dtype=zero.dtype) + 4) / 7)[:, None]  # from the last week's middle
    slope = (ratio.departure[-1] - ratio.departure[-1 - _TREND_WEEKS]) / _TREND_WEEKS
    departure = ratio.departure[-1] * tier.persistence**weeks
    departure -= tier.trend * slope * _TREND_WEEKS * jnp.expm1(-weeks / _TREND_WEEKS)
    expected = prior * jnp.exp(ratio.long_run + jnp.concatenate([ratio.departure, departure]))

    log_weights = parent.log_weights + tier.delay_learning * ratio.log_likelihood
    weights = jax.nn.softmax(log_weights)
    days = np.arange(ahead)
    last_week = seen[-1] * expected[WEEKS - 1] @ weights
    shortfall = within(jnp.log((last_week + 10) / (deaths[-1] + 10)), -0.5, 0.5)
    pattern = 7 * weekdays[days % 7] * jnp.exp(common.rebound * shortfall * (days < 7))
    daily = expected[WEEKS:] * weights * pattern[:, None]
    unreported = jnp.maximum(jnp.sum(recent.deaths[-7:] - recent.reported[-7:]), 0)
    arriving = jnp.asarray(_CATCH_UP_PER_DAY * (1 - _CATCH_UP_PER_DAY) ** days, zero.dtype)
    arrears = common.catch_up * unreported * arriving
    today = (
        common.ratio_doubt * jnp.sqrt(ratio.variance @ weights),
        common.case_doubt / jnp.sqrt(7 * level + 4 * common.case_doubt**2),
        zero,
    )
    week_variance = tier.week_spread**2 + tier.batch_spread * extra / (last_week + 5 * extra)
    growth_variance = tier.growth_spread**2 + common.growth_doubt**2 / (
        7 * level + common.growth_cases
    )
    weekly = tier.ratio_spread, jnp.sqrt(growth_variance), jnp.sqrt(week_variance)
    outlook = Outlook(
        pipeline=pipeline,
        level=level,
        growth=growth,
        gain=daily / outcomes[WEEKS:],
        arrears=arrears,
        expected=daily.sum(axis=1) + arrears,
        dispersion=1 + common.report_doubt * extra,
        spread=jnp.array([today, weekly]),
        gamma=recent.gamma,
        theta=recent.theta,
    )
    return outlook, Context(cases, observed, growth, outcomes, expected, log_weights, weekdays)


def scaled(outlook: Outlook, factor: Float[Array, "... ahead"]) -> Outlook:
    """`outlook` with each day's deaths multiplied by `factor`."""
    return outlook._replace(
        gain=outlook.gain * factor[..., None],
        arrears=outlook.arrears * factor,
        expected=outlook.expected * factor,
    )


def own_mean(outlook: Outlook) -> Float[Array, "... ahead"]:
    """The daily deaths that are expected once the region's own doubt about its ratio is counted."""
    return outlook.expected * math.e ** (outlook.spread[..., 0, :1] ** 2 / 2)
