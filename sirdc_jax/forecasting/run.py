"""`sirdc.forecast`: checks what is asked, and hands it to the forecast of that target.

Only deaths need a fit and JAX, which are imported when they are asked for.
"""

from collections.abc import Iterable
from typing import Any

from sirdc_jax.data import Level, Panel, read
from sirdc_jax.errors import InputError
from sirdc_jax.fitting.choice import plain_settings, split_settings
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Fit, Forecast, Result
from sirdc_jax.settings import (
    DEFAULT_MODEL,
    ForecastSettings,
    check_choice,
    refuse_unknown,
    take_fields,
)

DEVICES = ("auto", "cpu", "gpu")
#: The keywords of a fit that apply to admissions and cases too.
_RULES_USED = ("empty_days", "filling_days")


def forecast(
    fit: Fit | Panel,
    horizon: int = ForecastSettings.horizon,
    *,
    target: str = ForecastSettings.target,
    model: str = DEFAULT_MODEL,
    draws: int = ForecastSettings.draws,
    seed: int = ForecastSettings.seed,
    as_of: Any = None,
    level: Level | None = None,
    states: str | Iterable[str] | None = None,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
    **settings: Any,
) -> Forecast:
    """Forecast each region's reported deaths, hospital admissions or cases.

    A forecast of deaths also adds 95% bands to the fit's estimates.

    Args:
        fit: A fit, new or loaded. Or the data, as a panel or anything that `read` takes: they are
            fitted first if the target is deaths, and the other targets need no fit.
        horizon: The days ahead, at most 365.
        target: "deaths", "admissions" or "cases".
        model: For deaths "sirdc-count", "sirdc-gp", "sirdc", "gp", "gp-trend" or "baseline". For
            the other targets "weekly", which is their default, or "baseline".
        draws: The size of the ensemble, at most 10,000.
        seed: The same seed gives the same result.
        as_of: With data, the last day to use. Default: the last day.
        level: With data, "county" (the default), "state" or "nation".
        states: With data, only these states, or groups of your own table.
        device: "auto", "cpu" or "gpu".
        progress: True for bars on standard error, or a function of (stage, done, total).
        **settings: Any other field of `ForecastSettings`, such as `bands` or `range_guard`, and
            with data any keyword of `sirdc.fit`.
    """
    settings |= {"horizon": horizon, "target": target, "model": model, "draws": draws, "seed": seed}
    check_choice("device", device, DEVICES)
    if isinstance(fit, Fit):
        if not (as_of is None and level is None and states is None):
            raise InputError(
                "A fit has its own as_of, level and states. Give them to sirdc.fit, or forecast "
                "from the panel."
            )
        return _from_fit(fit, forecast_settings(**settings), device, progress)
    if isinstance(fit, Result):
        raise InputError(f"This needs a fit or data, not a {type(fit).__name__}.")
    checked = ForecastSettings(**take_fields(ForecastSettings, settings))
    of_fit = {name: value for name, value in settings.items() if name != "warm_start"}
    notes = unused_settings(of_fit, target)
    panel = fit if isinstance(fit, Panel) else read(fit)
    require_series(panel, target)
    if target == "deaths":
        from sirdc_jax.fitting import run

        how: dict[str, Any] = {"level": level or "county", "states": states, "device": device}
        fitted = run.fit(panel, as_of, progress=progress, **how, **settings)
        return _from_fit(fitted, checked, device, progress)

    from sirdc_jax.forecasting.targets import forecast_reports, panel_reports

    reports = panel_reports(
        panel, target, as_of, level or "county", states, split_settings(of_fit)[1]
    )
    result = forecast_reports(reports, checked, progress)
    result.info["notes"] += notes
    return result


def forecast_settings(**options: Any) -> ForecastSettings:
    """The keywords of `forecast`, validated."""
    known = take_fields(ForecastSettings, options)
    refuse_unknown(options, ForecastSettings)
    return ForecastSettings(**known)


def unused_settings(options: dict[str, Any], target: str) -> list[str]:
    """Check the keywords of a fit, and give a note on those that this target makes no use of."""
    given, usual = plain_settings(options), plain_settings({})
    changed = [name for name in given if given[name] != usual[name] and name not in _RULES_USED]
    if target == "deaths" or not changed:
        return []
    return [f"A forecast of {target} needs no fit, so it makes no use of {', '.join(changed)}."]


def require_series(panel: Panel, target: str) -> None:
    """Refuse data that lack the series to be forecast."""
    if not panel.has(target):
        raise _no_series(target, [name for name in ("cases", "admissions") if panel.has(name)])


def _no_series(target: str, present: list[str]) -> InputError:
    remedies = [f"--target {name} to forecast the {name}" for name in present]
    remedies += ["`sirdc fit` for R_eff"] * ("cases" in present and target == "deaths")
    instead = f", or use {', or '.join(remedies)}" if remedies else ""
    return InputError(
        f"The input has no {target} to forecast. Supply a column {target} or new_{target}{instead}."
    )


def _from_fit(
    fit: Fit, settings: ForecastSettings, device: str, progress: bool | ProgressCallback
) -> Forecast:
    present = fit.observations.report_days
    if settings.target not in present:
        raise _no_series(settings.target, [name for name in present if name != "deaths"])
    if settings.target == "deaths":
        from sirdc_jax.forecasting.deaths import forecast_deaths

        return forecast_deaths(fit, settings, device, progress)

    from sirdc_jax.forecasting.targets import fit_reports, forecast_reports

    result = forecast_reports(fit_reports(fit, settings.target), settings, progress)
    return Forecast(result.tables, result.info, fit)
