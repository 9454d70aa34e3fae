"""The one estimator of the pooled method: a smooth log ratio of weekly counts to an offset.

Counts are negative binomial around offset·exp(curve), and the curve is a Gaussian process whose
level and slope both revert to 0. Its precision has five diagonals, so a Newton step, and the
posterior variances, take time proportional to the weeks.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.core.days import day_numbers
from sirdc_jax.fitting.pooled.weeks import Curve

#: A curve has converged when no node would move by more than this. One more step follows.
_TOLERANCE = 1e-4
_MAX_STEPS = 60


class Prior(NamedTuple):
    """How a log curve wanders.

    Attributes:
        level: The standard deviation of the curve.
        slope: That of its change in a week.
        persistence: The weeks for which a slope lasts.
    """

    level: Any
    slope: Any
    persistence: Any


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
        roughness: The penalty on its slopes, which is about its degrees of freedom if the prior's
            `slope` is right.
        loss: Minus twice the log posterior, from a perfect fit.
        steps: The Newton steps; 0 if they ran out.
    """

    curve: Curve
    variance: Curve
    slope_variance: Curve
    leverage: Curve
    roughness: Array
    loss: Array
    steps: Array


class _Bands(NamedTuple):
    """A symmetric matrix: each row's entry on the diagonal, and the two to its right."""

    diagonal: Array
    first: Array
    second: Array


def _shift(values: Array, by: int) -> Array:
    """Row w is `values[w + by]`, or 0 off either end."""
    padded = jnp.pad(values, [(2, 2)] + [(0, 0)] * (values.ndim - 1))
    return padded[2 + by : 2 + by + len(values)]


def _penalties(prior: Prior, like: Curve, first: Array) -> tuple[Array, Array, Array]:
    """The weights on the squares of the nodes and of their first and second differences.

    The terms at both ends make the process stationary. Nodes before `first` are held at 0.
    """
    week, last = day_numbers(like), len(like) - 1
    bend = prior.persistence / (2 * prior.slope**2)
    slope = 1 / (2 * prior.persistence * prior.slope**2)
    level = 1 / (4 * slope * prior.level**4)
    level = level + ((week == first) | (week == last)) / (2 * prior.level**2)
    slope = slope + ((week == first) | (week == last - 1)) / (2 * prior.slope**2)
    begun, zero = week >= first, jnp.zeros_like(like)
    return (
        zero + jnp.where(begun, level, 1),
        zero + jnp.where(begun & (week < last), slope, 0),
        zero + jnp.where(begun & (week < last - 1), bend, 0),
    )


def _precision(level: Array, slope: Array, bend: Array) -> _Bands:
    diagonal = level + slope + _shift(slope, -1) + bend + 4 * _shift(bend, -1) + _shift(bend, -2)
    return _Bands(diagonal, -slope - 2 * (bend + _shift(bend, -1)), bend)


def _times(matrix: _Bands, curve: Array) -> Array:
    right = matrix.first * _shift(curve, 1) + matrix.second * _shift(curve, 2)
    left = _shift(matrix.first * curve, -1) + _shift(matrix.second * curve, -2)
    return matrix.diagonal * curve + right + left


def _solve(matrix: _Bands, right: Array) -> tuple[Array, Array, Array]:
    """matrix⁻¹·right by LDLᵀ, and the inverse's diagonal and next band by Takahashi's recursion."""

    def eliminate(taken: tuple, row: tuple) -> tuple[tuple, tuple]:
        (diagonal, first, second), value = row
        from_diagonal, from_next, from_first, from_value, from_later = taken
        inverse, first, value = (
            1 / (diagonal - from_diagonal),
            first - from_first,
            value - from_value,
        )
        near, far = first * inverse, second * inverse
        taken = from_next + near * first, far * second, near * second, from_later + near * value
        return (*taken, far * value), (inverse, near, far, value)

    def substitute(later: tuple, row: tuple) -> tuple[tuple, tuple]:
        (x1, x2, v1, v2, c12), (inverse, near, far, value) = later, row
        x = value * inverse - near * x1 - far * x2
        c1, c2 = -near * v1 - far * c12, -near * c12 - far * v2
        variance = inverse - near * c1 - far * c2
        return (x, x1, variance, v1, c1), (x, variance, c1)

    zeros = (jnp.zeros_like(right[0]),) * 5
    factors = lax.scan(eliminate, zeros, (matrix, right))[1]
    return lax.scan(substitute, zeros, factors, reverse=True)[1]


def _newton(precision: _Bands, counts: Counts, offset: Array, curve: Array) -> tuple[Array, ...]:
    """The full Newton step from `curve`, two bands of the inverse Hessian, and the data's part."""
    mean = offset * jnp.exp(curve)
    spread = 1 / (1 + counts.excess * mean)
    pull = counts.weight * (counts.observed - mean) * spread
    curvature = counts.weight * mean * (1 + counts.excess * counts.observed) * spread**2
    hessian = precision._replace(diagonal=precision.diagonal + curvature)
    return *_solve(hessian, pull - _times(precision, curve)), curvature


def _mode(precision: _Bands, counts: Counts, offset: Array, curve: Array) -> tuple[Array, Array]:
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
    counts: Counts, offset: Curve, prior: Prior, first: Float[Array, ""] | Any, guess: Curve
) -> Smoothed:
    """The curve from week `first` on, starting from `guess`. Earlier weeks repeat its first node.

    The last step is a full one from the mode with the exact Hessian, and only it is differentiated.
    That is the implicit function theorem, so derivatives in `offset` are those of a refit.
    """
    penalties = _penalties(prior, offset, first)
    precision, begun = _precision(*penalties), day_numbers(offset) >= first
    guess = jnp.where(begun, guess, 0)
    curve, steps = _mode(*lax.stop_gradient((precision, counts, offset, guess)))
    move, variance, covariance, curvature = _newton(precision, counts, offset, curve)
    curve += move
    slope = _shift(curve, 1) - curve
    roughness = jnp.sum(penalties[1] * slope**2 + penalties[2] * (_shift(slope, 1) - slope) ** 2, 0)
    misfit = _deviance(counts, offset * jnp.exp(curve))
    slope_variance = variance + _shift(variance, 1) - 2 * covariance
    return Smoothed(
        jnp.where(begun, curve, curve[first]),
        variance,
        slope_variance.at[-1].set(slope_variance[-2]),
        variance * curvature,
        roughness,
        misfit + roughness + jnp.sum(penalties[0] * curve**2, axis=0),
        steps,
    )
