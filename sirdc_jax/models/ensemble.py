"""Runs Algorithm S1's ensemble over blocks of regions, keeping only summaries of its draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sirdc_jax.core.dynamics import Indicators, Trajectory, indicators, run_forward
from sirdc_jax.core.ensemble import (
    EnsembleOptions,
    Noise,
    Plan,
    against_draws,
    beta_weights,
    draw_trajectories,
    leading_beta,
    plan_draws,
)
from sirdc_jax.core.infections import FitOptions
from sirdc_jax.core.outlook import Setting, hold_last
from sirdc_jax.core.step import Compartments, Rates
from sirdc_jax.models.batch import Fitted
from sirdc_jax.models.estimates import trajectory_of
from sirdc_jax.models.noise import Inflation, ensemble_noise
from sirdc_jax.models.quantiles import band, from_sorted
from sirdc_jax.results.columns import BAND
from sirdc_jax.runtime.engine import Engine, RowsSecond, quick_to_compile, take
from sirdc_jax.runtime.shapes import horizon_bucket
from sirdc_jax.settings import ForecastSettings

_PLAN_REGIONS = 64
_LANES = 2048
_FUTURE_VALUES = 2**17


class Lanes(NamedTuple):
    """What an ensemble kernel gets for each region."""

    plan: Plan
    rates: Rates
    inflation: Any


class History(NamedTuple):
    """What is kept of each region's draws up to the as-of date.

    Attributes:
        bands: The 95% band of infectious, R_eff and PoC, each shaped (region, day, 2).
        mean_deceased: The ensemble's mean deaths, shaped (region, day).
        state: The compartments of each draw on the as-of date, shaped (region, draw).
        beta_ahead: Each draw's extrapolated β, (region, lead, draw); the last lead then holds.
    """

    bands: dict[str, Any]
    mean_deceased: Any
    state: Compartments
    beta_ahead: Any


@quick_to_compile
def _plan_kernel(fitted: Fitted, _: None, *, fit: FitOptions, options: EnsembleOptions) -> Plan:
    skip = jnp.min(fitted.batch.reports.start)

    def one(region: Fitted) -> Plan:
        reports = region.batch.reports
        return plan_draws(
            trajectory_of(region, fit, skip), reports.population, reports.start, options
        )

    return jax.vmap(one)(fitted)


def point_outlook(
    fitted: Fitted, fit: FitOptions, options: EnsembleOptions
) -> tuple[Trajectory, Array, Setting]:
    """In a kernel: a block's fitted trajectories as single draws, their next β and constants."""
    block = against_draws(fitted)
    reports, _, rates = block.batch
    path = trajectory_of(block, fit, jnp.min(reports.start))
    weights = next_beta_weights(path, reports.start, options)
    return path, leading_beta(weights, path.beta), Setting(reports.population, rates, reports.start)


def next_beta_weights(path: Trajectory, start: Array, options: EnsembleOptions) -> Array:
    """`beta_weights` for each region of a block with one draw."""
    return jax.vmap(lambda beta, row: beta_weights(beta, row, options), (1, 0))(
        path.beta[..., 0], start[:, 0]
    )


def _banded_series(path: Trajectory, daily: Indicators) -> dict[str, Array]:
    return {"infectious": path.infectious, "r_eff": daily.r_eff, "poc": daily.poc}


def device_bands(series: Any) -> Any:
    """The bands of each array of draws in a pytree, sorted on the device."""
    return jax.tree.map(lambda x: from_sorted(jnp.sort(x, axis=-1), BAND), series)


def _history_kernel(lanes: Lanes, noise: Noise, *, options: EnsembleOptions, bands: str) -> History:
    plans, rates = against_draws((lanes.plan, lanes.rates))
    last, draws = draw_trajectories(plans, rates, noise, lanes.inflation, options)
    daily = indicators(draws, plans.population, rates, plans.start, options.smoothing_days)
    series = {} if bands == "none" else _banded_series(draws, daily)
    return History(
        RowsSecond(device_bands(series) if bands == "device" else series),  # type: ignore[arg-type]
        jnp.mean(draws.deceased, axis=-1).T,
        last,
        RowsSecond(leading_beta(lanes.plan.beta_weights, draws.beta)),
    )


def _future_kernel(lanes: tuple, _: None, *, ahead: int) -> RowsSecond:
    state, leads, *constants = lanes
    population, rates = against_draws(constants)
    beta = hold_last(jnp.swapaxes(leads, 0, 1), ahead)
    path = run_forward(beta, state, population, rates, start=-1)
    daily = indicators(path, population, rates, start=-1, smoothing_days=1)
    return RowsSecond(_banded_series(path, daily) | {"deceased": path.deceased})


def project(
    engine: Engine,
    state: Compartments,
    beta: np.ndarray,
    population: Any,
    rates: Rates,
    horizon: int,
) -> dict[str, np.ndarray]:
    """Run each draw forward from `state`, (region, draw), under `beta`, (region, lead, draw).

    The last lead of `beta` holds from then on. Returns deceased, infectious, R_eff and PoC, shaped
    (region, horizon, draw), in the precision of `beta`.
    """
    lanes, ahead = cast((state, beta, population, rates), beta.dtype), horizon_bucket(horizon)
    return engine.run(
        _future_kernel,
        np.arange(len(beta)),
        lambda block: take(lanes, block),
        max(_FUTURE_VALUES // (beta.shape[-1] * ahead), 1),
        finish=lambda series: {name: values[:, :horizon] for name, values in series.items()},
        ahead=ahead,
    )


def cast(arrays: Any, dtype: Any) -> Any:
    """The floating-point arrays of a pytree in another precision."""
    return jax.tree.map(lambda x: x.astype(dtype) if x.dtype.kind == "f" else x, arrays)


class Ensemble:
    """The ensemble of a fit. Its methods take `chunk`, some row numbers of `fitted`."""

    def __init__(
        self, engine: Engine, fitted: Fitted, fit_options: FitOptions, settings: ForecastSettings
    ) -> None:
        self.engine, self.fitted, self.settings = engine, fitted, settings
        self.options = ensemble_options(settings, fit_options)
        self._fit_options = fit_options
        self._days = fitted.batch.reports.cases.shape[1]
        noise = ensemble_noise(settings.seed, self._days, settings.draws, self.options)
        self._noise = engine.share(cast(noise, settings.precision))
        self._freedom = np.maximum(self._days - 2 - fitted.batch.reports.start, 1)
        self._inflation = Inflation(settings.seed, "replicate scale", settings.draws, self._freedom)

    @property
    def sort_on(self) -> str:
        """Where draws are sorted: NumPy beats XLA by far on a CPU, and a GPU keeps its draws."""
        return "host" if self.engine.on_cpu else "device"

    def run(
        self,
        kernel: Callable,
        chunk: np.ndarray,
        finish: Callable[[Any], Any],
        extra: Any = None,
        **static: Any,
    ) -> Any:
        """Run `kernel(lanes, noise, options=...)` over the chunk, a few regions at a time.

        With `extra`, the kernel's second argument is `(noise, extra)`.
        """
        plans = self.engine.run(
            _plan_kernel,
            chunk,
            lambda block: take(self.fitted, block),
            _PLAN_REGIONS,
            fit=self._fit_options,
            options=self.options,
        )
        lanes = Lanes(
            plans, take(self.fitted.batch.rates, chunk), self._inflation[self._freedom[chunk]]
        )
        lanes = cast(lanes, self.settings.precision)
        return self.engine.run(
            kernel,
            np.arange(len(chunk)),
            lambda block: take(lanes, block),
            max(_LANES // self.settings.draws, 1),
            shared=self._noise if extra is None else (self._noise, extra),
            finish=finish,
            options=self.options,
            **static,
        )

    def host_bands(self, series: Any, chunk: np.ndarray) -> Any:
        """The bands of a kernel's draws, unless it has taken them; padding days are left at 0."""
        if self.sort_on == "device":
            return series
        first = self.fitted.batch.reports.start[chunk].min()

        def padded(draws: np.ndarray) -> np.ndarray:
            result = np.zeros((*draws.shape[:-1], len(BAND)))
            result[..., first:, :] = band(draws[..., first:, :])
            return result

        with self.engine.stage("quantiles"):
            return jax.tree.map(padded, series)

    def history(self, chunk: np.ndarray) -> History:
        """Steps 3 and 4 up to the as-of date, with bands if the settings ask for them."""

        def finish(history: History) -> History:
            return history._replace(bands=self.host_bands(history.bands, chunk))

        bands = self.sort_on if self.settings.bands else "none"
        with self.engine.stage("draws"):
            return self.run(_history_kernel, chunk, finish, bands=bands)


def ensemble_options(settings: ForecastSettings, fit_options: FitOptions) -> EnsembleOptions:
    """The settings that the ensemble's kernels need at compile time."""
    return EnsembleOptions(
        settings.ensemble_range,
        settings.ensemble_nugget,
        settings.roughness,
        settings.beta_threshold,
        fit_options.smoothing_days,
    )
