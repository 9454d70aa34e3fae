"""From an optimum to the daily estimates of each region."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from sirdc_jax.core.calibration import Position, initial_values
from sirdc_jax.core.days import day_numbers, on_row, transposed
from sirdc_jax.core.dynamics import Trajectory, indicators
from sirdc_jax.core.infections import FitOptions, build_problem, fitted_trajectory, loss_weight
from sirdc_jax.data import Observations
from sirdc_jax.models.batch import Batch, Fitted
from sirdc_jax.results.columns import risk_level, tidy
from sirdc_jax.runtime.engine import Engine, quick_to_compile, take
from sirdc_jax.runtime.shapes import last_days

BLOCK_REGIONS = 128

# ω = p^α·c(1)/(I + R + D) is infinite at I = R = D = 0, so the sum counts as at least this.
_FEWEST_SEEDED = 1e-6


class Evaluation(NamedTuple):
    """Columns of the `regions` table, and of the `estimates` table, by name."""

    values: dict[str, Any]
    series: dict[str, Any]


def trajectory_of(fitted: Fitted, options: FitOptions, skip: Array | None = None) -> Trajectory:
    """The fitted trajectory of one region, or of a `transposed` block, inside a kernel."""
    reports, alpha, rates = fitted.batch
    problem = build_problem(reports, alpha, options)
    return fitted_trajectory(problem, fitted.infectious, fitted.resolving, rates, skip)  # type: ignore[arg-type]


@quick_to_compile
def _estimates_kernel(lanes: tuple[Batch, Position], _: None, *, options: FitOptions) -> Evaluation:
    (reports, alpha, rates), position = transposed(lanes)
    population, start = reports.population, reports.start
    problem = build_problem(reports, alpha, options)
    infectious, resolving = initial_values(position, problem, rates)
    path = fitted_trajectory(problem, infectious, resolving, rates, jnp.min(start))
    series = {"susceptible": population - path.infected} | path._asdict()
    series |= indicators(path, population, rates, start, options.smoothing_days)._asdict()
    del series["infected"]
    day = day_numbers(path.beta)
    weight = loss_weight(day, len(day), start, options, path.beta.dtype)
    seeded = jnp.maximum(infectious + resolving + problem.deaths[0], _FEWEST_SEEDED)
    values = {
        "omega": on_row(reports.positivity, start) ** alpha * on_row(reports.cases, start) / seeded,
        "initial_infectious": infectious,
        "initial_resolving": resolving,
        "upper_bound": problem.upper_bound,
        "loss": jnp.sum((weight * (path.deceased - problem.deaths)) ** 2, axis=0),
        "infections_per_case": path.infected[-1] / reports.cases[-1],
        # Whatever is not finite on one day stays so to the last.
        "finite": jnp.isfinite(sum(values[-1] for values in series.values())),
    }
    return transposed(Evaluation(values, series))


def evaluate(engine: Engine, batch: Batch, position: Position, options: FitOptions) -> Evaluation:
    """Every region's fitted values and daily series at its position."""
    rows = np.arange(len(batch.alpha))
    return engine.run(
        _estimates_kernel,
        rows,
        lambda block: take((batch, position), block),
        BLOCK_REGIONS,
        options=options,
    )


def daily_table(
    observations: Observations, rows: np.ndarray, series: dict[str, np.ndarray], ahead: int = 0
) -> pd.DataFrame:
    """Padded series of `rows` as a tidy table, in region order, from each region's day 1.

    The series end `ahead` days after the as-of date.
    """
    table = observations.regions.table
    order = np.argsort(rows)
    start = table["start"].to_numpy()[rows[order]]
    first = start.min()
    dates = pd.date_range(
        observations.dates[first], periods=len(observations.dates) + ahead - first
    )
    begun = np.arange(len(dates)) >= (start - first)[:, None]
    # One flat index serves every column, which is faster than reordering and masking each.
    days = next(iter(series.values())).shape[1]
    cells = (order[:, None] * days + np.arange(days - len(dates), days))[begun]
    columns = {
        name: values.ravel().take(cells).astype(float, copy=False)
        for name, values in series.items()
    }
    keys = tidy(table["location"].iloc[rows[order]], dates, {}, begun)
    return pd.DataFrame(dict(keys.items()) | columns, copy=False)


def estimates_table(
    observations: Observations, rows: np.ndarray, series: dict[str, np.ndarray]
) -> pd.DataFrame:
    """The `estimates` table of the fitted `rows`."""
    days = series["beta"].shape[1]
    first_step = (
        observations.regions.table["start"].to_numpy()[rows] + days - len(observations.dates)
    )
    order = (
        "susceptible",
        "infectious",
        "resolving",
        "deceased",
        "recovered",
        "beta",
        "r0",
        "r_eff",
        "poc",
    )
    columns = {"reported_deaths": last_days(observations.regions.reported_deaths[rows], days)}
    columns |= {name: series[name] for name in order}
    columns["beta"] = np.where(np.arange(days) > first_step[:, None], series["beta"], np.nan)
    table = daily_table(observations, rows, columns)
    table["risk"] = risk_level(table["poc"].to_numpy())
    return table
