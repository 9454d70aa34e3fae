"""`sirdc.forecast`: runs a model over chunks of regions, and assembles its tables."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.errors import InputError
from sirdc_jax.models.baseline import Baseline
from sirdc_jax.models.batch import fit_options, fitted_batch
from sirdc_jax.models.count import SirdcCount
from sirdc_jax.models.ensemble import Ensemble
from sirdc_jax.models.estimates import daily_table
from sirdc_jax.models.interface import Model, Task
from sirdc_jax.models.noise import location_keys
from sirdc_jax.models.paper import ConstantGP, Sirdc, SirdcGP, TrendGP
from sirdc_jax.models.summaries import Calendar, Summary
from sirdc_jax.models.totals import Totals, join_summaries
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Fit, Forecast
from sirdc_jax.results.columns import band_columns, with_bands
from sirdc_jax.results.hub import hub_table
from sirdc_jax.runtime.engine import Engine, join, running
from sirdc_jax.runtime.shapes import horizon_bucket
from sirdc_jax.settings import DEFAULT_MODEL, ForecastSettings, refuse_unknown, take_fields

_MODELS: dict[str, type[Model]] = {
    "sirdc-count": SirdcCount,
    "sirdc-gp": SirdcGP,
    "sirdc": Sirdc,
    "gp": ConstantGP,
    "gp-trend": TrendGP,
    "baseline": Baseline,
}
_CHUNK_REGIONS = 128
_CHUNK_VALUES = 2**23


def forecast(
    fit: Fit,
    horizon: int = ForecastSettings.horizon,
    *,
    model: str = DEFAULT_MODEL,
    draws: int = ForecastSettings.draws,
    seed: int = ForecastSettings.seed,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
    **settings: Any,
) -> Forecast:
    """Forecast the reported deaths of every fitted region, and add 95% bands to the estimates.

    Args:
        fit: A fit, new or loaded.
        horizon: The days ahead, at most 365.
        model: "sirdc-count", "sirdc-gp", "sirdc", "gp", "gp-trend" or "baseline".
        draws: The size of the ensemble, at most 10,000.
        seed: The same seed gives the same result.
        device: "auto", "cpu" or "gpu".
        progress: True for bars on standard error, or a function of (stage, done, total).
        **settings: Any other field of `ForecastSettings`, such as `bands` or `range_guard`.
    """
    checked = forecast_settings(horizon=horizon, model=model, draws=draws, seed=seed, **settings)
    with running(device, progress) as engine:
        return _run(_MODELS[checked.model](make_task(engine, fit, checked)))


def forecast_settings(**options: Any) -> ForecastSettings:
    """The keywords of `forecast`, validated."""
    known = take_fields(ForecastSettings, options)
    refuse_unknown(options, ForecastSettings)
    return ForecastSettings(**known)


def make_task(engine: Engine, fit: Fit, settings: ForecastSettings) -> Task:
    """The arrays of a fit, ready for a forecast or a study."""
    if not isinstance(fit, Fit):
        raise InputError(f"This needs a fit, not a {type(fit).__name__}. Call sirdc.fit first.")
    rows, fitted = fitted_batch(fit)
    keys = location_keys(fit.regions["location"].iloc[rows])
    options = fit_options(fit.settings, fit.rules.smoothing_days)
    return Task(engine, fit, settings, options, rows, fitted, keys)


def chunks(task: Task) -> list[np.ndarray]:
    """Row numbers of `task.fitted`, in groups whose draws fit in a bounded amount of memory."""
    values = horizon_bucket(task.settings.horizon) * task.settings.draws
    size = task.engine.block_rows(max(min(_CHUNK_VALUES // values, _CHUNK_REGIONS), 1))
    return np.split(np.arange(len(task.rows)), range(size, len(task.rows), size))


def _run(model: Model) -> Forecast:
    task = model.task
    engine, fit, settings = task.engine, task.fit, task.settings
    calendar, totals = Calendar(fit.as_of, settings.horizon), Totals(model)
    needed = settings.bands or model.uses_ensemble
    ensemble = Ensemble(engine, task.fitted, task.options, settings) if needed else None

    def work(chunk: np.ndarray) -> tuple[Summary, dict, dict]:
        history = ensemble.history(chunk) if ensemble else None
        with engine.stage("model"):
            paths = model.paths(chunk, history)
        with engine.stage("quantiles"):
            reported = fit.observations.regions.reported_deaths[task.rows[chunk]]
            summary = calendar.summarise(paths, reported)
            return (
                summary,
                totals.partial_sums(chunk, paths.draws),
                history.bands if history else {},
            )

    summaries, bands = [], []
    for summary, sums, chunk_bands in engine.map(work, chunks(task), "Forecasting"):
        summaries.append(summary)
        bands.append(chunk_bands)
        totals.add(sums)
    with engine.stage("forecast tables"):
        tables = _tables(task, calendar, join_summaries(summaries), totals)
        tables["hub"] = hub_table(tables["weekly"])
        banded = _with_bands(task, join(bands)) if settings.bands else fit
    info = {
        "settings": asdict(settings),
        "seed": settings.seed,
        "timings": engine.stopwatch.seconds,
    }
    return Forecast(tables, info, banded)


def _tables(
    task: Task, calendar: Calendar, summary: Summary, totals: Totals
) -> dict[str, pd.DataFrame]:
    order = np.argsort(task.rows)
    daily, weekly = ({name: values[order] for name, values in side.items()} for side in summary)
    locations = task.fit.regions["location"].iloc[task.rows[order]]
    table = calendar.daily_table(locations, daily)
    weeks = calendar.weekly_table(locations, weekly)
    weeks.insert(1, "level", task.fit.info["level"])
    found = totals.summary(calendar)
    if found is None:
        return {"forecast": table, "totals": weeks.iloc[:0], "weekly": weeks}
    places, sums = found
    total_days = calendar.daily_table(places["location"], sums.daily)
    total_weeks = calendar.weekly_table(places["location"], sums.weekly)
    for frame in (total_days, total_weeks):
        frame.insert(1, "level", places["level"].repeat(len(frame) // len(places)).array)
    weeks = pd.concat([weeks, total_weeks], ignore_index=True)
    return {"forecast": table, "totals": total_days, "weekly": weeks}


def _with_bands(task: Task, bands: dict[str, np.ndarray]) -> Fit:
    """The fit, with the ensemble's bands among its estimates."""
    fit = task.fit
    columns = band_columns({name: bands[name] for name in ("infectious", "r_eff", "poc")})
    estimates = with_bands(fit.estimates, daily_table(fit.observations, task.rows, columns))
    return Fit(fit.tables | {"estimates": estimates}, fit.info, fit.observations)
