"""The posterior mode of the GP's range and nugget, for many series at once.

A grid that all series share finds the basins, at the cost of a matrix product per grid point.
Damped Newton steps then climb each series' own posterior. Points are (log range, log nugget),
scaled so that the bounds are the unit square.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int
from scipy.interpolate import make_interp_spline

from sirdc_jax.core.descent import project, quadratic_change
from sirdc_jax.core.gp import first_column, log_posterior, posterior_from_gram, trend_columns

RANGE_BOUNDS = (0.02, 1e4)
NUGGET_BOUNDS = (1e-9, 1e2)

_GRID_SHAPE = (20, 14)
_REFINEMENT = 6
_GRID = np.stack(np.meshgrid(*(np.linspace(0, 1, n) for n in _GRID_SHAPE), indexing="ij"))
_GRID = _GRID.reshape(2, -1)
# Six values give a gradient and a Hessian, for less than differentiating the recursion costs.
_STENCIL = np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]], dtype=float)
_SPACING = 1e-3
_TOLERANCE = 1e-5
_MAX_STEPS = 40


class Whiteners(NamedTuple):
    """L⁻¹ and log diag(L)² at each grid point. Their leading blocks serve every shorter series."""

    inverse_factor: Float[Array, "grid day day"]
    log_variance: Float[Array, "grid day"]


def range_and_nugget(point: Float[Array, "2 *batch"]) -> tuple[Array, Array]:
    """The parameters at a point of the unit square."""
    range_, nugget = (
        low * jnp.exp(coordinate * math.log(high / low))
        for coordinate, (low, high) in zip(point, (RANGE_BOUNDS, NUGGET_BOUNDS), strict=True)
    )
    return range_, nugget


def grid_whiteners(days: int, roughness: float) -> Whiteners:
    """Factor the correlation matrix of `days` days at every grid point, by Levinson–Durbin.

    Row k of L⁻¹ is the filter that predicts day k from those before it. LAPACK would do, but its
    threads spin, which on a busy machine made this step a hundred times slower.
    """
    lagged = first_column(days + 1, *range_and_nugget(jnp.asarray(_GRID)), roughness).T

    def lengthen(filters: tuple[Array, Array, Array], _: None) -> tuple[tuple, Whiteners]:
        backward, forward, variance = filters
        reflection = jnp.sum(backward * lagged[:, 1:], axis=1, keepdims=True) / variance
        shifted = jnp.pad(backward[:, :-1], ((0, 0), (1, 0)))
        longer = shifted - reflection * forward, forward - reflection * shifted
        row = Whiteners(backward * lax.rsqrt(variance), jnp.log(variance[:, 0]))
        return (*longer, variance * (1 - reflection**2)), row

    unit = jnp.zeros((len(lagged), days)).at[:, 0].set(1)
    rows = lax.scan(lengthen, (unit, unit, lagged[:, :1]), length=days)[1]
    return jax.tree.map(lambda x: jnp.swapaxes(x, 0, 1), rows)


def grid_peaks(
    values: Float[Array, "day series"], length: Int[Array, " series"], grid: Whiteners, trend: int
) -> tuple[Float[Array, "2 peak series"], Float[Array, "peak series"]]:
    """The two highest peaks of a spline through the grid, and their heights (−inf if absent)."""
    used = (jnp.arange(len(values))[:, None] < length).astype(values.dtype)
    values = jnp.where(used > 0, values, 0)

    def at(item: tuple[Whiteners, Array]) -> Array:
        (inverse, log_variance), point = item
        columns = (*trend_columns(values[:, :1], trend), values)
        white = jnp.stack([used * (inverse @ column) for column in columns])
        gram = jnp.sum(white[:, None] * white[None], axis=2)
        return posterior_from_gram(log_variance @ used, gram, length, *range_and_nugget(point))

    heights = lax.map(at, (grid, jnp.asarray(_GRID.T)))
    heights = jnp.einsum(
        "ai,bj,ijs->abs", *map(_spline_matrix, _GRID_SHAPE), heights.reshape(*_GRID_SHAPE, -1)
    )
    rows, columns, _ = heights.shape
    padded = jnp.pad(heights, ((1, 1), (1, 1), (0, 0)), constant_values=-jnp.inf)
    around = [padded[i : i + rows, j : j + columns] for i, j in np.ndindex(3, 3)]
    peaks = jnp.where(heights >= functools.reduce(jnp.maximum, around), heights, -jnp.inf)
    peaks = peaks.reshape(rows * columns, -1)
    row, column = jnp.divmod(jnp.arange(len(peaks))[:, None], columns)
    first = jnp.argmax(peaks, axis=0)
    apart = jnp.maximum(abs(row - first // columns), abs(column - first % columns)) > _REFINEMENT
    others = jnp.where(apart, peaks, -jnp.inf)
    where = jnp.stack([first, jnp.argmax(others, axis=0)])
    points = jnp.stack([where // columns / (rows - 1), where % columns / (columns - 1)])
    return points.astype(values.dtype), jnp.stack([peaks.max(axis=0), others.max(axis=0)])


def _spline_matrix(knots: int) -> np.ndarray:
    """The map from values at evenly spaced knots to a quintic spline's values between them."""
    finer = np.linspace(0, knots - 1, _REFINEMENT * (knots - 1) + 1)
    return make_interp_spline(np.arange(knots), np.eye(knots), k=5)(finer)


class _Climb(NamedTuple):
    point: Array
    height: Array
    slope: Array
    curvature: Array


def climb(
    values: Float[Array, "day series"],
    length: Int[Array, " series"],
    point: Float[Array, "2 series"],
    trend: int,
    roughness: float,
) -> tuple[Float[Array, "2 series"], Float[Array, " series"]]:
    """The local mode uphill of each `point`, and its log posterior."""
    repeats = _STENCIL.shape[1]
    values, length = jnp.tile(values, repeats), jnp.tile(length, repeats)

    def survey(point: Array) -> _Climb:
        points = (point[:, None] + _SPACING * _STENCIL[..., None]).reshape(2, -1)
        heights = log_posterior(values, length, *range_and_nugget(points), trend, roughness)
        mid, east, west, north, south, corner = heights.reshape(repeats, -1)
        cross = east + north - corner - mid
        bend = jnp.array([[2 * mid - east - west, cross], [cross, 2 * mid - north - south]])
        slope = jnp.stack([west - east, south - north]) / (2 * _SPACING)
        return _Climb(point, mid, slope, bend / _SPACING**2)

    def step(carry: tuple) -> tuple:
        best, trial, radius, done, count = carry
        found = survey(trial)
        better = ~done & (found.height > best.height)
        moved = jnp.linalg.norm(trial - best.point, axis=0)
        radius = jnp.where(better, jnp.maximum(radius, 2 * moved), 0.3 * moved)
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)

        # Lift the Hessian of −log posterior until the step is uphill and within the radius.
        (a, b), (_, d) = best.curvature
        least = 0.5 * (a + d - jnp.hypot(a - d, 2 * b))
        lift = jnp.maximum(jnp.linalg.norm(best.slope, axis=0) / (radius + 1e-12) - least, 0)
        identity = jnp.eye(2)[..., None]
        newton = project(best.point, best.slope, best.curvature)
        close = (least > 0) & (jnp.linalg.norm(newton - best.point, axis=0) <= radius)
        damped = project(best.point, best.slope, best.curvature + (lift + 1e-9) * identity)
        trial = jnp.where(close, newton, damped)
        promised = -0.5 * quadratic_change(best.slope, best.curvature, trial - best.point)
        return best, trial, radius, done | ~(promised > _TOLERANCE), count + 1

    zero = jnp.zeros_like(point[0])
    blank = _Climb(point, zero - jnp.inf, 0 * point, 0 * point[:, None] * point[None])
    carry = blank, point, zero + 0.04, zero > 0, 0
    best = lax.while_loop(lambda c: (c[-1] < _MAX_STEPS) & ~jnp.all(c[-2]), step, carry)[0]
    return best.point, best.height
