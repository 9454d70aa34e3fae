"""The tables of a pooled fit."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from sirdc_jax.core.days import on_row, transposed
from sirdc_jax.data import Observations, RegionSeries
from sirdc_jax.errors import InputError
from sirdc_jax.fitting.credibility import misses_deaths
from sirdc_jax.fitting.estimates import SERIES, daily_series, estimates_table
from sirdc_jax.fitting.interface import FitRequest, Method, Tables
from sirdc_jax.fitting.pooled import constants
from sirdc_jax.fitting.pooled.curves import Curves, TierFit, fit_curves
from sirdc_jax.fitting.pooled.drivers import curves_table, tier_drivers
from sirdc_jax.fitting.pooled.epidemic import Drivers, run_epidemic
from sirdc_jax.fitting.pooled.errors import curve_bands, curve_errors
from sirdc_jax.fitting.pooled.fitted import PooledRegions
from sirdc_jax.results.digits import shortened
from sirdc_jax.results.observation_tables import describe_regions
from sirdc_jax.runtime.engine import Engine, RowsSecond, join, take
from sirdc_jax.runtime.shapes import BLOCK_REGIONS
from sirdc_jax.status import FITTED, Status

#: The columns of `regions` that only the paper's method fills.
_PAPERS = ("alpha", "omega", "upper_bound")
#: Those that say nothing without deaths.
_LEVELS = ("initial_infectious", "initial_resolving", "infections_per_case", "earlier_infections")


def _epidemic_kernel(lanes: Drivers, _: None, *, days: int) -> tuple[dict[str, Array], RowsSecond]:
    drivers = transposed(lanes)
    path, conditions, new, ever, capped = run_epidemic(drivers, days, jnp.min(drivers.start))
    series = daily_series(path, conditions, constants.SMOOTHING_DAYS)
    series |= {"infections": new, "ever_infected": ever}
    since = jnp.where(jnp.arange(days)[:, None] > drivers.start, new, 0).sum(axis=0)
    values = {
        "initial_infectious": on_row(path.infectious, drivers.start),
        "initial_resolving": on_row(path.resolving, drivers.start),
        "infections": drivers.earlier + since,
        "capped": capped,
        "finite": jnp.isfinite(sum(x[-1] for x in series.values())),
    }
    return values, RowsSecond(series)


def _poor_fits(tier: TierFit) -> np.ndarray:
    known = tier.counts.deaths.known
    both = (np.cumsum(known * x, axis=1) for x in (tier.expected, tier.evidence.deaths.observed))
    return misses_deaths(*(tier.counts.first_deaths[:, None] + x for x in both))


def _describe(
    series: RegionSeries, observations: Observations, tier: TierFit, drivers: Drivers, found: dict
) -> pd.DataFrame:
    """A `regions` or `groups` table, from what `_epidemic_kernel` `found` of the tier's rows."""
    table, rows = describe_regions(series, observations.dates), tier.counts.rows
    status = table["status"].to_numpy(object).copy()
    own, status[np.isin(status, FITTED)] = status[rows], Status.NUMERICAL_FAILURE.value
    verdicts = {
        Status.NUMERICAL_FAILURE: ~found["finite"],
        Status.AT_UPPER_BOUND: found["capped"] & (own == Status.OK),
        Status.NOT_CONVERGED: (np.minimum(tier.cases.steps, tier.found.steps) == 0)
        & (own == Status.OK),
        Status.POOR_FIT: _poor_fits(tier) & (own == Status.OK),
    }
    status[rows] = np.select(list(verdicts.values()), [each.value for each in verdicts], own)
    values: dict[str, Any] = dict.fromkeys(_PAPERS, np.nan) | {
        "gamma": drivers.rates.gamma,
        "theta": drivers.rates.theta,
        "delta": drivers.rates.delta,
        "immunity_days": drivers.immunity_days,
        **tier.evidence.delay._asdict(),
        "initial_infectious": found["initial_infectious"],
        "initial_resolving": found["initial_resolving"],
        "earlier_infections": drivers.earlier,
        "earlier_days": drivers.earlier_days,
        "loss": np.where(found["finite"], tier.cases.loss + tier.found.loss, np.nan),
        "infections_per_case": found["infections"] / np.maximum(series.cases[rows, -1], 1),
        "steps": tier.cases.steps + tier.found.steps,
    }
    if not observations.has_deaths:
        values |= dict.fromkeys(_LEVELS, np.nan)
    fitted = pd.DataFrame(values, index=rows).reindex(table.index)
    # A row without a fit still has its share in its group's forecast, which takes these two.
    fitted = fitted.fillna(fitted[["gamma", "theta"]].median().to_dict() | {"steps": 0})
    return table.assign(status=[str(x) for x in status]).join(fitted.astype({"steps": int}))


class PooledMethod(Method):
    """`--method pooled`. It has no search, so a warm start changes nothing."""

    fitted_regions = PooledRegions

    def notes(self, observations: Observations) -> tuple[str, ...]:
        return tuple(note for note in observations.notes if "α" not in note)

    def fit(self, engine: Engine, request: FitRequest) -> Tables:
        observations, settings = request[:2]
        curves = fit_curves(engine, observations, settings, request.nation)
        engine.report("Fitting", len(curves.tiers), len(curves.tiers) + 1)
        with engine.stage("tables"):
            tables = _region_tables(engine, request, curves)
            groups, tier = observations.groups, curves.tiers[1]
            drivers = _drivers(request, curves, tier, groups)
            found = _run(engine, curves, drivers, finish=lambda result: result[0])
            table = _describe(groups, observations, tier, drivers, found)
            tables["groups"] = table.assign(
                has_tests=observations.has_tests,
                alpha_fitted=False,
                alpha_lower=np.nan,
                alpha_upper=np.nan,
            )
        engine.report("Fitting", len(curves.tiers) + 1, len(curves.tiers) + 1)
        return {name: tables[name] for name in ("regions", "groups", "estimates", "curves")}


def _drivers(request: FitRequest, curves: Curves, tier: TierFit, series: RegionSeries) -> Drivers:
    people = series.table["population"].to_numpy(float)[tier.counts.rows]
    drivers = tier_drivers(curves, tier, people, request.settings)
    if request.observations.has_deaths:
        return drivers
    return drivers._replace(multiple=0 * drivers.multiple, earlier=tier.counts.first_cases)


def _run(engine: Engine, curves: Curves, drivers: Drivers, **options: Any) -> Any:
    days = curves.grid.padded_days
    return engine.run_rows(_epidemic_kernel, drivers, BLOCK_REGIONS, days=days, **options)


def _region_tables(engine: Engine, request: FitRequest, curves: Curves) -> Tables:
    observations, tier, grid = request.observations, curves.tiers[-1], curves.grid
    drivers, parts = _drivers(request, curves, tier, observations.regions), {}

    def series_of(block: slice) -> dict:
        parts[block.start], series = _run(engine, curves, take(drivers, block))
        return {name: shortened(values) for name, values in series.items()}

    estimates = estimates_table(observations, tier.counts.rows, series_of, engine.map)
    found = join([parts[first] for first in sorted(parts)])
    regions = _describe(observations.regions, observations, tier, drivers, found)
    good = found["finite"]
    if not good.any():
        raise InputError(f"No region can be fitted. {Status.NUMERICAL_FAILURE.explanation}")
    errors = curve_errors(curves, request.settings, observations.has_deaths)
    fitted, (drivers, errors) = regions.iloc[tier.counts.rows[good]], take((drivers, errors), good)
    if not good.all():
        estimates = estimates[estimates["location"].isin(fitted["location"])].reset_index(drop=True)
    assumed = tier.evidence.schedule[:, 3::7] * np.asarray(tier.evidence.rates.delta)[:, None]
    fatality = (
        assumed * np.exp(tier.ratios.fatality + tier.ratios.multiple - tier.ratios.floored)
    )[good]
    more = {"fatality": fatality} | errors._asdict()
    table = curves_table(fitted["location"], drivers, more, grid, observations.dates[0])
    if not observations.has_deaths:
        bands = curve_bands(estimates, fitted, errors, np.exp(drivers.cases), grid)
        empty = dict.fromkeys({*SERIES, "reported_deaths"} - {"r_eff"}, np.nan) | {"risk": ""}
        estimates = estimates.assign(**empty, **{k: v for k, v in bands.items() if "r_eff" in k})
        table = table.assign(
            infections_per_case=np.nan, deaths=np.nan, fatality=np.nan, multiple_error=np.nan
        )
    return {"regions": regions, "estimates": estimates, "curves": table}
