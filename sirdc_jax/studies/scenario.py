"""`sirdc.scenario`: the fit rerun with β held, under another infectious period or transmission."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd
from jax import Array

from sirdc_jax.core.reruns import Alteration, PathToDate, altered_outcomes, extend
from sirdc_jax.errors import InputError
from sirdc_jax.fitting.bands.ensemble import Dynamics, Ensemble, device_bands
from sirdc_jax.fitting.estimates import daily_table
from sirdc_jax.fitting.interface import FittedRegions, fitted_regions
from sirdc_jax.forecasting.run import forecast_settings
from sirdc_jax.limits import MAX_HORIZON, check_count
from sirdc_jax.progress import ProgressCallback
from sirdc_jax.results import Fit, Scenario
from sirdc_jax.results.columns import band_columns, repeat_text, with_bands
from sirdc_jax.runtime.engine import RowsSecond, join, quick_to_compile, running
from sirdc_jax.runtime.shapes import BLOCK_REGIONS, cast, horizon_bucket
from sirdc_jax.settings import PARAMETER_BOUNDS, ForecastSettings, check_number
from sirdc_jax.studies.arguments import checked_date, listed

_OUTPUTS = ("deceased", "infectious", "r_eff", "poc", "deaths_averted")


@dataclass(frozen=True)
class Change:
    """One scenario.

    Attributes:
        infectious_days: Another infectious period, 1/γ.
        transmission_change: A change of β in percent: −10 cuts it by a tenth.
        start: The first day on which the change holds. Default: from each region's day 1.
        name: Its label in the table. Default: a description of the change.
    """

    infectious_days: float | None = None
    transmission_change: float = 0.0
    start: Any = None
    name: str | None = None


def scenario(
    fit: Fit,
    changes: Change | Iterable[Change] = (),
    *,
    infectious_days: float | Iterable[float] = (),
    transmission_change: float | Iterable[float] = (),
    start: Any = None,
    horizon: int = 0,
    draws: int = ForecastSettings.draws,
    seed: int = ForecastSettings.seed,
    device: str = "auto",
    progress: bool | ProgressCallback = False,
    **settings: Any,
) -> Scenario:
    """Rerun every fitted region with β held and something changed. "unchanged" is always included.

    Args:
        fit: A fit at any level.
        changes: Scenarios given in full, which may combine both kinds of change.
        infectious_days: One more scenario for each of these infectious periods.
        transmission_change: One more scenario for each of these changes of β, in percent.
        start: The first day of each change that has none of its own. Default: each region's day 1.
        horizon: Days past the as-of date, over which β is extrapolated as in `sirdc-gp`.
        draws: The size of the ensemble behind the 95% bands.
        seed: The same seed gives the same result.
        device: "auto", "cpu" or "gpu".
        progress: True for bars on standard error, or a function of (stage, done, total).
        **settings: Settings of the ensemble, from `ForecastSettings`.
    """
    check_count("horizon", horizon, 0, MAX_HORIZON)
    checked = forecast_settings(horizon=max(horizon, 1), draws=draws, seed=seed, **settings)
    asked = listed(changes) + [Change(days) for days in listed(infectious_days)]
    asked += [Change(None, percent) for percent in listed(transmission_change)]
    if not asked:
        raise InputError("No scenario is given. Use --infectious-days or --transmission-change.")
    with running(device, progress) as engine:
        fitted = fitted_regions(engine, fit, checked)
        complete = list(
            dict.fromkeys(_complete(change, fit, start, horizon) for change in [Change(), *asked])
        )
        if len({change.name for change in complete}) < len(complete):
            raise InputError("Two different scenarios have the same name. Rename one of them.")
        ensemble = fitted.ensemble()
        table = pd.concat(
            [_run(fitted, ensemble, change, horizon) for change in complete], ignore_index=True
        )
    used = asdict(checked) | {
        "horizon": horizon,
        "changes": [asdict(change) for change in complete],
    }
    del used["model"]
    info = {"settings": used, "seed": checked.seed, "timings": engine.stopwatch.seconds}
    return Scenario({"scenario": table}, info, fit)


def _complete(change: Change, fit: Fit, start: Any, horizon: int) -> Change:
    """The change, validated, with an ISO start and a name."""
    if not isinstance(change, Change):
        raise InputError(f"A scenario is {change!r}; give a sirdc.Change, or use infectious_days=.")
    low, high = PARAMETER_BOUNDS["gamma"]
    days, words = change.infectious_days, []
    start = start if change.start is None else change.start
    if days is not None:
        days = check_number("infectious_days", days, 1 / high, 1 / low, "a number of days")
        words.append(f"infectious {days:.10g} days")
    percent = check_number(
        "transmission_change", change.transmission_change, -100, 1000, "a percentage"
    )
    if percent:
        words.append(f"transmission {percent:+.10g}%")
    if start is not None:
        last = fit.as_of + pd.Timedelta(days=horizon)
        later = " A longer --horizon allows a later one."
        start = checked_date("start", start, fit.observations.dates[0], last, later).isoformat()
    if not words:
        return Change(name=change.name or "unchanged")
    name = " and ".join(words) + (f" from {start}" if start else "")
    return Change(
        infectious_days=days,
        transmission_change=percent,
        start=start,
        name=change.name or name,
    )


def _altered(
    path: PathToDate, change: Alteration, dynamics: Dynamics, ahead: int
) -> dict[str, Array]:
    days = len(path.past.beta)
    return altered_outcomes(
        extend(path, ahead), path.conditions, change, days, dynamics.smoothing_days
    )


@quick_to_compile
def _point_kernel(
    lanes: Any, change: Alteration, *, dynamics: Dynamics, ahead: int
) -> dict[str, Array]:
    series = _altered(dynamics.point(lanes), change, dynamics, ahead)
    return jax.tree.map(lambda x: x[..., 0].T, series)


def _draws_kernel(
    lanes: Any, shared: tuple[Any, Alteration], *, dynamics: Dynamics, ahead: int, sort_on: str
) -> RowsSecond:
    noise, change = shared
    series = RowsSecond(_altered(dynamics.draws(lanes, noise), change, dynamics, ahead))
    return device_bands(series) if sort_on == "device" else series


def _run(fitted: FittedRegions, ensemble: Ensemble, change: Change, horizon: int) -> pd.DataFrame:
    engine, fit = fitted.engine, fitted.fit
    days = fitted.days
    ahead = horizon_bucket(horizon) if horizon else 0
    first = days - 1 + (pd.Timestamp(change.start) - fit.as_of).days if change.start else 0
    gamma = 1 / change.infectious_days if change.infectious_days else 0.0
    alteration = Alteration._make(
        map(np.asarray, (first, 1 + change.transmission_change / 100, gamma))
    )

    def work(chunk: np.ndarray) -> tuple[dict, dict]:
        with engine.stage("scenarios"):
            point = engine.run_rows(
                _point_kernel,
                fitted.lanes,
                BLOCK_REGIONS,
                chunk,
                shared=alteration,
                dynamics=fitted.dynamics,
                ahead=ahead,
            )
            bands = ensemble.run(
                _draws_kernel,
                chunk,
                lambda series: ensemble.host_bands(series, chunk),
                cast(alteration, fitted.settings.precision),
                ahead=ahead,
                sort_on=ensemble.sort_on,
            )
        return take_days(point), take_days(bands)

    def take_days(series: dict) -> dict:
        return {name: values[:, : days + horizon] for name, values in series.items()}

    point, bands = join(list(engine.map(work, fitted.chunks(), str(change.name))))
    own_days = 1 / fit.regions["gamma"].to_numpy()[fitted.rows, None]
    begun = np.broadcast_to(np.arange(days + horizon) >= first, point["poc"].shape)
    columns = {
        "infectious_days": np.where(begun, change.infectious_days or own_days, own_days),
        "transmission_change": np.where(begun, change.transmission_change, 0.0),
    } | {name: point[name] for name in _OUTPUTS}
    table = daily_table(fit.observations, fitted.rows, columns, horizon)
    table.insert(0, "scenario", repeat_text([change.name], np.zeros(len(table), int)))
    limits = band_columns({name: bands[name] for name in _OUTPUTS})
    return with_bands(table, daily_table(fit.observations, fitted.rows, limits, horizon))
