"""The fitted optimum as a differentiable function of the data and the parameters.

At a minimum the gradient of the loss is zero in each free coordinate, and the others stay on their
bounds. The implicit function theorem turns that into derivatives, at the cost of one tiny solve.
The Hessian is the exact one, since along the nearly flat split Gauss–Newton misses most of it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from sirdc_jax.core.calibration import (
    MAX_ALPHA,
    SPLITS,
    Position,
    alpha_at,
    coarse_search,
    expected_total,
    initial_values,
    loss_at,
    move_scale,
    surveyor,
)
from sirdc_jax.core.descent import TOLERANCE, descend, solve_free
from sirdc_jax.core.dynamics import Trajectory
from sirdc_jax.core.infections import (
    FitOptions,
    Reports,
    build_problem,
    day_one,
    death_errors,
    fitted_trajectory,
    loss,
)
from sirdc_jax.core.least_squares import sum_of_squares
from sirdc_jax.core.step import Rates

# Shares of the loss. A descent that ends smoothly leaves far less than `_UNSETTLED` to gain.
_UNSETTLED = 1e-7
_WEAK_PULL = 1e-8


class Regularity(NamedTuple):
    """Why an optimum has no derivative, if it has none.

    Attributes:
        kink: It sits on a crease that a floor makes in the loss, so its gradient is not zero.
        flat: The loss does not curve upward in every free direction.
        weak_bound: It touches a bound without pressing on it, so it can leave to one side only.
    """

    kink: Array
    flat: Array
    weak_bound: Array


class Calibration(NamedTuple):
    """One region's fit: I(1), R(1), the loss there, whether it converged, and its trajectory."""

    infectious: Array
    resolving: Array
    loss: Array
    converged: Array
    trajectory: Trajectory


def _columns(linear: Callable[[Array], Any], like: Array) -> Any:
    """A linear map applied to each coordinate's direction, for all of a batch at once."""
    units = jnp.eye(len(like), dtype=like.dtype).reshape(len(like), -1, *[1] * (like.ndim - 1))
    return jax.vmap(lambda unit: linear(jnp.broadcast_to(unit, like.shape)))(units)


def _derivatives(function: Callable[[Array], Array], point: Array) -> Array:
    return _columns(lambda direction: jax.jvp(function, (point,), (direction,))[1], point)


def _matters(
    position: Position, reports: Reports, alpha: ArrayLike, rates: Rates, options: FitOptions
) -> Array:
    """Which coordinates move anything: not the split where there is no one to split."""
    problem = build_problem(reports, alpha_at(position.point, alpha), options)
    both = position.point[0] * problem.upper_bound
    splits = both > jnp.where(position.above, rates.infectious_floor, 0)
    return jnp.ones(position.point.shape, bool).at[1].set(splits)


def _follow_optimum(
    position: Position, reports: Reports, alpha: ArrayLike, rates: Rates, options: FitOptions
) -> Position:
    """`position`, which must be a minimum, with the derivatives that it would have if refitted."""
    found = lax.stop_gradient(position.point)
    free = _matters(position, reports, alpha, rates, options) & (found > 0) & (found < 1)

    def condition(point: Array) -> Array:
        def value(point: Array) -> Array:
            return loss_at(position._replace(point=point), reports, alpha, rates, options)

        return jnp.where(free, _derivatives(value, point), point - found)

    def tangent_solve(hessian: Callable[[Array], Array], change: Array) -> Array:
        return solve_free(_columns(hessian, found), change, free)

    return position._replace(point=lax.custom_root(condition, found, lambda _, x: x, tangent_solve))


def shift_rates(rates: Rates, shift: Array) -> Rates:
    """The rates with the first three rows of `shift` added to γ, θ and δ."""
    gamma, theta, delta, floor = rates
    return Rates(gamma + shift[0], theta + shift[1], delta + shift[2], floor)


def _loss_near(
    position: Position, reports: Reports, rates: Rates, options: FitOptions, skip: Array | None
) -> Callable[[Array, Array], Array]:
    """The loss of a point and a shift of the rates, with `position`'s first two derivatives exact.

    What depends on α is expanded in it once, so no series is stored for each pair of directions.
    """
    alpha = MAX_ALPHA * position.point[2]

    def with_slope(function: Callable) -> Callable:
        return lambda at: jax.jvp(function, (at,), (jnp.ones_like(at),))

    expand = with_slope(with_slope(lambda at: build_problem(reports, at, options)))
    (problem, slope), (_, bend) = expand(alpha)

    def value(point: Array, shift: Array) -> Array:
        move, shifted = MAX_ALPHA * point[2] - alpha, shift_rates(rates, shift)

        def moved(level: Array, slope: Array, bend: Array) -> Array:
            return level + move * (slope + 0.5 * move * bend)

        bound = moved(problem.upper_bound, slope.upper_bound, bend.upper_bound)
        near = problem._replace(upper_bound=bound)
        state = day_one(near, *initial_values(position._replace(point=point), near, shifted))
        errors = death_errors(near, shifted, options, skip)
        expanded = errors._replace(
            step=lambda now, row, fixed: errors.step(now, moved(*row), fixed)
        )
        return sum_of_squares(expanded, state, (problem.growth, slope.growth, bend.growth))

    return value


def optimum_drift(
    position: Position,
    alpha_free: Bool[Array, "*batch"],
    reports: Reports,
    rates: Rates,
    options: FitOptions,
    skip: Array | None = None,
) -> tuple[Float[Array, "unknown parameter *batch"], Regularity]:
    """How a batch of minima move with γ, θ, δ and a held α, and whether they move smoothly.

    `position` has α as its third coordinate, which is refitted only where `alpha_free`. One pass
    over the days gives every second derivative that is needed, so the loss is compiled once.
    """
    point = position.point
    value = _loss_near(position, reports, rates, options, skip)

    def slopes(both: Array) -> tuple[Array, Array]:
        at, shift = both[:3], both[3:]
        return _columns(lambda unit: jax.jvp(lambda p: value(p, shift), (at,), (unit,)), at)

    both = jnp.concatenate([point, jnp.zeros_like(point)])
    (size, gradient), (_, second) = _columns(lambda unit: jax.jvp(slopes, (both,), (unit,)), both)
    size, gradient, hessian = size[0, 0], gradient[0], second[:3]
    matters = _matters(position, reports, 0, rates, options).at[2].set(alpha_free)
    free = matters & (point > 0) & (point < 1)
    pushes = jnp.concatenate([second[3:], hessian[2:] / MAX_ALPHA])
    drift = -jax.vmap(lambda push: solve_free(hessian, push, free), out_axes=1)(pushes)
    scale = move_scale(point, expected_total(reports, rates))
    doubts = _regularity(size, gradient, hessian, scale, free, matters & ~free)
    return drift.at[2, 3].add(1 / MAX_ALPHA), doubts


def _regularity(
    size: Array, gradient: Array, hessian: Array, scale: Array, free: Array, bound: Array
) -> Regularity:
    gain = 0.5 * jnp.sum(gradient * solve_free(hessian, gradient, free), axis=0)
    pivots = []
    for unknown in range(len(free)):
        leading = free.at[unknown + 1 :].set(False)
        unit = jnp.zeros_like(gradient).at[unknown].set(1)
        inverse = solve_free(hessian, unit, leading)[unknown]
        pivots.append(~free[unknown] | (jnp.isfinite(inverse) & (inverse > 0)))
    return Regularity(
        kink=jnp.abs(gain) > _UNSETTLED * size,
        flat=~jnp.all(jnp.stack(pivots), axis=0),
        weak_bound=jnp.any(bound & (jnp.abs(gradient) * scale < _WEAK_PULL * size), axis=0),
    )


def calibrate(
    reports: Reports,
    alpha: ArrayLike,
    rates: Rates = Rates(),
    options: FitOptions = FitOptions(),
    max_steps: int = 200,
) -> Calibration:
    """Fit I(1) and R(1) of one region at a given α, as `sirdc.fit` does, in one JAX function.

    It works under `jit`, `vmap`, `grad` and `jacfwd`, with respect to the rates, α or the reports;
    the derivatives are those of a refit. Use float64.
    """
    reports = Reports(*map(jnp.asarray, reports))
    fixed = lax.stop_gradient((reports, alpha, rates))
    above, splits = (jnp.array(column) for column in zip(*SPLITS, strict=True))
    starts = jnp.stack([coarse_search(*fixed, options), splits])
    scale = move_scale(starts, expected_total(fixed[0], fixed[2]))
    found = descend(surveyor(above, *fixed, options), starts, scale, max_steps, TOLERANCE)
    best = jnp.argmin(found.loss)
    position = Position(found.point[:, best], above[best])
    position = _follow_optimum(position, reports, alpha, rates, options)
    problem = build_problem(reports, alpha, options)
    initial = initial_values(position, problem, rates)
    return Calibration(
        *initial,
        loss(problem, *initial, rates, options),
        found.converged[best] & jnp.isfinite(found.loss[best]) & (problem.upper_bound > 0),
        fitted_trajectory(problem, *initial, rates),
    )
