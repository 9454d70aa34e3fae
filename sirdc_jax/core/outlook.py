"""A trajectory carried past the as-of date, and rerun with β held under other conditions.

Series are shaped (day, region, draw); a point estimate has one draw.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from sirdc_jax.core.days import Series, day_numbers, on_row, smooth
from sirdc_jax.core.dynamics import Trajectory, indicators, run_forward
from sirdc_jax.core.step import Compartments, Rates


class Setting(NamedTuple):
    """The constants of each region, shaped to broadcast against its series."""

    population: Array
    rates: Rates
    start: Array


class Alteration(NamedTuple):
    """From the step that ends on `first_row`, β is times `beta_factor`, and γ is `gamma` if set."""

    first_row: Array
    beta_factor: Array
    gamma: Array


def hold_last(leads: Series, days: int) -> Series:
    """The first `days` rows of `leads`, whose last row is repeated as far as needed."""
    return leads[jnp.minimum(jnp.arange(days), len(leads) - 1)]


def extend(past: Trajectory, beta_ahead: Series, setting: Setting) -> Trajectory:
    """`past`, followed by the days that `beta_ahead` leads to."""
    if not len(beta_ahead):
        return past
    future = run_forward(beta_ahead, past.state(-1), setting.population, setting.rates, start=-1)
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), past, future)


def rerun(
    path: Trajectory, setting: Setting, daily_gamma: Series | None = None, skip: Array | None = None
) -> Trajectory:
    """The trajectory from the same day 1 and the same β, under the setting's rates."""
    initial = Compartments(*(on_row(series, setting.start) for series in path[:5]))
    population, rates, start = setting
    return run_forward(
        path.beta, initial, population, rates, start, daily_gamma=daily_gamma, skip=skip
    )


def outcomes(
    path: Trajectory, setting: Setting, past_days: int, smoothing_days: int
) -> dict[str, Series]:
    """Deaths, infectious, R_eff and PoC. Only the first `past_days` are smoothed, as in the fit."""
    population, rates, start = setting
    raw = indicators(path, population, rates, start, smoothing_days=1)
    series = {"deceased": path.deceased, "infectious": path.infectious}
    for name in ("r_eff", "poc"):
        values = getattr(raw, name)
        smoothed = smooth(values[:past_days], start + 1, smoothing_days)
        series[name] = jnp.concatenate([smoothed, values[past_days:]])
    return series


def altered_outcomes(
    path: Trajectory, setting: Setting, change: Alteration, past_days: int, smoothing_days: int
) -> dict[str, Series]:
    """The `outcomes` of a scenario, and the deaths that it averts in each draw."""
    begun = day_numbers(path.beta) >= change.first_row
    factor = jnp.where(begun, change.beta_factor, 1)
    gamma = jnp.where(begun & (change.gamma > 0), change.gamma, setting.rates.gamma)
    other = rerun(path._replace(beta=path.beta * factor), setting, gamma, jnp.min(setting.start))
    changed = setting._replace(rates=setting.rates._replace(gamma=gamma))
    series = outcomes(other, changed, past_days, smoothing_days)
    # Where nothing differs, the two runs still differ by rounding.
    differs = (factor != 1) | (gamma != setting.rates.gamma)
    return series | {"deaths_averted": jnp.where(differs, path.deceased - other.deceased, 0)}
