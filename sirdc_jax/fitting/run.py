"""`sirdc.fit`: prepares the data, runs a method, and records how."""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from os import PathLike
from typing import Any

import pandas as pd

from sirdc_jax.data import Level, Observations, Panel, prepare, read, require_eligible
from sirdc_jax.errors import InputError
from sirdc_jax.fitting.choice import Plan, plan_fit, split_settings
from sirdc_jax.fitting.interface import FitRequest, method_named
from sirdc_jax.fitting.parameters import unused_entries
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Fit
from sirdc_jax.results.loading import load_tables
from sirdc_jax.results.observation_tables import observation_info
from sirdc_jax.runtime.engine import Engine, running
from sirdc_jax.settings import FitSettings, Regional


def fit(
    panel: Panel,
    as_of: Any = None,
    *,
    level: Level = "county",
    states: str | Iterable[str] | None = None,
    method: str = FitSettings.method,
    gamma: Regional = FitSettings.gamma,
    theta: Regional = FitSettings.theta,
    delta: Any = None,
    immunity_days: float | None = None,
    alpha: Regional | None = None,
    min_deaths: int | None = None,
    warm_start: Fit | str | PathLike[str] | None = None,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
    **settings: Any,
) -> Fit:
    """Estimate daily transmission, R_eff, infections and PoC for every eligible region.

    Args:
        panel: The data, from `read` or `simulate`, or anything that `read` takes.
        as_of: The last day to use; nothing later affects the result. Default: the last day.
        level: "county", "state" or "nation".
        states: Fit only these states, or groups of your own table.
        method: "paper", "pooled", or "auto" for the paper's where all its assumptions hold.
        gamma: One over the infectious days. Like `theta`, `delta` and `alpha`, it may be a
            mapping from locations or groups to values, with an optional "default" entry.
        theta: One over the resolving days.
        delta: The infection fatality rate. It may also be a mapping from dates to rates, or a
            table or a file with a `date` column. Default: 0.66%, or the US schedule.
        immunity_days: The mean time until the recovered are susceptible again (pooled method).
        alpha: The power of test positivity (paper's method). Default: fitted for each state.
        min_deaths: Leave out regions with fewer deaths. Default: 2, or 0 for the pooled method.
        warm_start: A recent fit, or its folder, whose optima replace the paper's search.
        device: "auto", "cpu" or "gpu".
        progress: True for bars on standard error, or a function of (stage, done, total).
        **settings: Any other field of `FitSettings` or `DataRules`, such as `optimizer`.

    Raises:
        InputError: If a setting is out of range, or no region can be fitted.
    """
    settings.update(gamma=gamma, theta=theta, delta=delta, alpha=alpha, min_deaths=min_deaths)
    settings.update(method=method, immunity_days=immunity_days)
    split_settings(settings)
    earlier = _earlier_tables(warm_start)
    with running(device, progress) as engine:
        with engine.stage("prepare"):
            panel = as_panel(panel)
            plan = plan_fit(panel, as_of, settings)
            observations = prepare(panel, as_of, level=level, states=states, rules=plan.rules)
        result = _fit_observations(engine, observations, plan, earlier)
    whole = level != "nation" and not states
    result.info["total_location"] = ("US" if panel.us else "total") if whole else None
    return result


def as_panel(data: Any) -> Panel:
    """`data` if it is a panel, else what `read` makes of it."""
    return data if isinstance(data, Panel) else read(data)


def _earlier_tables(warm_start: Any) -> dict[str, pd.DataFrame]:
    if warm_start is None:
        return {}
    if isinstance(warm_start, str | PathLike):
        return load_tables(warm_start, Fit.kind, ("regions", "groups"))
    earlier = getattr(warm_start, "fit", warm_start)
    if not isinstance(earlier, Fit):
        raise InputError(f"warm_start is a {type(warm_start).__name__}; give a fit or its folder.")
    return earlier.tables


def _fit_observations(
    engine: Engine,
    observations: Observations,
    plan: Plan,
    earlier: dict[str, pd.DataFrame],
) -> Fit:
    """`fit`, from prepared data. `earlier` holds the tables of a fit to start from, if any."""
    require_eligible(observations)
    settings, rules = plan.settings, plan.rules
    method = method_named(settings.method)
    notes = (*method.notes(observations), *plan.notes, *unused_entries(observations, settings))
    observations = replace(observations, notes=notes)
    request = FitRequest(observations, settings, rules, earlier)
    tables = method.fit(engine, request) | {"repairs": observations.repairs}
    info = observation_info(observations) | {"settings": asdict(settings) | asdict(rules)}
    info |= {"method": settings.method, "method_reason": plan.reason}
    identity = (
        json.dumps(info, sort_keys=True).encode() + tables["regions"]["loss"].to_numpy().tobytes()
    )
    info["identity"] = hashlib.sha256(identity).hexdigest()
    info["device"] = engine.devices[0].platform
    info["timings"] = dict(engine.stopwatch.seconds)
    return Fit(tables, info, observations)
