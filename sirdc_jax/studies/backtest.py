"""`sirdc.backtest`: forecasts from past dates, scored against what was reported afterwards."""

import datetime
import time
from collections.abc import Iterable
from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.data import Level, Panel, reported_deaths
from sirdc_jax.data.levels import select_groups
from sirdc_jax.data.reading.dates import date_argument
from sirdc_jax.errors import InputError
from sirdc_jax.fitting.run import as_panel, fit, split_settings
from sirdc_jax.forecasting.run import forecast
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Backtest
from sirdc_jax.results.columns import QUANTILE_COLUMNS
from sirdc_jax.runtime.devices import DEVICES, find_devices
from sirdc_jax.settings import DEFAULT_MODEL, MODELS, ForecastSettings, check_choice, take_fields
from sirdc_jax.studies.arguments import listed
from sirdc_jax.studies.jobs import Tables, run_jobs
from sirdc_jax.studies.scoring import REFERENCE_MODEL, daily_scores, weekly_scores


def backtest(
    panel: Panel,
    origins: Any,
    models: str | Iterable[str] = (DEFAULT_MODEL,),
    *,
    horizon: int = ForecastSettings.horizon,
    draws: int = ForecastSettings.draws,
    seed: int = ForecastSettings.seed,
    level: Level = "county",
    states: str | Iterable[str] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    scheduler: Any = None,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
    **settings: Any,
) -> Backtest:
    """Fit and forecast from each origin, seeing nothing after it, and score the forecasts.

    Args:
        panel: The data, or anything that `read` takes.
        origins: One as-of date or several. Days ahead that lie past the data are not scored.
        models: The forecast models. `baseline` is always added, as the unit of relative WIS.
        horizon: The days ahead.
        draws: The size of each ensemble.
        seed: The same seed gives the same result.
        level: "county", "state" or "nation".
        states: Only these states, or groups of your own table.
        checkpoint: A folder in which each finished origin is kept, so that a rerun resumes.
        scheduler: A Dask client or a scheduler's address, to run the origins on a cluster.
        device: "auto", "cpu" or "gpu".
        progress: True for a bar on standard error, or a function of (stage, done, total).
        **settings: Any other setting of `fit` or `forecast`, such as `gamma` or `min_deaths`.

    Raises:
        InputError: If a setting or an origin is out of range, or an origin has nothing to fit.
    """
    began = time.perf_counter()
    for name, remedy in (("model", "models"), ("as_of", "origins")):
        if name in settings:
            raise InputError(f"A backtest has no setting {name!r}; give {remedy}.")
    names = listed(models)
    if not names:
        raise InputError(f"models is empty; choose from {', '.join(MODELS)}.")
    for name in names:
        check_choice("model", name, MODELS)
    names = list(dict.fromkeys([*names, REFERENCE_MODEL]))
    given: dict[str, Any] = take_fields(ForecastSettings, settings) | {"bands": False}
    of_forecast = asdict(ForecastSettings(horizon=horizon, draws=draws, seed=seed, **given))
    del of_forecast["model"]
    of_model, rules = split_settings(settings)
    check_choice("device", device, DEVICES)
    if scheduler is None:
        find_devices(device)
    panel = as_panel(panel)
    chosen = select_groups(panel, states) or None
    dates = _checked_origins(origins, reported_deaths(panel, level, states=chosen), horizon)
    of_fit = asdict(of_model) | asdict(rules) | {"level": level, "states": chosen}

    common = {"models": names, "of_fit": of_fit, "of_forecast": of_forecast, "device": device}
    parts = run_jobs(
        forecast_origin,
        panel,
        [common | {"origin": date} for date in dates],
        label="Backtesting",
        checkpoint=checkpoint,
        scheduler=scheduler,
        progress=progress,
    )
    predictions, weekly, regions = (
        pd.concat([part.pop(name) for part in parts], ignore_index=True)
        for name in ("predictions", "weekly", "regions")
    )
    if predictions.empty:
        raise InputError(
            "No region that can be fitted reports deaths after an origin. Give an earlier --origin."
        )
    tables = {
        "scores": daily_scores(predictions, regions.drop_duplicates("location")),
        "predictions": predictions,
        "weekly_scores": weekly_scores(weekly),
        "weekly_predictions": weekly,
    }
    info = {
        "level": level,
        "simulated": panel.simulated,
        "inputs": dict(panel.sources),
        "settings": {"origins": dates, "models": names} | of_forecast | of_fit,
        "seed": of_forecast["seed"],
        "timings": {"backtest": time.perf_counter() - began},
    }
    return Backtest(tables, info)


def _checked_origins(origins: Any, truth: pd.DataFrame, horizon: int) -> list[str]:
    """The distinct origins in order, as ISO dates, each with a report to score."""
    days = truth.columns[truth.notna().any()].date
    if len(days) < 2:
        raise InputError("A backtest needs deaths on two days or more. Supply a longer series.")
    first, last = days[0], days[-1] - datetime.timedelta(days=1)
    dates = set()
    for origin in listed(origins):
        day = date_argument("--origin", origin, last)
        if not first <= day <= last:
            raise InputError(
                f"The origin {day} needs data both up to it and after it. "
                f"Give an --origin from {first} to {last}."
            )
        if (days[days > day][0] - day).days > horizon:
            raise InputError(
                f"No deaths are reported in the {horizon} days after the origin {day}. "
                "Give another --origin or a longer --horizon."
            )
        dates.add(day.isoformat())
    if not dates:
        raise InputError(f"A backtest needs an origin. Give an --origin from {first} to {last}.")
    return sorted(dates)


def forecast_origin(
    panel: Panel,
    *,
    origin: str,
    models: list[str],
    of_fit: dict[str, Any],
    of_forecast: dict[str, Any],
    device: str,
) -> Tables:
    """One part of a backtest: every model's forecasts from `origin`, beside the later reports."""
    try:
        fitted = fit(panel, origin, device=device, **of_fit)
    except InputError as error:
        raise InputError(f"At the origin {origin}: {error}") from error
    forecasts = {
        name: forecast(fitted, model=name, device=device, **of_forecast) for name in models
    }
    truth = {
        level: reported_deaths(panel, level, states=of_fit["states"])
        for level in {of_fit["level"], *forecasts[REFERENCE_MODEL].weekly["level"]}
    }
    daily, weekly = [], []
    for name, result in forecasts.items():
        table, weeks = result.table, result.weekly
        new = np.full(len(weeks), np.nan)
        for level, rows in weeks.groupby("level"):
            new[rows.index] = _reported(truth[level], rows) - _reported(truth[level], rows, 7)
        keys = {"model": name, "origin": fitted.as_of.as_unit("ns")}
        daily.append(_beside(table.assign(**keys), _reported(truth[of_fit["level"]], table)))
        weekly.append(_beside(weeks.assign(**keys), new, "level"))
    scored = fitted.regions["location"].isin(daily[0]["location"].unique())
    return {
        "predictions": pd.concat(daily, ignore_index=True),
        "weekly": pd.concat(weekly, ignore_index=True),
        "regions": fitted.regions.loc[scored, ["location", "group", "population"]],
    }


def _reported(truth: pd.DataFrame, rows: pd.DataFrame, days_before: int = 0) -> np.ndarray:
    """The report at each row's location and date; NaN where there is none."""
    region = truth.index.get_indexer(rows["location"])
    day = truth.columns.get_indexer(rows["date"] - pd.Timedelta(days=days_before))
    return np.where((region >= 0) & (day >= 0), truth.to_numpy()[region, day], np.nan)


def _beside(table: pd.DataFrame, reported: np.ndarray, *extra: str) -> pd.DataFrame:
    keys = ["model", "origin", "location", *extra, "date", "horizon"]
    table = table.assign(reported=reported)[[*keys, "reported", "mean", *QUANTILE_COLUMNS]]
    return table[~np.isnan(reported)]
