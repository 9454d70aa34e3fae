"""A trajectory carried past the as-of date, and rerun with β held under other conditions.

Series are shaped (day, region, draw); a point estimate has one draw.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from sirdc_jax.core.days import Series, day_numbers, on_row, smooth
from sirdc_jax.core.dynamics import Trajectory, indicators, run_forward
from sirdc_jax.core.step import Compartments, Rates


class Conditions(NamedTuple):
    """The constants of each region, shaped to broadcast against its series.

    `daily_delta` takes the place of `rates.delta`, and its last row holds from then on. Without
    `immunity_days`, immunity is for life.
    """

    population: Array
    rates: Rates
    start: Array
    daily_delta: Any = None
    immunity_days: Any = None

    def ahead(self) -> "Conditions":
        """Those of the days after the as-of date, every one of which is a step."""
        delta = self.rates.delta if self.daily_delta is None else self.daily_delta[-1]
        start = jnp.full_like(self.start, -1)
        return self._replace(rates=self.rates._replace(delta=delta), start=start, daily_delta=None)

    def run(self, beta: Series, initial: Compartments, **options: Any) -> Trajectory:
        """`run_forward` under these conditions."""
        delta = None if self.daily_delta is None else hold_last(self.daily_delta, len(beta))
        constants: tuple = self[:3]
        return run_forward(
            beta,
            initial,
            *constants,
            daily_delta=delta,
            immunity_days=self.immunity_days,
            **options,
        )


class Alteration(NamedTuple):
    """From the step that ends on `first_row`, β is times `beta_factor`, and γ is `gamma` if set."""

    first_row: Array
    beta_factor: Array
    gamma: Array


class PathToDate(NamedTuple):
    """A trajectory up to the as-of date, with all that is needed to carry it on.

    Attributes:
        past: Its series.
        last: Its state on the as-of date. A series that nothing else reads is then never stored.
        beta_ahead: β on the next days. The last row holds from then on.
        conditions: What it ran under.
    """

    past: Trajectory
    last: Compartments
    beta_ahead: Series
    conditions: Conditions


def hold_last(leads: Float[Array, "lead *batch"], days: int) -> Float[Array, "day *batch"]:
    """The first `days` rows of `leads`, whose last row is repeated as far as needed."""
    return leads[jnp.minimum(jnp.arange(days), len(leads) - 1)]


def extend(path: PathToDate, days: int) -> Trajectory:
    """The past, followed by `days` more under the β ahead."""
    past, conditions, beta_ahead = path.past, path.conditions, hold_last(path.beta_ahead, days)
    if not days:
        return past
    future = conditions.ahead().run(beta_ahead, past.state(-1))
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), past, future)


def rerun(
    path: Trajectory,
    conditions: Conditions,
    daily_gamma: Series | None = None,
    skip: Array | None = None,
) -> Trajectory:
    """The trajectory from the same day 1 and the same β, under other conditions."""
    initial = Compartments(*(on_row(series, conditions.start) for series in path[:5]))
    return conditions.run(path.beta, initial, daily_gamma=daily_gamma, skip=skip)


def outcomes(
    path: Trajectory, conditions: Conditions, past_days: int, smoothing_days: int
) -> dict[str, Series]:
    """Deaths, infectious, R_eff and PoC. Only the first `past_days` are smoothed, as in the fit."""
    population, rates, start = conditions[:3]
    raw = indicators(path, population, rates, start, smoothing_days=1)
    series = {"deceased": path.deceased, "infectious": path.infectious}
    for name in ("r_eff", "poc"):
        values = getattr(raw, name)
        smoothed = smooth(values[:past_days], start + 1, smoothing_days)
        series[name] = jnp.concatenate([smoothed, values[past_days:]])
    return series


def altered_outcomes(
    path: Trajectory,
    conditions: Conditions,
    change: Alteration,
    past_days: int,
    smoothing_days: int,
) -> dict[str, Series]:
    """The `outcomes` of a scenario, and the deaths that it averts in each draw."""
    begun = day_numbers(path.beta) >= change.first_row
    factor = jnp.where(begun, change.beta_factor, 1)
    gamma = jnp.where(begun & (change.gamma > 0), change.gamma, conditions.rates.gamma)
    other = rerun(
        path._replace(beta=path.beta * factor), conditions, gamma, jnp.min(conditions.start)
    )
    changed = conditions._replace(rates=conditions.rates._replace(gamma=gamma))
    series = outcomes(other, changed, past_days, smoothing_days)
    # Where nothing differs, the two runs still differ by rounding.
    differs = (factor != 1) | (gamma != conditions.rates.gamma)
    return series | {"deaths_averted": jnp.where(differs, path.deceased - other.deceased, 0)}
