"""The forecast of deaths: runs a model over chunks of a fit's regions, and assembles its tables."""

from dataclasses import asdict
from pkgutil import resolve_name

import numpy as np

from sirdc_jax.data import Observations
from sirdc_jax.fitting.bands.noise import location_keys
from sirdc_jax.fitting.interface import fitted_regions
from sirdc_jax.forecasting.interface import Model, Task, late_days
from sirdc_jax.forecasting.summaries import SATURDAY, Calendar, Summary, join_summaries
from sirdc_jax.forecasting.tables import forecast_tables
from sirdc_jax.forecasting.totals import RunningTotals
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.registry import FORECAST_MODELS
from sirdc_jax.results import Fit, Forecast
from sirdc_jax.runtime.engine import join, running
from sirdc_jax.settings import ForecastSettings


def forecast_deaths(
    fit: Fit, settings: ForecastSettings, device: str, progress: bool | ProgressCallback
) -> Forecast:
    """`sirdc.forecast` for the target `deaths`."""
    with running(device, progress) as engine:
        fitted = fitted_regions(engine, fit, settings)
        keys = location_keys(fit.regions["location"].iloc[fitted.rows])
        model_class = resolve_name(FORECAST_MODELS[settings.model])
        return _run(model_class(Task(engine, fit, settings, fitted.rows, fitted, keys)))


def _calendar(observations: Observations, horizon: int) -> Calendar:
    """A weekly table keeps its own weeks; any other's end on Saturdays."""
    late, as_of = late_days(observations), observations.as_of
    weekly = observations.report_days["deaths"] > 1
    week_end = (as_of.weekday() - late) % 7 if weekly else SATURDAY
    return Calendar(as_of, horizon, week_end, late_days=late)


def _run(model: Model) -> Forecast:
    task = model.task
    engine, fit, settings = task.engine, task.fit, task.settings
    calendar, totals = _calendar(fit.observations, settings.horizon), RunningTotals(model)
    needed = settings.bands or model.uses_ensemble
    ensemble = task.fitted.ensemble() if needed else None

    def work(chunk: np.ndarray) -> tuple[Summary, dict, dict]:
        history = ensemble.history(chunk) if ensemble and model.uses_ensemble else None
        bands = ensemble.bands(chunk, history) if ensemble and settings.bands else {}
        with engine.stage("model"):
            paths = model.paths(chunk, history)
        with engine.stage("quantiles"):
            reported = fit.observations.regions.reported_deaths[task.rows[chunk]]
            return calendar.summarise(paths, reported), totals.partial_sums(chunk, paths), bands

    summaries, bands = [], []
    for summary, sums, chunk_bands in engine.map(work, task.fitted.chunks(), "Forecasting"):
        summaries.append(summary)
        bands.append(chunk_bands)
        totals.add(sums)
    with engine.stage("forecast tables"):
        banded = engine.backstage.submit(
            lambda: task.fitted.with_bands(join(bands)) if settings.bands else fit
        )
        order = np.argsort(task.rows)
        summary = Summary(
            *({name: x[order] for name, x in side.items()} for side in join_summaries(summaries))
        )
        places = fit.regions[["location"]].iloc[task.rows[order]].assign(level=totals.level)
        tables = forecast_tables(calendar, "deaths", places, summary, totals.summary(calendar))
        fit = banded.result()
    info = {
        "level": totals.level,
        "settings": asdict(settings),
        "seed": settings.seed,
        "timings": engine.stopwatch.seconds,
    }
    return Forecast(tables, info, fit)
