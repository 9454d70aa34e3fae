"""`sirdc.sensitivity`: exact derivatives of the estimates, for all regions in one pass."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sirdc_jax.core.calibration import MAX_ALPHA, Position
from sirdc_jax.core.optimum import Regularity
from sirdc_jax.errors import InputError
from sirdc_jax.models.batch import RATE_NAMES, Batch, fitted_batch
from sirdc_jax.models.calibrating import table_positions
from sirdc_jax.models.ensemble import ensemble_options
from sirdc_jax.models.estimates import BLOCK_REGIONS, daily_table
from sirdc_jax.models.forecasting import forecast_settings, make_task
from sirdc_jax.models.interface import Task
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Fit, Sensitivity
from sirdc_jax.runtime.engine import running, take
from sirdc_jax.runtime.shapes import horizon_bucket
from sirdc_jax.settings import ForecastSettings, check_choice, check_number
from sirdc_jax.status import Status
from sirdc_jax.studies import derivatives
from sirdc_jax.studies.arguments import checked_date, checked_switch, listed
from sirdc_jax.studies.sensitivity_tables import Answer, Points, interval_table, sensitivity_table

QUESTIONS = ("held", "refit")
_OUTPUTS = ("deceased", "infectious", "r_eff", "poc")


def sensitivity(
    fit: Fit,
    *,
    questions: str | Iterable[str] = QUESTIONS,
    refit_alpha: bool = True,
    dates: Any = (),
    horizon: int = ForecastSettings.horizon,
    uncertainty: float | Mapping[str, float] = 0.1,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
) -> Sensitivity:
    """Derivatives of deaths, infectious, R_eff, PoC and the SIRDC forecast in γ, θ, δ and α.

    Args:
        fit: A fit at any level.
        questions: "held" asks what if the world were different: β stays as fitted. "refit" asks
            what if my assumption is wrong: the model is fitted again to the same data.
        refit_alpha: Whether a refit also refits α, as `sirdc.fit` would, or holds it.
        dates: Earlier days on which to take the derivatives, besides the as-of date.
        horizon: The days ahead at which the `sirdc` point forecast is taken.
        uncertainty: The standard deviation of γ, θ and δ as a share of their values, for the
            intervals: one number, or a mapping by name. They are taken as independent.
        device: "auto", "cpu" or "gpu".
        progress: True for bars on standard error, or a function of (stage, done, total).
    """
    asked = list(dict.fromkeys(listed(questions)))
    for question in asked or [None]:
        check_choice("question", question, QUESTIONS)
    refit_alpha = checked_switch("refit_alpha", refit_alpha)
    spread = _checked_uncertainty(uncertainty)
    with running(device, progress) as engine:
        task = make_task(engine, fit, forecast_settings(horizon=horizon))
        points = _points(task, dates)
        answers = {}
        for question in asked:
            with engine.stage(question):
                answers[question] = (
                    _held(task, points) if question == "held" else _refit(task, points, refit_alpha)
                )
        with engine.stage("beta"):
            beta = _beta_table(task, "held" in asked)
        tables = {
            "sensitivity": sensitivity_table(task, points, answers),
            "beta_sensitivity": beta,
            "intervals": interval_table(task, points, answers, spread),
        }
    settings = {
        "questions": asked,
        "refit_alpha": refit_alpha,
        "horizon": task.settings.horizon,
        "uncertainty": spread,
    }
    return Sensitivity(tables, {"settings": settings, "timings": engine.stopwatch.seconds}, fit)


def _checked_uncertainty(given: Any) -> dict[str, float]:
    shares = given if isinstance(given, Mapping) else dict.fromkeys(RATE_NAMES, given)
    for name in shares:
        if name not in RATE_NAMES:
            raise InputError(f"uncertainty is given for {name!r}; use gamma, theta or delta.")
    return {
        name: check_number(f"The uncertainty of {name}", shares.get(name, 0), 0, 1, "a share")
        for name in RATE_NAMES
    }


def _points(task: Task, dates: Any) -> Points:
    fit, days = task.fit, task.fitted.batch.reports.cases.shape[1]
    first = fit.regions["start_date"].iloc[task.rows].min()
    chosen = {pd.Timestamp(checked_date("date", day, first, fit.as_of)) for day in listed(dates)}
    pairs = [(name, day) for day in sorted(chosen | {fit.as_of}) for name in _OUTPUTS]
    pairs.append(("forecast_deceased", fit.as_of + pd.Timedelta(days=task.settings.horizon)))
    outputs, when = zip(*pairs, strict=True)
    index = pd.DatetimeIndex(when).as_unit("ns")
    return Points(outputs, index, (index - fit.as_of).days.to_numpy() + days - 1)


def _pick(series: dict, points: Points) -> np.ndarray:
    names = (name.removeprefix("forecast_") for name in points.outputs)
    return np.stack([series[name][:, row] for name, row in zip(names, points.rows, strict=True)], 1)


def _static(task: Task) -> dict[str, Any]:
    options = ensemble_options(task.settings, task.options)
    return {"fit": task.options, "options": options, "ahead": horizon_bucket(task.settings.horizon)}


def _held(task: Task, points: Points) -> Answer:
    values, slopes = task.engine.run(
        derivatives.held_kernel,
        np.arange(len(task.rows)),
        lambda block: take(task.fitted, block),
        BLOCK_REGIONS,
        finish=lambda found: tuple(_pick(series, points) for series in found),
        label="With β held",
        **_static(task),
    )
    finite = np.isfinite(slopes).all(axis=(1, 2))
    return Answer(
        values, slopes, np.where(finite, "", Status.NUMERICAL_FAILURE), np.zeros_like(finite)
    )


def _beta_table(task: Task, wanted: bool) -> pd.DataFrame:
    if not wanted:
        blank = np.zeros((1, task.fitted.batch.reports.cases.shape[1]))
        columns = dict.fromkeys(("beta", "derivative", "elasticity"), blank)
        return daily_table(task.fit.observations, task.rows[:1], columns).iloc[:0]
    series = task.engine.run(
        derivatives.beta_kernel,
        np.arange(len(task.rows)),
        lambda block: take(task.fitted, block),
        BLOCK_REGIONS,
        fit=task.options,
    )
    table = daily_table(task.fit.observations, task.rows, series)
    # No step ends on a region's day 1.
    return table[table["location"] == table["location"].shift()].reset_index(drop=True)


def _flags(status: pd.Series, doubts: Regularity, slopes: np.ndarray) -> np.ndarray:
    """The first reason, if any, why each optimum has no derivative."""
    reasons = {
        s.value: status.to_numpy() == s for s in (Status.BORROWED_RATIO, Status.NOT_CONVERGED)
    }
    reasons |= doubts._asdict()
    reasons[Status.NUMERICAL_FAILURE.value] = ~np.isfinite(slopes).reshape(len(slopes), -1).all(
        axis=1
    )
    return np.select(list(reasons.values()), list(reasons), "").astype(object)


def _drift(
    task: Task, batch: Batch, position: Position, alpha_free: bool
) -> tuple[np.ndarray, Regularity]:
    rows = np.arange(len(batch.alpha))
    lanes = batch, position, np.full(len(rows), alpha_free)
    return task.engine.run(
        derivatives.drift_kernel,
        rows,
        lambda block: take(lanes, block),
        BLOCK_REGIONS,
        fit=task.options,
    )


def _refit(task: Task, points: Points, refit_alpha: bool) -> Answer:
    regions = task.fit.regions.iloc[task.rows]
    position = table_positions(regions, task.fit.settings.infectious_floor)
    moves, doubts = _drift(task, task.fitted.batch, position, alpha_free=False)
    lanes = task.fitted.batch, position, moves
    values, slopes = task.engine.run(
        derivatives.refit_kernel,
        np.arange(len(regions)),
        lambda block: take(lanes, block),
        BLOCK_REGIONS,
        finish=lambda found: tuple(_pick(series, points) for series in found),
        label="Refitted",
        **_static(task),
    )
    flags = _flags(regions["status"], doubts, slopes)
    groups = task.fit.groups.iloc[task.fit.observations.group_index[task.rows]]
    follows = groups["alpha_fitted"].to_numpy() & (
        groups["alpha"].to_numpy() == regions["alpha"].to_numpy()
    )
    follows &= refit_alpha
    if follows.any():
        drift, group_flags = take(_alpha_drift(task), groups.index.to_numpy())
        usable = follows & (flags == "") & (group_flags == "")
        slopes[usable, :, :3] += slopes[usable, :, 3:] * drift[usable, None]
        flags = np.where(
            follows & (flags == "") & (group_flags != ""), "alpha_" + group_flags, flags
        )
    return Answer(values, slopes, flags, follows)


def _alpha_drift(task: Task) -> tuple[np.ndarray, np.ndarray]:
    """For each group, the derivatives of its α in γ, θ and δ, and its flag."""
    fit = task.fit
    rows, fitted = fitted_batch(fit, groups=True)
    position = table_positions(fit.groups.iloc[rows], fit.settings.infectious_floor)
    moves, doubts = _drift(task, fitted.batch, position, alpha_free=True)
    found = MAX_ALPHA * moves[:, :3, 2]
    drift, flags = np.zeros((len(fit.groups), 3)), np.full(len(fit.groups), "", object)
    drift[rows], flags[rows] = found, _flags(fit.groups["status"].iloc[rows], doubts, found)
    return drift, flags
