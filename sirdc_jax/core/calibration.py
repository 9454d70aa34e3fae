"""The search for I(1), R(1) and α: its coordinates, its starting points and its residuals.

I(1) and R(1) lie on the triangle {I, R ≥ 0, I + R ≤ U}. The floor on I puts a crease across the
loss at I = 1, so the triangle is cut there, and each piece is mapped to the unit square:

- `total` = (I + R)/U. The loss is steep in it, and it hardly moves when α or the date does.
- `split` runs from I = 0 to the crease (`above` false), or on a log scale from the crease to R = 0
  (`above` true). The loss is nearly flat in it, with minima on any of the three edges or between.
- Where α is fitted too, α/2 is a third coordinate.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from sirdc_jax.core.descent import Residuals
from sirdc_jax.core.infections import FitOptions, Problem, Reports, build_problem, loss, residuals
from sirdc_jax.core.step import Rates

MAX_ALPHA = 2.0

#: Where descents begin across the valley, as (above, split): I = 0, the crease, midway, R = 0.
SPLITS = ((False, 0.0), (True, 0.0), (True, 0.5), (True, 1.0))

# The coarse search, in multiples of `expected_total`. Nine optima in ten lie between 1 and 1.5;
# those below 1 sit where the floor at the confirmed cases already explains the deaths.
_MULTIPLES = np.r_[
    0, 0.03, np.linspace(0.1, 0.9, 9), np.linspace(1, 1.6, 13), np.geomspace(1.8, 8, 8)
]


class Position(NamedTuple):
    """A place in the search: a point of the unit box, and which side of the crease it maps to."""

    point: Float[Array, "unknown *batch"]
    above: Bool[Array, "*batch"]


def initial_values(position: Position, problem: Problem, rates: Rates) -> tuple[Array, Array]:
    """I(1) and R(1) at a position."""
    total, split = position.point[0], position.point[1]
    both = total * problem.upper_bound
    floor = rates.infectious_floor
    crease = jnp.where(both < floor, both, floor)
    span = jnp.log(jnp.where(both < floor, 1, both / floor))
    # Just short of the crease, so that derivatives are those of the lower piece.
    below = split * crease * (1 - 1e-12)
    # One curve, measured from its nearer end, so that both ends are met exactly.
    above = jnp.where(
        split < 0.5, crease * jnp.exp(split * span), both * jnp.exp((split - 1) * span)
    )
    infectious = jnp.where(position.above, above, below)
    return infectious, both - infectious


def expected_total(reports: Reports, rates: Rates) -> Array:
    """The share of the population that the deaths imply was infected; a scale for `total`."""
    deaths = jnp.maximum(reports.deaths[-1] - reports.deaths[reports.start], 1)
    return jnp.minimum(deaths / (rates.delta * reports.population), 0.8)


def coarse_search(
    reports: Reports, alpha: ArrayLike, rates: Rates, options: FitOptions, skip: Array | None = None
) -> Float[Array, " start"]:
    """For each of `SPLITS`, the best total on a grid along the nearer outer edge.

    The grid only ranks starting points, so it is evaluated in float32.
    """
    totals = jnp.minimum(expected_total(reports, rates) * _MULTIPLES, 1)
    problem, rough_rates, rough_totals = jax.tree.map(
        lambda x: x.astype(jnp.float32) if jnp.issubdtype(x.dtype, jnp.floating) else x,
        jax.tree.map(jnp.asarray, (build_problem(reports, alpha, options), rates, totals)),
    )

    def at(total: Array, infectious_share: Array) -> Array:
        both = total * problem.upper_bound
        infectious = both * infectious_share
        return loss(problem, infectious, both - infectious, rough_rates, options, skip)

    shares = jnp.repeat(jnp.array([0, 1], jnp.float32), len(totals))
    losses = jax.vmap(at)(jnp.tile(rough_totals, 2), shares).reshape(2, -1)
    best = totals[jnp.argmin(jnp.where(jnp.isnan(losses), jnp.inf, losses), axis=1)]
    return best[np.array([split > 0 for _, split in SPLITS], dtype=int)]


def move_scale(point: Array, expected: Array) -> Array:
    """A large move in each coordinate of `point`, given `expected_total`."""
    return jnp.ones_like(point).at[0].set(expected)


def residuals_at(
    position: Position,
    reports: Reports,
    alpha: ArrayLike,
    rates: Rates,
    options: FitOptions,
    skip: Array | None = None,
) -> Float[Array, " day"]:
    """One region's residuals. A third coordinate of the position takes the place of `alpha`."""
    if len(position.point) == 3:
        alpha = MAX_ALPHA * position.point[2]
    problem = build_problem(reports, alpha, options)
    return residuals(problem, *initial_values(position, problem, rates), rates, options, skip)


def batch_residuals(
    above: Array, reports: Reports, alpha: Array, rates: Rates, options: FitOptions, fit_alpha: bool
) -> Residuals:
    """`residuals_at` for many regions, which lead each argument, as a function for `descend`."""
    skip = jnp.min(reports.start)
    if fit_alpha:
        return lambda point: jax.vmap(
            lambda p, side, *rest: residuals_at(Position(p, side), *rest, options, skip),
            in_axes=(1, 0, 0, 0, 0),
            out_axes=1,
        )(point, above, reports, alpha, rates)

    # With α held, the problem is built once, outside the descent, with days leading.
    axes = Problem(1, 1, 1, 0, 0, 0)  # type: ignore[arg-type]
    problems = jax.vmap(lambda r, a: build_problem(r, a, options), out_axes=axes)(reports, alpha)

    def one(point: Array, side: Array, problem: Problem, rates: Rates) -> Array:
        initial = initial_values(Position(point, side), problem, rates)
        return residuals(problem, *initial, rates, options, skip)

    return lambda point: jax.vmap(one, (1, 0, axes, 0), 1)(point, above, problems, rates)
