"""How far a pooled fit may be wrong, from the Gaussian approximation at its mode."""

import itertools
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sirdc_jax.data.series import smooth
from sirdc_jax.fitting.pooled import constants
from sirdc_jax.fitting.pooled.curves import Curves, TierFit
from sirdc_jax.fitting.pooled.weeks import AHEAD_WEEKS, Grid
from sirdc_jax.results.columns import BAND_DEVIATIONS
from sirdc_jax.results.digits import shortened_band
from sirdc_jax.settings import FitSettings

_MOST_ERROR = 2.0  # of a logarithm; beyond it the approximation means nothing


class Errors(NamedTuple):
    """Standard deviations at each node: of log cases, log infections per case and growth."""

    cases_error: Any
    multiple_error: Any
    growth_error: Any


def _mean_share(tier: TierFit, above: TierFit) -> float:
    """The rows' mean share of their parents' cases. One that is all of it cannot differ."""
    own, whole = (each.counts.cases.counts.sum(axis=1) + 1 for each in (tier, above))
    return float(np.minimum(own / whole[tier.counts.parent], 1).mean())


def curve_errors(curves: Curves, settings: FitSettings, has_deaths: bool) -> Errors:
    """The errors of the lowest tier.

    A tier's curve is missed infections and fatality together. Taking a share κ of it as the first,
    where the true share of its variance is ρ, leaves (1 − κ)²ρ + κ²(1 − ρ) of that as error.
    """
    grid, nation, cases = curves.grid, curves.tiers[0].found, curves.tiers[-1].cases
    level, slope = (
        np.asarray(nation.variance) + settings.delta_error**2,
        np.asarray(nation.slope_variance),
    )
    seen = slice(grid.first_day // 7, -AHEAD_WEEKS)
    for above, tier in itertools.pairwise(curves.tiers):
        share, possible = tier.model.share, max(tier.model.share, constants.POSSIBLE_SHARE)
        unknowable = (1 - share) ** 2 * possible + share**2 * (1 - possible)
        own, doubt = (np.asarray(x)[:, seen] for x in (tier.found.curve, tier.found.variance))
        # Rows with few deaths only repeat the prior, so they count for less.
        weight = np.nan_to_num(1 / (doubt + constants.SETTLED_VARIANCE) ** 2)
        spread = (
            np.nansum(weight * (own**2 + doubt)) / weight.sum() * (1 - _mean_share(tier, above))
        )
        level = level[tier.counts.parent] + unknowable * spread + share**2 * tier.found.variance
        change = np.nanmean(np.diff(tier.found.curve, prepend=0)[:, seen] ** 2)
        slope = slope[tier.counts.parent] + unknowable * change
    # The multiple of a day is read from the deaths some weeks later.
    rates, delay = curves.tiers[0].evidence.rates, curves.tiers[0].evidence.delay
    lag = round(float(np.squeeze(1 / rates.gamma + 1 / rates.theta + delay.report_delay)) / 7)
    later = np.minimum(np.arange(grid.weeks) + lag, grid.weeks - 1)
    # A curve that bends may have turned on any day of the week, which weekly counts cannot tell.
    bends = smooth(np.pad(np.diff(cases.curve, 2) ** 2, ((0, 0), (1, 1))), 3)
    growth = cases.slope_variance + slope[:, later] * has_deaths
    growth = constants.GROWTH_VARIANCE * growth + constants.BEND_VARIANCE * bends
    variances = cases.variance, level[:, later], growth
    return Errors(*(np.minimum(np.sqrt(x), _MOST_ERROR) for x in variances))


def curve_bands(
    estimates: pd.DataFrame, regions: pd.DataFrame, errors: Errors, weekly: np.ndarray, grid: Grid
) -> dict[str, np.ndarray]:
    """The `_lower` and `_upper` columns of `estimates`.

    `regions`, `errors` and the `weekly` infections have a row for each of its regions, in order.
    """
    lengths = (estimates["date"].iloc[-1] - regions["start_date"]).dt.days.to_numpy() + 1
    begun = np.arange(-grid.calendar, 0) >= -lengths[:, None]
    node, part = np.divmod(grid.first_day + np.arange(grid.calendar) - 3, 7)
    part = (part / 7).astype(np.float32)

    def daily(error: np.ndarray) -> np.ndarray:
        error = (BAND_DEVIATIONS * error).astype(np.float32)
        return (error[:, node] + np.diff(error)[:, node] * part)[begun]

    def values(name: str) -> np.ndarray:
        return estimates[name].to_numpy()

    columns: dict[str, np.ndarray] = {}

    def keep(name: str, lower: np.ndarray, upper: np.ndarray) -> None:
        for side, ends, widen in (("lower", lower, np.minimum), ("upper", upper, np.maximum)):
            columns[f"{name}_{side}"] = shortened_band(widen(ends, values(name), out=ends), side)

    def add(name: str, error: np.ndarray, most: Any = np.inf) -> None:
        factor = np.exp(error)
        keep(name, values(name) / factor, np.minimum(values(name) * factor, most))

    people = np.repeat(regions["population"].to_numpy(), lengths)
    level = daily(np.hypot(errors.cases_error, errors.multiple_error))
    weekly = weekly * (np.arange(grid.weeks) >= grid.first_day // 7 - 1) + 1e-300
    so_far = daily(np.cumsum(weekly * errors.multiple_error, axis=1) / np.cumsum(weekly, axis=1))
    add("infectious", level, people)
    # R_eff is today's infections over those of about 1/γ days before.
    add(
        "r_eff",
        daily(
            np.minimum(
                errors.growth_error / (7 * regions["gamma"].to_numpy()[:, None]), _MOST_ERROR
            )
        ),
    )
    # More infections also leave fewer susceptible people to share them.
    immune = np.minimum(people / values("susceptible") - 1, 1).astype(np.float32)
    add("poc", level + so_far * immune, 1)
    add("infections", level, people)
    spared, factor = (
        np.log1p(-np.minimum(values("ever_infected") / people, 1 - 1e-12)),
        np.exp(so_far),
    )
    keep("ever_infected", -people * np.expm1(spared / factor), -people * np.expm1(spared * factor))
    return columns
