"""The kernels of a sensitivity study. Results have regions first, and parameters last."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from sirdc_jax.core.calibration import Position, alpha_at, initial_values
from sirdc_jax.core.days import transposed
from sirdc_jax.core.dynamics import Trajectory
from sirdc_jax.core.ensemble import EnsembleOptions, against_draws, leading_beta
from sirdc_jax.core.infections import FitOptions, build_problem, fitted_trajectory
from sirdc_jax.core.optimum import Regularity, optimum_drift, shift_rates
from sirdc_jax.core.outlook import Setting, extend, hold_last, outcomes, rerun
from sirdc_jax.models.batch import Batch, Fitted
from sirdc_jax.models.ensemble import next_beta_weights, point_outlook
from sirdc_jax.models.estimates import trajectory_of
from sirdc_jax.runtime.engine import quick_to_compile

PARAMETERS = ("gamma", "theta", "delta", "alpha")


class Derivatives(NamedTuple):
    """Each output shaped (region, day), and its derivatives shaped (region, day, parameter)."""

    values: dict[str, Array]
    slopes: dict[str, Array]


def _differentiate(function: Callable[[Array], dict[str, Array]]) -> Derivatives:
    """Forward mode through series shaped (day, region, 1), for the same nudge in every region."""
    values, slopes = jax.vmap(
        lambda direction: jax.jvp(function, (jnp.zeros(len(PARAMETERS)),), (direction,)),
        out_axes=(None, 0),
    )(jnp.eye(len(PARAMETERS)))
    return jax.tree.map(lambda x: x[..., 0].T, Derivatives(values, slopes))


@quick_to_compile
def held_kernel(
    fitted: Fitted, _: None, *, fit: FitOptions, options: EnsembleOptions, ahead: int
) -> Derivatives:
    """Derivatives with β, the extrapolated β and day 1 all held."""
    past, leads, setting = point_outlook(fitted, fit, options)
    path = extend(past, hold_last(leads, ahead), setting)

    def outputs(nudge: Array) -> dict[str, Array]:
        changed = setting._replace(rates=shift_rates(setting.rates, nudge))
        other = rerun(path, changed, skip=jnp.min(setting.start))
        return outcomes(other, changed, len(past.beta), fit.smoothing_days)

    return _differentiate(outputs)


@quick_to_compile
def beta_kernel(fitted: Fitted, _: None, *, fit: FitOptions) -> dict[str, Array]:
    """The derivative of the last day's deaths in every day's β, by one reverse pass."""
    block = against_draws(fitted)
    reports, _, rates = block.batch
    path = trajectory_of(block, fit, jnp.min(reports.start))
    derivative = final_death_gradient(path, Setting(reports.population, rates, reports.start))
    elasticity = derivative * path.beta / jnp.maximum(path.deceased[-1], 1e-300)
    series = {"beta": path.beta, "derivative": derivative, "elasticity": elasticity}
    return jax.tree.map(lambda x: x[..., 0].T, series)


def final_death_gradient(path: Trajectory, setting: Setting) -> Array:
    """∂D(T)/∂β(t) for each day and region."""
    return jax.grad(lambda beta: rerun(path._replace(beta=beta), setting).deceased[-1].sum())(
        path.beta
    )


@quick_to_compile
def drift_kernel(
    lanes: tuple[Batch, Position, Array], _: None, *, fit: FitOptions
) -> tuple[Array, Regularity]:
    """`optimum_drift` of regions or groups, shaped (region, parameter, unknown), and its doubts."""
    (reports, _alpha, rates), position, alpha_free = transposed(lanes)
    skip = jnp.min(reports.start)
    return transposed(optimum_drift(position, alpha_free, reports, rates, fit, skip))


@quick_to_compile
def refit_kernel(
    lanes: tuple[Batch, Position, Array],
    _: None,
    *,
    fit: FitOptions,
    options: EnsembleOptions,
    ahead: int,
) -> Derivatives:
    """Derivatives with the optimum moving as `drift_kernel` found."""
    (reports, alpha, rates), position = against_draws(lanes[:2])
    drift, skip = lanes[2].T[..., None], jnp.min(reports.start)

    def outputs(nudge: Array) -> dict[str, Array]:
        move = sum(drift[:, index] * nudge[index] for index in range(len(PARAMETERS)))
        moved = position._replace(point=position.point + move)
        new_alpha, new_rates = alpha_at(moved.point, alpha), shift_rates(rates, nudge)
        problem = build_problem(reports, new_alpha, fit)
        past = fitted_trajectory(
            problem, *initial_values(moved, problem, new_rates), new_rates, skip
        )
        weights = next_beta_weights(lax.stop_gradient(past), reports.start, options)
        setting = Setting(reports.population, new_rates, reports.start)
        path = extend(past, hold_last(leading_beta(weights, past.beta), ahead), setting)
        return outcomes(path, setting, len(past.beta), fit.smoothing_days)

    return _differentiate(outputs)
