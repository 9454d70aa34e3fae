"""Steps 3 and 4 of Algorithm S1: replicates of the daily infections, and β carried forward.

Both steps use a constant-mean GP whose range is short and fixed. Its matrix is banded and well
conditioned, so conjugate gradients solve it in time proportional to the days.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.sparse.linalg import cg
from jaxtyping import Float

from sirdc_jax.core.days import Series, day_numbers, increments, scan_days, smooth
from sirdc_jax.core.dynamics import Trajectory, scan_beta
from sirdc_jax.core.floors import at_least
from sirdc_jax.core.gp.posterior import ROUGHNESS
from sirdc_jax.core.step import Compartments, Rates

# With fewer than this share of draws inside the population, discarding would leave no ensemble.
_FEWEST_KEPT = 0.05
_MOST_INFECTED = 0.9999  # of the susceptible, so that float32 still sees some of them left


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

    def correlation(self, lag: np.ndarray) -> np.ndarray:
        """The GP's kernel, as constants for the compiler."""
        return np.exp(-(np.abs(lag / self.range) ** self.roughness))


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


def _solve(vectors: Float[Array, "column day"], used: Array, options: EnsembleOptions) -> Array:
    """(R + ηI)⁻¹ times each of `vectors` on the `used` days, and 0 elsewhere."""
    reach, days = options.reach, vectors.shape[1]
    taps = options.correlation(np.arange(-reach, reach + 1))

    @jax.jit
    def apply(x: Array) -> Array:
        padded = jnp.pad(x, ((0, 0), (reach, reach)))
        near = sum(tap * padded[:, lag : lag + days] for lag, tap in enumerate(taps.tolist()))
        return jnp.where(used, near, 0) + options.nugget * x

    return cg(apply, jnp.where(used, vectors, 0), tol=1e-12, maxiter=200)[0]


def beta_weights(beta: Array, start: Array, options: EnsembleOptions) -> Float[Array, "lead day"]:
    """The GP's predictive mean of β on each of the next days, as weights on past β."""
    day = jnp.arange(len(beta))
    calm = (day > start) & (beta < options.beta_threshold)
    used = day >= jnp.where(jnp.any(calm), jnp.argmax(calm), start + 1)
    lags = len(beta) - np.arange(len(beta)) + np.arange(options.reach)[:, None]
    targets = options.correlation(lags).astype(beta.dtype)
    solved = _solve(jnp.vstack([targets, jnp.ones_like(beta)]), used, options)
    local, level = solved.at[-1].set(0), solved[-1] / jnp.sum(solved[-1])
    return local + (1 - jnp.sum(local, axis=1, keepdims=True)) * level


def leading_beta(
    weights: Float[Array, "region lead day"], beta: Float[Array, "day region draw"]
) -> Float[Array, "lead region draw"]:
    """β on the next days, from `beta_weights` and past β. The last lead holds from then on."""
    leads = jnp.matmul(weights, jnp.swapaxes(beta, 0, 1), precision="highest")
    return at_least(jnp.swapaxes(leads, 0, 1), 0)


def plan_draws(
    fitted: Trajectory, population: Array, start: Array, options: EnsembleOptions
) -> Plan:
    """Condition the two GPs on one region's fitted trajectory."""
    used = jnp.arange(len(fitted.beta)) > start
    logs = jnp.where(used, jnp.log1p(jnp.maximum(increments(fitted.infected), 0)), 0)
    ones, data = _solve(jnp.stack([jnp.ones_like(logs), logs]), used, options)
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


def _replicate(plans: Plan, noise: Noise, inflation: Array, skip: Array) -> Series:
    """Daily increments of the running maximum of each replicate's cumulative infections."""
    spread = plans.spread * inflation

    def step(debt: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        day, mean, loading, daily = row
        # The cap keeps a wild tail draw finite; such a draw exceeds any population.
        new = jnp.exp(jnp.minimum(mean + spread * (daily + loading * noise.level), 40)) - 1
        balance = jnp.where(day > plans.start, debt + new, 0)
        return jnp.minimum(balance, 0), jnp.maximum(balance, 0)

    rows = day_numbers(plans.log_mean), plans.log_mean, plans.loading, noise.daily
    return scan_days(step, jnp.zeros_like(inflation), rows, skip)[1]


def _replace_overflows(new: Series, total: Array, room: Array, fitted: Array) -> Series:
    """Put repeats of the kept draws in place of those that infect more people than there are.

    Where nearly all do, as at the U bound, they are scaled to the fitted total instead.
    """
    kept, draws = total < room, total.shape[1]
    count = jnp.sum(kept, axis=1, keepdims=True)
    turn = jnp.cumsum(~kept, axis=1) % jnp.maximum(count, 1)
    donors = jnp.take_along_axis(jnp.argsort(~kept, axis=1), turn, axis=1)
    stays = kept | (count < _FEWEST_KEPT * draws)
    source = jnp.where(stays, jnp.arange(draws), donors) + draws * jnp.arange(len(kept))[:, None]
    factor = jnp.where(stays & ~kept, jnp.minimum(fitted, room) / total, 1)
    return lax.map(lambda row: row.ravel()[source] * factor, new)


def draw_trajectories(
    plans: Plan,
    rates: Rates,
    noise: Noise,
    inflation: Float[Array, "region draw"],
    options: EnsembleOptions,
) -> tuple[Compartments, Trajectory]:
    """`scan_beta` on each replicate of each region; series are shaped (day, region, draw).

    `plans` and `rates` come from `against_draws`. `inflation` is sqrt(freedom/χ²), which makes the
    noise Student t. The arithmetic is done in the precision of the arguments.
    """
    start, skip = plans.start, jnp.min(plans.start)
    new = smooth(_replicate(plans, noise, inflation, skip), start + 1, options.smoothing_days)
    total, _ = scan_days(
        lambda total, row: (total + jnp.where(row[0] > start, row[1], 0), None),
        jnp.zeros_like(inflation),
        (day_numbers(new), new),
        skip,
    )
    room = _MOST_INFECTED * (plans.population - plans.initial.infected)
    # A loop of at most one turn, since `cond` would copy the draws even where none overflow.
    _, new = lax.while_loop(
        lambda state: state[0],
        lambda state: (
            ~state[0],
            _replace_overflows(state[1], total, room, plans.fitted_infections),
        ),
        (jnp.any(total >= room), new),
    )
    return scan_beta(new, plans.initial, plans.population, rates, start, skip)
