"""The one estimator of the pooled method: a smooth log ratio of weekly counts to an offset.

Counts are negative binomial around offset·exp(curve), and the curve is a Gaussian process that
penalises its level and its differences. Its precision is banded, so a Newton step, and the
posterior variances, take time proportional to the weeks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.core.days import day_numbers
from sirdc_jax.fitting.pooled import banded
from sirdc_jax.fitting.pooled.weeks import Curve

#: A curve has converged when no node would move by more than this. One more step follows.
_TOLERANCE = 1e-4
_MAX_STEPS = 60


#: The weights on the squares of a curve's nodes, of their differences, of those differences'
#: differences, and so on.
Prior = tuple[Any, ...]


def wandering(level: Any, slope: Any, persistence: Any) -> Prior:
    """The prior of a curve with standard deviation `level`, whose change in a week has standard
    deviation `slope` and lasts for `persistence` weeks."""
    on_slope = 1 / (2 * persistence * slope**2)
    return 1 / (4 * on_slope * level**4), on_slope, on_slope * persistence**2


class Counts(NamedTuple):
    """Weekly counts, with variance μ·(1 + `excess`·μ)/`weight` at mean μ; unknown at weight 0."""

    observed: Any
    weight: Any
    excess: Any


class Smoothed(NamedTuple):
    """The posterior mode of a curve, and the Gaussian approximation there.

    Attributes:
        curve: The mode.
        variance: That of each node.
        slope_variance: That of the change from each node to the next.
        leverage: The share of each week's own count in its node.
        loss: Minus twice the log posterior, from a perfect fit.
        steps: The Newton steps; 0 if they ran out.
    """

    curve: Curve
    variance: Curve
    slope_variance: Curve
    leverage: Curve
    loss: Array
    steps: Array


class Roughness(NamedTuple):
    """How well a prior suits a curve: each penalty is on average its degrees of freedom if it does.

    Attributes:
        penalty: That of each order.
        freedom: Its degrees of freedom.
        prior_slope_variance: That of each week's change before any counts are seen.
    """

    penalty: Float[Array, "order *batch"]
    freedom: Float[Array, "order *batch"]
    prior_slope_variance: Curve


def _weights(prior: Prior, like: Curve, first: Array) -> list[Array]:
    """The prior's weights in each week. Nodes before `first` are held at 0.

    The terms at both ends stand for the weeks beyond them, which keeps the process stationary.
    """
    week, weights = day_numbers(like), []
    for order, (weight, following) in enumerate(zip(prior, (*prior[1:], 0), strict=True)):
        last = len(like) - 1 - order
        weight = weight + ((week == first) | (week == last)) * jnp.sqrt(weight * following)
        inside = jnp.where((week >= first) & (week <= last), weight, order == 0)
        weights.append(jnp.broadcast_to(inside, like.shape))
    return weights


def _newton(precision: banded.Bands, counts: Counts, offset: Array, curve: Array) -> tuple:
    """The full Newton step from `curve`, the bands of the inverse Hessian, and the data's part."""
    mean = offset * jnp.exp(curve)
    spread = 1 / (1 + counts.excess * mean)
    pull = counts.weight * (counts.observed - mean) * spread
    curvature = counts.weight * mean * (1 + counts.excess * counts.observed) * spread**2
    hessian = precision[0] + curvature, *precision[1:]
    return *banded.solve(hessian, pull - banded.times(precision, curve)), curvature


def _mode(
    precision: banded.Bands, counts: Counts, offset: Array, curve: Array
) -> tuple[Array, Array]:
    """Damped Newton steps. The third derivative is bounded by the second, so a step shortened
    from length b to log(1 + b) always gains. A converged member no longer moves."""

    def step(state: tuple) -> tuple:
        curve, done, steps, count = state
        move = _newton(precision, counts, offset, curve)[0]
        length = jnp.max(jnp.abs(move), axis=0) + 1e-300
        curve = jnp.where(done, curve, curve + move * (jnp.log1p(length) / length))
        return curve, done | ~(length > _TOLERANCE), steps + ~done, count + 1

    def unfinished(state: tuple) -> Array:
        return (state[3] < _MAX_STEPS) & ~jnp.all(state[1])

    none = jnp.zeros(curve.shape[1:], jnp.int32)
    curve, done, steps, _ = lax.while_loop(unfinished, step, (curve, none > 0, none, 0))
    return curve, jnp.where(done, steps, 0)


def _deviance(counts: Counts, mean: Array) -> Array:
    observed, size = counts.observed, 1 / counts.excess
    own = jax.scipy.special.xlogy(observed, observed / mean)
    terms = own - (observed + size) * jnp.log((observed + size) / (mean + size))
    return 2 * jnp.sum(jnp.where(counts.weight > 0, counts.weight * terms, 0), axis=0)


def smooth_ratio(
    counts: Counts, offset: Curve, prior: Prior, first: Array, guess: Curve
) -> tuple[Smoothed, Roughness]:
    """The curve from week `first` on, starting from `guess`. Earlier weeks repeat its first node.

    The last step is a full one from the mode with the exact Hessian, and only it is differentiated.
    That is the implicit function theorem, so derivatives in `offset` are those of a refit.
    """
    weights, begun = _weights(prior, offset, first), day_numbers(offset) >= first
    precision, guess = banded.penalty_matrix(weights), jnp.where(begun, guess, 0)
    curve, steps = _mode(*lax.stop_gradient((precision, counts, offset, guess)))
    move, covariance, curvature = _newton(precision, counts, offset, curve)
    curve += move

    unseen = banded.solve(precision, curve)[1]
    orders = range(len(prior))
    before, after = (
        [banded.difference_variance(x, k) for k in orders] for x in (unseen, covariance)
    )
    penalty = jnp.stack([jnp.sum(weights[k] * banded.difference(curve, k) ** 2, 0) for k in orders])
    freedom = jnp.stack([jnp.sum(weights[k] * (before[k] - after[k]), 0) for k in orders])
    found = Smoothed(
        jnp.where(begun, curve, curve[first]),
        after[0],
        after[1].at[-1].set(after[1][-2]),
        after[0] * curvature,
        _deviance(counts, offset * jnp.exp(curve)) + penalty.sum(axis=0),
        steps,
    )
    return found, Roughness(penalty, freedom, before[1])
