"""The fitted optimum as a differentiable function of the data and the parameters.

At a minimum the gradient of the loss is zero in each free coordinate, and the others stay on their
bounds. The implicit function theorem turns that into derivatives, at the cost of one tiny solve.
The Hessian is the exact one, since along the nearly flat split Gauss–Newton misses most of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from sirdc_jax.core.calibration import (
    SPLITS,
    Position,
    coarse_search,
    expected_total,
    initial_values,
    loss_at,
    move_scale,
    surveyor,
)
from sirdc_jax.core.descent import TOLERANCE, descend, solve_free
from sirdc_jax.core.dynamics import Trajectory
from sirdc_jax.core.infections import FitOptions, Reports, build_problem, fitted_trajectory, loss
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


def _columns(linear: Callable[[Array], Array], like: Array) -> Array:
    """A linear map applied to each coordinate's direction, for all of a batch at once."""
    units = jnp.eye(len(like), dtype=like.dtype).reshape(len(like), -1, *[1] * (like.ndim - 1))
    return jax.vmap(lambda unit: linear(jnp.broadcast_to(unit, like.shape)))(units)


def _derivatives(function: Callable[[Array], Array], point: Array) -> Array:
    return _columns(lambda direction: jax.jvp(function, (point,), (direction,))[1], point)


def _matters(
    position: Position, reports: Reports, alpha: ArrayLike, rates: Rates, options: FitOptions
) -> Array:
    """Which coordinates move anything: not the split where there is no one to split."""
    problem = build_problem(reports, alpha, options)
    both = position.point[0] * problem.upper_bound
    splits = both > jnp.where(position.above, rates.infectious_floor, 0)
    return jnp.ones(position.point.shape, bool).at[1].set(splits)


def follow_optimum(
    position: Position,
    reports: Reports,
    alpha: ArrayLike,
    rates: Rates,
    options: FitOptions,
    skip: Array | None = None,
) -> Position:
    """`position`, which must be a minimum, with the derivatives that it would have if refitted."""
    found = lax.stop_gradient(position.point)
    free = _matters(position, reports, alpha, rates, options) & (found > 0) & (found < 1)

    def condition(point: Array) -> Array:
        def value(point: Array) -> Array:
            return loss_at(position._replace(point=point), reports, alpha, rates, options, skip)

        return jnp.where(free, _derivatives(value, point), point - found)

    def tangent_solve(hessian: Callable[[Array], Array], change: Array) -> Array:
        return solve_free(_columns(hessian, found), change, free)

    return position._replace(point=lax.custom_root(condition, found, lambda _, x: x, tangent_solve))


def regularity(
    position: Position,
    reports: Reports,
    alpha: ArrayLike,
    rates: Rates,
    options: FitOptions,
    skip: Array | None = None,
) -> Regularity:
    """Whether the conditions for `follow_optimum` fail at a position."""
    point = position.point

    def value(point: Array) -> Array:
        return loss_at(position._replace(point=point), reports, alpha, rates, options, skip)

    size = value(point)
    gradient, hessian = jax.vmap(
        lambda unit: jax.jvp(lambda p: _derivatives(value, p), (point,), (unit,)),
        out_axes=(None, 0),
    )(_columns(lambda direction: direction, point))
    matters = _matters(position, reports, alpha, rates, options)
    free = matters & (point > 0) & (point < 1)
    gain = 0.5 * jnp.sum(gradient * solve_free(hessian, gradient, free), axis=0)
    pull = jnp.abs(gradient) * move_scale(point, expected_total(reports, rates))
    pivots = []
    for unknown in range(len(point)):
        leading = free & (jnp.arange(len(point)) <= unknown).reshape(-1, *[1] * (point.ndim - 1))
        unit = jnp.zeros_like(point).at[unknown].set(1)
        inverse = solve_free(hessian, unit, leading)[unknown]
        pivots.append(~free[unknown] | (jnp.isfinite(inverse) & (inverse > 0)))
    return Regularity(
        kink=jnp.abs(gain) > _UNSETTLED * size,
        flat=~jnp.all(jnp.stack(pivots), axis=0),
        weak_bound=jnp.any(matters & ~free & (pull < _WEAK_PULL * size), axis=0),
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
    position = follow_optimum(position, reports, alpha, rates, options)
    problem = build_problem(reports, alpha, options)
    initial = initial_values(position, problem, rates)
    return Calibration(
        *initial,
        loss(problem, *initial, rates, options),
        found.converged[best] & jnp.isfinite(found.loss[best]) & (problem.upper_bound > 0),
        fitted_trajectory(problem, *initial, rates),
    )
