"""From one region's reports to its infections, and the loss that ties them to its deaths."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float

from sirdc_jax.core.days import accumulate, increments, scan_days, smooth
from sirdc_jax.core.dynamics import Trajectory, hold, recover_beta
from sirdc_jax.core.elementary import log_decline
from sirdc_jax.core.step import Compartments, Rates, inverse_step


class Reports(NamedTuple):
    """One region's cleaned series, ending on the as-of date.

    Attributes:
        cases: Cumulative confirmed cases.
        deaths: Cumulative deaths.
        positivity: Smoothed test positivity, in (0, 1].
        population: N.
        start: The row of day 1. Earlier rows are padding.
    """

    cases: Float[Array, " day"]
    deaths: Float[Array, " day"]
    positivity: Float[Array, " day"]
    population: Array
    start: Array


class FitOptions(NamedTuple):
    """Constants of the fit. They are static: another value compiles again.

    Attributes:
        smoothing_days: The width of the centred mean.
        loss_days: The loss uses at most this many last days.
        bound_margin: U is lowered by this many people, to keep S positive.
    """

    smoothing_days: int = 7
    loss_days: int = 184
    bound_margin: float = 0.1


class Problem(NamedTuple):
    """What the loss needs of one region at a given α.

    Attributes:
        growth: Adjusted cumulative cases as a multiple of day 1's. Infections are proportional.
        floor: Smoothed cumulative confirmed cases, below which infections cannot be.
        deaths: Cumulative deaths.
        population: N.
        start: The row of day 1.
        upper_bound: U, the largest I(1) + R(1) that leaves anyone susceptible.
    """

    growth: Float[Array, " day"]
    floor: Float[Array, " day"]
    deaths: Float[Array, " day"]
    population: Array
    start: Array
    upper_bound: Array


def build_problem(
    reports: Reports, alpha: ArrayLike, options: FitOptions = FitOptions()
) -> Problem:
    """Weight daily cases by positivity^α, smooth them and sum them (the paper's equation 7)."""
    cases, deaths, positivity, population, start = (jnp.asarray(field) for field in reports)
    day = jnp.arange(len(cases))
    begun = day >= start
    cases, deaths = (jnp.where(begun, series, series[start]) for series in (cases, deaths))
    first = jnp.broadcast_to(positivity[start], day.shape)
    weight = jnp.exp(-alpha * log_decline(first, jnp.where(begun, first - positivity, 0)))
    daily = smooth(weight * increments(cases), start + 1, options.smoothing_days)
    growth = 1 + accumulate(jnp.where(day > start, daily, 0)) / cases[start]
    floor = smooth(cases, start, options.smoothing_days)
    upper_bound = population / growth[-1] - deaths[0] - options.bound_margin
    return Problem(growth, floor, deaths, population, start, upper_bound)


def _day_one(problem: Problem, infectious: Array, resolving: Array) -> tuple[Array, Compartments]:
    deceased = problem.deaths[0]
    seeded = infectious + resolving + deceased
    infected = jnp.maximum(seeded, problem.floor[problem.start])
    return seeded, Compartments(infected, infectious, resolving, deceased, jnp.zeros_like(seeded))


def fitted_trajectory(
    problem: Problem, infectious: Array, resolving: Array, rates: Rates, skip: Array | None = None
) -> Trajectory:
    """Algorithm 1 on the infections that follow from I(1) and R(1)."""
    seeded, initial = _day_one(problem, infectious, resolving)
    new = jnp.maximum(increments(jnp.maximum(seeded * problem.growth, problem.floor)), 0)
    return recover_beta(new, initial, problem.population, rates, problem.start, skip=skip)


def weighted_errors(deceased: Array, problem: Problem, options: FitOptions) -> Float[Array, " day"]:
    """(D̂(t) − D(t))/(T − t + 1) on the days that the loss uses, and 0 elsewhere."""
    days = len(deceased)
    day = jnp.arange(days)
    used = (day > problem.start) & (days - day <= options.loss_days)
    weights = jnp.where(used, 1 / (days - day).astype(deceased.dtype), 0)
    return (deceased - problem.deaths) * weights


def residuals(
    problem: Problem,
    infectious: Array,
    resolving: Array,
    rates: Rates,
    options: FitOptions = FitOptions(),
    skip: Array | None = None,
) -> Float[Array, " day"]:
    """The `weighted_errors` of I(1) and R(1), without storing the rest of the trajectory."""
    seeded, initial = _day_one(problem, infectious, resolving)

    def step(state: Compartments, row: tuple[Array, ...]) -> tuple[Compartments, Array]:
        day, growth, floor = row
        active = day > problem.start
        new = jnp.where(active, jnp.maximum(seeded * growth, floor) - state.infected, 0)
        state = hold(active, inverse_step(state, new, problem.population, rates)[0], state)
        return state, state.deceased

    rows = jnp.arange(len(problem.growth)), problem.growth, problem.floor
    return weighted_errors(scan_days(step, initial, rows, skip)[1], problem, options)


def loss(
    problem: Problem,
    infectious: Array,
    resolving: Array,
    rates: Rates,
    options: FitOptions = FitOptions(),
    skip: Array | None = None,
) -> Array:
    """The paper's equation 9: the sum of the squared `residuals`."""
    return jnp.sum(residuals(problem, infectious, resolving, rates, options, skip) ** 2)
