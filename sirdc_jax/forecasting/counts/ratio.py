"""What a region's reports of deaths say: its deaths per case, and its habits of reporting."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.forecasting.counts.constants import CommonConstants, TierConstants

#: The weeks over which the ratio is filtered.
WEEKS = 16

_MEMORY = 0.93  # a week's weight in the long-run ratio and the likelihood, against the next week's
_FIRST_VARIANCE = 0.2
_STUDENT_FREEDOM = 4
_HABIT_WEEKS = 8
_WEEKDAY_PRIOR_DEATHS = 60
_BATCH_PRIOR_WEEKS = 10


class Ratio(NamedTuple):
    """The log of deaths over their prior, under each delay: `long_run` plus a weekly `departure`.

    `variance` is that of the last departure.
    """

    long_run: Float[Array, " delay"]
    departure: Float[Array, "week delay"]
    variance: Float[Array, " delay"]
    log_likelihood: Float[Array, " delay"]


def filter_ratio(
    deaths: Float[Array, " week"],
    prior: Float[Array, "week delay"],
    dispersion: Array,
    tier: TierConstants,
    common: CommonConstants,
) -> Ratio:
    """Follow the ratio of weekly `deaths` to their `prior` with a gamma-Poisson filter.

    With variance V before a week whose forecast is μ and whose report is d, the log ratio moves by
    log((φ + Vd)/(φ + Vμ)), φ being the dispersion. A report far from μ counts as a nearer one.
    """
    memory = jnp.asarray(_MEMORY ** np.arange(WEEKS)[::-1], prior.dtype)
    long_run = jnp.log((memory @ deaths + tier.prior_deaths) / (memory @ prior + tier.prior_deaths))

    def week(state: tuple[Array, Array], row: tuple[Array, Array]) -> tuple[tuple, tuple]:
        reported, usual = row
        departure = tier.persistence * state[0]
        variance = tier.persistence**2 * state[1] + tier.drift
        mean = usual * jnp.exp(departure)
        noise = dispersion + tier.noise * mean
        scale = jnp.sqrt(noise * mean + variance * mean**2 + 1)
        surprise = (reported - mean) / scale
        most = jnp.where(surprise > 0, common.most_above, common.most_below)
        counted = mean + scale * surprise * lax.rsqrt(1 + (surprise / most) ** 2)
        departure += jnp.log((noise + variance * counted) / (noise + variance * mean))
        variance /= 1 + variance * (mean + counted) / (2 * noise)
        misfit = (_STUDENT_FREEDOM + 1) / 2 * jnp.log1p(surprise**2 / _STUDENT_FREEDOM)
        return (departure, variance), (departure, -misfit - jnp.log(scale))

    first = jnp.zeros_like(long_run), jnp.full_like(long_run, _FIRST_VARIANCE)
    (_, variance), (departure, fits) = lax.scan(week, first, (deaths, prior * jnp.exp(long_run)))
    return Ratio(long_run, departure, variance, memory @ fits)


def reporting_habits(
    deaths: Float[Array, " day"], reported: Float[Array, " day"], parent: Float[Array, " 7"]
) -> tuple[Float[Array, " 7"], Array]:
    """The share of reports on each of the next seven weekdays, and the batch that they come in.

    The batch is the number of others that a death is reported with, beyond what chance and the
    weekdays explain. A week that came in a few large batches says little about the weekdays.
    """

    def batches(weeks: Array, shares: Array) -> Array:
        total = weeks.sum(axis=1)
        pairs = jnp.sum(weeks * (weeks - 1), axis=1) - total * (total - 1) * (shares @ shares)
        others = jnp.maximum(jnp.sum(pairs / jnp.maximum(total, 1)), 0)
        return others / (jnp.sum(jnp.minimum(total, 1)) + _BATCH_PRIOR_WEEKS)

    deaths, reported = (x[-7 * _HABIT_WEEKS :].reshape(-1, 7) for x in (deaths, reported))
    # No week counts for more than the prior, so that one backlog cannot set the pattern.
    counts = jnp.sum(
        reported / (1 + reported.sum(axis=1, keepdims=True) / _WEEKDAY_PRIOR_DEATHS), 0
    )
    counts = counts / (1 + batches(deaths, parent) / 2) + _WEEKDAY_PRIOR_DEATHS * parent
    weekdays = counts / counts.sum()
    return weekdays, batches(deaths, weekdays)
