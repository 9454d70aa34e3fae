"""Steps 3 and 4 of Algorithm S1: replicates of the daily infections, and β carried forward.

Both steps use a constant-mean GP whose range is short and fixed. Its matrix is banded and well
conditioned, so conjugate gradients solve it in time proportional to the days.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import cg
from jaxtyping import Float

from sirdc_jax.core.days import increments, scan_days, smooth
from sirdc_jax.core.dynamics import Trajectory, recover_beta
from sirdc_jax.core.gp import ROUGHNESS, correlation
from sirdc_jax.core.step import Compartments, Rates

# With fewer than this share of draws inside the population, discarding would leave no ensemble.
_FEWEST_KEPT = 0.05


class EnsembleOptions(NamedTuple):
    """Constants of the ensemble. They are static: another value compiles again.

    Attributes:
        range: The GP's range, in days.
        nugget: The GP's nugget.
        roughness: The kernel's exponent.
        beta_threshold: β is extrapolated from the days since it was first under this.
        smoothing_days: The width of the centred mean.
    """

    range: float = 1.0
    nugget: float = 0.25
    roughness: float = ROUGHNESS
    beta_threshold: float = 0.4
    smoothing_days: int = 7

    @property
    def reach(self) -> int:
        """The lag beyond which the correlation is under 1e-9."""
        return math.ceil(self.range * math.log(1e9) ** (1 / self.roughness))


class Plan(NamedTuple):
    """What every draw of one region shares.

    Attributes:
        log_mean: The predictive mean of log(1 + daily infections).
        spread: The estimate of σ.
        loading: How the error of the constant mean enters each day, in units of σ.
        beta_weights: Row h maps past β to β on day h + 1 ahead; the last row serves all later days.
        initial: The fitted state on day 1.
        fitted_infections: The fitted infections since day 1.
        population: N.
        start: The row of day 1.
    """

    log_mean: Float[Array, " day"]
    spread: Array
    loading: Float[Array, " day"]
    beta_weights: Float[Array, "lead day"]
    initial: Compartments
    fitted_infections: Array
    population: Array
    start: Array


class Noise(NamedTuple):
    """Random numbers that all regions share.

    Attributes:
        daily: A unit-σ draw of a replicate's error about its predictive mean, on each day.
        level: A standard normal for the error of the constant mean.
    """

    daily: Float[Array, "day draw"]
    level: Float[Array, " draw"]


def _solve(vector: Array, used: Array, options: EnsembleOptions) -> Array:
    """(R + ηI)⁻¹·vector on the `used` days, and 0 elsewhere."""
    reach, days = options.reach, len(vector)
    taps = correlation(jnp.arange(-reach, reach + 1.0), options.range, options.roughness)

    def apply(x: Array) -> Array:
        padded = jnp.pad(x, reach)
        near = sum(taps[lag] * padded[lag : lag + days] for lag in range(2 * reach + 1))
        return jnp.where(used, near, 0) + options.nugget * x

    return cg(apply, jnp.where(used, vector, 0), tol=1e-10, maxiter=200)[0]


def beta_weights(beta: Array, start: Array, options: EnsembleOptions) -> Float[Array, "lead day"]:
    """The GP's predictive mean of β on each of the next days, as weights on past β."""
    day = jnp.arange(len(beta))
    calm = (day > start) & (beta < options.beta_threshold)
    used = day >= jnp.where(jnp.any(calm), jnp.argmax(calm), start + 1)
    lags = len(beta) - day + jnp.arange(options.reach)[:, None]
    targets = correlation(lags.astype(beta.dtype), options.range, options.roughness)
    solved = jax.vmap(lambda v: _solve(v, used, options))(
        jnp.vstack([targets, jnp.ones_like(beta)])
    )
    local, level = solved.at[-1].set(0), solved[-1] / jnp.sum(solved[-1])
    return local + (1 - jnp.sum(local, axis=1, keepdims=True)) * level


def extrapolate_beta(weights: Array, beta: Array, ahead: int) -> Array:
    """β on the `ahead` days to come, from `beta_weights` and past β shaped (day, ...)."""
    leads = jnp.maximum(jnp.matmul(weights, beta, precision="highest"), 0)
    return leads[jnp.minimum(jnp.arange(ahead), len(weights) - 1)]


def plan_draws(
    fitted: Trajectory, population: Array, start: Array, options: EnsembleOptions
) -> Plan:
    """Condition the two GPs on one region's fitted trajectory."""
    used = jnp.arange(len(fitted.beta)) > start
    logs = jnp.where(used, jnp.log1p(jnp.maximum(increments(fitted.infected), 0)), 0)
    ones, data = jax.vmap(lambda v: _solve(v, used, options))(
        jnp.stack([jnp.ones_like(logs), logs])
    )
    error = data - ones * (jnp.sum(data) / jnp.sum(ones))
    variance = jnp.maximum(error @ logs, 0) / jnp.maximum(jnp.sum(used) - 1, 1)
    return Plan(
        log_mean=logs - options.nugget * error,
        spread=jnp.sqrt(variance),
        loading=options.nugget * ones / jnp.sqrt(jnp.sum(ones)),
        beta_weights=beta_weights(fitted.beta, start, options),
        initial=fitted.state(start),
        fitted_infections=fitted.infected[-1] - fitted.infected[start],
        population=population,
        start=start,
    )


def _replicate(plan: Plan, noise: Noise, inflation: Array, skip: Array) -> Array:
    """Daily increments of the running maximum of each replicate's cumulative infections."""
    spread = plan.spread * inflation

    def step(debt: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        day, mean, loading, daily = row
        # The cap keeps a wild tail draw finite; such a draw exceeds any population.
        new = jnp.exp(jnp.minimum(mean + spread * (daily + loading * noise.level), 40)) - 1
        balance = jnp.where(day > plan.start, debt + new, 0)
        return jnp.minimum(balance, 0), jnp.maximum(balance, 0)

    rows = jnp.arange(len(plan.log_mean)), plan.log_mean, plan.loading, noise.daily
    return scan_days(step, jnp.zeros_like(inflation), rows, skip)[1]


def _replace_overflows(new: Array, total: Array, room: Array, fitted: Array) -> Array:
    """Put repeats of the kept draws in place of those that infect more people than there are.

    Where nearly all do, as at the U bound, they are scaled to the fitted total instead.
    """
    kept = total < room
    count = jnp.sum(kept)
    donors = jnp.nonzero(kept, size=len(kept))[0][jnp.cumsum(~kept) % jnp.maximum(count, 1)]
    repeated = jnp.where(kept, new, new[:, donors])
    scaled = jnp.where(kept, new, new * (jnp.minimum(fitted, room) / total))
    return jnp.where(count >= _FEWEST_KEPT * len(kept), repeated, scaled)


def draw_trajectories(
    plans: Plan,
    rates: Rates,
    noise: Noise,
    inflation: Float[Array, "region draw"],
    options: EnsembleOptions,
) -> Trajectory:
    """Algorithm 1 on each replicate of each region; series are shaped (region, day, draw).

    Regions lead `plans` and `rates`. `inflation` is sqrt(freedom/χ²), which makes the noise
    Student t. The arithmetic is done in the precision of the arguments.
    """
    skip = jnp.min(plans.start)

    def infections(plan: Plan, inflation: Array) -> Array:
        raw = _replicate(plan, noise, inflation, skip)
        smoothed = jax.vmap(lambda x: smooth(x, plan.start + 1, options.smoothing_days), 1, 1)(raw)
        return jnp.where(jnp.arange(len(raw))[:, None] > plan.start, smoothed, 0)

    new = jax.vmap(infections)(plans, inflation)
    total = scan_days(lambda s, x: (s + x, None), 0 * inflation, jnp.moveaxis(new, 1, 0), skip)[0]
    room = 0.9999 * (plans.population - plans.initial.infected)
    new = lax.cond(
        jnp.all(total < room[:, None]),
        lambda: new,
        lambda: jax.vmap(_replace_overflows)(new, total, room, plans.fitted_infections),
    )

    def invert(plan: Plan, rates: Rates, new: Array) -> Trajectory:
        return jax.vmap(
            lambda x: recover_beta(x, plan.initial, plan.population, rates, plan.start, skip=skip),
            in_axes=1,
            out_axes=1,
        )(new)

    return jax.vmap(invert)(plans, rates, new)
