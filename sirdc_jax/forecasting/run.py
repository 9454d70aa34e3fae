"""`sirdc.forecast`: runs a model over chunks of regions, and assembles its tables."""

from dataclasses import asdict
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.fitting.bands.noise import location_keys
from sirdc_jax.fitting.interface import fitted_regions
from sirdc_jax.forecasting.interface import Model, Task
from sirdc_jax.forecasting.summaries import Calendar, Summary
from sirdc_jax.forecasting.totals import RunningTotals, join_summaries
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.registry import FORECAST_MODELS
from sirdc_jax.results import Fit, Forecast
from sirdc_jax.results.hub import hub_table
from sirdc_jax.runtime.engine import join, running
from sirdc_jax.settings import DEFAULT_MODEL, ForecastSettings, refuse_unknown, take_fields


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
        fitted = fitted_regions(engine, fit, checked)
        keys = location_keys(fit.regions["location"].iloc[fitted.rows])
        model_class = resolve_name(FORECAST_MODELS[checked.model])
        return _run(model_class(Task(engine, fit, checked, fitted.rows, fitted, keys)))


def forecast_settings(**options: Any) -> ForecastSettings:
    """The keywords of `forecast`, validated."""
    known = take_fields(ForecastSettings, options)
    refuse_unknown(options, ForecastSettings)
    return ForecastSettings(**known)


def _run(model: Model) -> Forecast:
    task = model.task
    engine, fit, settings = task.engine, task.fit, task.settings
    calendar, totals = Calendar(fit.as_of, settings.horizon), RunningTotals(model)
    needed = settings.bands or model.uses_ensemble
    ensemble = task.fitted.ensemble() if needed else None

    def work(chunk: np.ndarray) -> tuple[Summary, dict, dict]:
        history = ensemble.history(chunk) if ensemble and model.uses_ensemble else None
        bands = ensemble.bands(chunk, history) if ensemble and settings.bands else {}
        with engine.stage("model"):
            paths = model.paths(chunk, history)
        with engine.stage("quantiles"):
            reported = fit.observations.regions.reported_deaths[task.rows[chunk]]
            summary = calendar.summarise(paths, reported)
            return (summary, totals.partial_sums(chunk, paths.draws), bands)

    summaries, bands = [], []
    for summary, sums, chunk_bands in engine.map(work, task.fitted.chunks(), "Forecasting"):
        summaries.append(summary)
        bands.append(chunk_bands)
        totals.add(sums)
    with engine.stage("forecast tables"):
        tables = _tables(task, calendar, join_summaries(summaries), totals)
        tables["hub"] = hub_table(tables["weekly"])
        banded = task.fitted.with_bands(join(bands)) if settings.bands else fit
    info = {
        "settings": asdict(settings),
        "seed": settings.seed,
        "timings": engine.stopwatch.seconds,
    }
    return Forecast(tables, info, banded)


def _tables(
    task: Task, calendar: Calendar, summary: Summary, totals: RunningTotals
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
