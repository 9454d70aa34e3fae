"""Draws of one region's future under the count model. Draws are the last axis throughout."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import erfc
from jaxtyping import Float

from sirdc_jax.core.floors import at_least, at_most
from sirdc_jax.forecasting.counts.constants import CommonConstants
from sirdc_jax.forecasting.counts.nowcast import Nowcast
from sirdc_jax.forecasting.counts.pipeline import Pipeline, advance, drain

# Shocks fade, so that a year ahead the spread is wide but finite.
_RATIO_PERSISTENCE = 0.93  # per week
_CASE_PERSISTENCE = 0.985  # per day
_EXACT_COUNTS = 12
_MOST_SKEW = 5.0
_LEAST_R_EFF = 0.1


class Course(NamedTuple):
    """The days ahead before the noise of reporting: cases as a multiple of today's, and deaths."""

    cases: Float[Array, "ahead draw"]
    deaths: Float[Array, "ahead draw"]


class Epidemic(NamedTuple):
    """A region's fitted state today."""

    susceptible: Array
    infectious: Array


def shock_rows(ahead: int) -> int:
    """The rows of shocks that `ahead` days need: today's, and one for each week begun."""
    return 1 + -(-ahead // 7)


def scale_shocks(spread: Float[Array, "... 2 3"], normals: Float[Array, "... row 3 draw"]) -> Array:
    """One tier's shocks from standard normals, for NumPy or JAX arrays. The tiers' shocks add."""
    return spread[..., np.minimum(np.arange(normals.shape[-3]), 1), :, None] * normals


def course(now: Nowcast, shocks: Float[Array, "row 3 draw"], common: CommonConstants) -> Course:
    """Run cases forward under damped growth, and through the pipeline to expected deaths.

    `shocks` are to the log ratio, to cases and to the log of the week's reports. The shock to
    cases is to their log in row 0, and to their growth in the weekly rows.
    """
    ahead = len(now.gain)

    def drift(ratio: Array, row: Array) -> tuple[Array, Array]:
        ratio = _RATIO_PERSISTENCE * ratio + row[0]
        return ratio, jnp.exp(ratio + row[2])

    weekly = lax.scan(drift, shocks[0, 0], shocks[1:])[1], shocks[1:, 1]
    factors, pushes = (jnp.repeat(values, 7, axis=0)[:ahead] for values in weekly)
    begins = ((np.arange(ahead) % 7 == 0) / 7).astype(shocks.dtype)

    def day(carry: tuple, row: tuple) -> tuple[tuple, Course]:
        pipeline, foreseen, growth, surprise, push = carry
        gain, arrears, factor, new_push, begin = row
        push += begin * new_push
        foreseen, surprise = foreseen + growth, _CASE_PERSISTENCE * surprise + push
        cases = jnp.exp(foreseen + surprise)
        pipeline, outcomes = advance(pipeline, now.level * cases, now.gamma, now.theta)
        deaths = sum(g * x for g, x in zip(gain, outcomes, strict=True)) * factor + arrears
        carry = pipeline, foreseen, common.damping * growth, surprise, common.damping * push
        return carry, Course(cases, deaths)

    zeros = jnp.zeros_like(shocks[0, 0])
    pipeline = Pipeline(*(stock[..., None] + zeros for stock in now.pipeline))
    today = pipeline, jnp.zeros_like(now.growth), now.growth / 7, shocks[0, 1], zeros
    return lax.scan(day, today, (now.gain, now.arrears, factors, pushes, begins))[1]


def smooth_count(mean: Array, dispersion: Array, normal: Array) -> Array:
    """Wilson and Hilferty's quantile at `normal`, with a negative binomial's three moments."""
    scale = jnp.sqrt(dispersion * mean + 1e-12)
    sixth = at_most((2 * dispersion - 1) / scale, _MOST_SKEW) * (1 / 6)
    shifted = normal - sixth
    step = sixth * shifted
    return at_least(mean + scale * shifted * (1 + step + step * step * (1 / 3)), 0)


def count(mean: Array, dispersion: Array, normal: Array) -> Array:
    """The negative binomial quantile at `normal`: exact for small counts, approximate for large."""
    level = 0.5 * erfc(normal * -(0.5**0.5))
    failure = 1 - 1 / dispersion
    mass = jnp.exp(mean * (-jnp.log(dispersion) / (dispersion - 1)))
    below, found = mass, jnp.zeros_like(mass)
    for k in range(_EXACT_COUNTS):
        found += below < level
        mass *= mean * (1 / (dispersion * (k + 1))) + failure * (k / (k + 1))
        below += mass
    large = jnp.maximum(jnp.round(smooth_count(mean, dispersion, normal)), _EXACT_COUNTS)
    return jnp.where(found < _EXACT_COUNTS, found, large)


def transmission(
    today: Epidemic, now: Nowcast, cases: Float[Array, "ahead draw"], doubt: Array
) -> dict[str, Array]:
    """Infectious, R_eff and PoC when the force of infection moves as `cases` do.

    It starts where the fitted infectious count would grow at the nowcast's rate. `doubt` is each
    draw's shock to the log of today's cases, which applies to that count too.
    """
    gamma = now.gamma
    infections = today.infectious * jnp.maximum(gamma + now.growth / 7, _LEAST_R_EFF * gamma)
    force = infections / today.susceptible

    def day(carry: tuple[Array, Array], relative: Array) -> tuple[tuple, dict[str, Array]]:
        susceptible, infectious = carry
        poc = jnp.minimum(force * relative, 1)
        new = susceptible * poc
        infectious, isolated = drain(infectious, new, gamma)
        row = {"infectious": infectious, "r_eff": new / (isolated + 1e-30), "poc": poc}
        return (susceptible - new, infectious), row

    first = today.susceptible + jnp.zeros_like(doubt), today.infectious * jnp.exp(doubt)
    return lax.scan(day, first, cases)[1]
