"""Algorithm S1's ensemble around a fit of the paper's method."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sirdc_jax.core.days import against_draws
from sirdc_jax.core.dynamics import Trajectory
from sirdc_jax.core.infections import FitOptions
from sirdc_jax.core.reruns import Conditions, PathToDate
from sirdc_jax.core.step import Rates, shift_rates
from sirdc_jax.fitting.bands.ensemble import Ensemble, History, banded_series
from sirdc_jax.fitting.bands.moments import (
    BALANCED_DRAWS,
    MOST_MATCHED_DRAWS,
    balanced_normals,
    moment_band,
)
from sirdc_jax.fitting.bands.noise import Inflation, normals
from sirdc_jax.fitting.paper.batch import Optima
from sirdc_jax.fitting.paper.evaluation import trajectory_of
from sirdc_jax.fitting.paper.replicates import (
    EnsembleOptions,
    Noise,
    Plan,
    beta_weights,
    draw_trajectories,
    leading_beta,
    plan_draws,
)
from sirdc_jax.results.columns import BAND_DEVIATIONS
from sirdc_jax.runtime.engine import Engine, RowsSecond, quick_to_compile, take
from sirdc_jax.runtime.shapes import cast
from sirdc_jax.settings import ForecastSettings

_PLAN_REGIONS = 64
_MOMENT_REGIONS = 6
_SECOND_ORDER = (5 * BAND_DEVIATIONS**4 + 16 * BAND_DEVIATIONS**2 + 3) / 96


class ReplicateLanes(NamedTuple):
    """What the draws need of each region."""

    plan: Plan
    rates: Rates
    inflation: Any


@dataclass(frozen=True)
class PaperDynamics:
    """The `Dynamics` of the paper's method."""

    fit: FitOptions
    ensemble: EnsembleOptions

    @property
    def smoothing_days(self) -> int:
        return self.fit.smoothing_days

    def point(self, lanes: Optima) -> PathToDate:
        block = against_draws(lanes)
        reports, _, rates = block.batch
        past = trajectory_of(block, self.fit, jnp.min(reports.start))
        return self.carried_on(past, Conditions(reports.population, rates, reports.start))

    def carried_on(self, past: Trajectory, conditions: Conditions) -> PathToDate:
        """Single draws, with the β that the GP extrapolates. Its weights have no derivative."""
        weights = jax.vmap(lambda beta, row: beta_weights(beta, row, self.ensemble), (1, 0))(
            lax.stop_gradient(past.beta[..., 0]), conditions.start[:, 0]
        )
        return PathToDate(past, past.state(-1), leading_beta(weights, past.beta), conditions)

    def draws(self, lanes: ReplicateLanes, noise: Noise) -> PathToDate:
        plans, rates = against_draws((lanes.plan, lanes.rates))
        last, past = draw_trajectories(plans, rates, noise, lanes.inflation, self.ensemble)
        ahead = leading_beta(lanes.plan.beta_weights, past.beta)
        return PathToDate(past, last, ahead, Conditions(plans.population, rates, plans.start))

    def nudged(self, conditions: Conditions, nudge: Array) -> Conditions:
        return conditions._replace(rates=shift_rates(conditions.rates, nudge))


@quick_to_compile
def _plan_kernel(optima: Optima, _: None, *, dynamics: PaperDynamics, ahead: bool) -> Plan:
    """Without `ahead`, the weights of the next β, which are most of the work, are left at 0."""
    skip = jnp.min(optima.batch.reports.start)

    def one(region: Optima) -> Plan:
        reports, path = region.batch.reports, trajectory_of(region, dynamics.fit, skip)
        plan = plan_draws(path, reports.population, reports.start, dynamics.ensemble)
        return plan if ahead else plan._replace(beta_weights=jnp.zeros_like(plan.beta_weights[:1]))

    return jax.vmap(one)(optima)


def replicate_filter(options: EnsembleOptions) -> np.ndarray:
    """Taps that give white noise the covariance 2ηI − η²(R + ηI)⁻¹ of a replicate's errors.

    It is exact inside a series. On the first and last day the variance is about 1% too small.
    """
    size, half = 1024, 4 * options.reach
    lag = np.minimum(np.arange(size), size - np.arange(size))
    spectrum = np.fft.rfft(options.correlation(lag)).real
    eta = options.nugget
    taps = np.fft.irfft(np.sqrt(2 * eta - eta**2 / (spectrum + eta)))
    return np.concatenate([taps[-half:], taps[: half + 1]])


def _filtered(white: np.ndarray, level: np.ndarray, taps: np.ndarray) -> Noise:
    daily = np.lib.stride_tricks.sliding_window_view(white, len(taps), axis=0) @ taps
    return Noise(daily[::-1], level)  # type: ignore[arg-type]


def ensemble_noise(seed: int, days: int, draws: int, options: EnsembleOptions) -> Noise:
    """The noise of the replicates over the `days` up to the as-of date."""
    taps = replicate_filter(options)
    white = normals(seed, "replicates", days + len(taps) - 1, draws)
    return _filtered(white, normals(seed, "level", 1, draws)[0], taps)


def _moments_kernel(lanes: ReplicateLanes, noise: Noise, *, dynamics: PaperDynamics) -> RowsSecond:
    series = banded_series(dynamics.draws(lanes, noise), dynamics.smoothing_days)
    return RowsSecond({name: moment_band(draws) for name, draws in series.items()})


class ReplicateEnsemble(Ensemble):
    """Replicates of the daily infections, each run through Algorithm 1."""

    def __init__(
        self, engine: Engine, settings: ForecastSettings, dynamics: PaperDynamics, optima: Optima
    ) -> None:
        reports, options = optima.batch.reports, dynamics.ensemble
        start, days = np.asarray(reports.start), reports.cases.shape[1]
        super().__init__(
            engine,
            settings,
            dynamics,
            start,
            ensemble_noise(settings.seed, days, settings.draws, options),
        )
        self._optima, self._freedom = optima, np.maximum(days - 2 - start, 1)
        taps = replicate_filter(options)
        balanced = balanced_normals(settings.seed, days + len(taps))
        self._balanced = engine.share(
            cast(_filtered(balanced[1:], balanced[0], taps), settings.precision)
        )

    @functools.cached_property
    def _inflation(self) -> Inflation:
        return Inflation(self.settings.seed, "replicate scale", self.settings.draws, self._freedom)

    @property
    def sorts_bands(self) -> bool:
        return self.settings.bands and self.settings.draws > MOST_MATCHED_DRAWS

    def _planned(self, chunk: np.ndarray, inflation: np.ndarray, ahead: bool) -> ReplicateLanes:
        plans = self.engine.run_rows(
            _plan_kernel, self._optima, _PLAN_REGIONS, chunk, dynamics=self.dynamics, ahead=ahead
        )
        return ReplicateLanes(plans, take(self._optima.batch.rates, chunk), inflation)

    def lanes(self, chunk: np.ndarray) -> ReplicateLanes:
        return self._planned(chunk, self._inflation[self._freedom[chunk]], ahead=True)

    def bands(self, chunk: np.ndarray, history: History | None) -> dict[str, np.ndarray]:
        if self.sorts_bands:
            return super().bands(chunk, history)
        # Normal noise of this size has the 97.5% point of Student's t, by Fisher's expansion.
        freedom = self._freedom[chunk, None]
        inflation = (
            1 + (BAND_DEVIATIONS**2 + 1) / (4 * freedom) + _SECOND_ORDER / freedom**2
        ) * np.ones(BALANCED_DRAWS)
        with self.engine.stage("bands"):
            lanes = cast(self._planned(chunk, inflation, ahead=False), self.settings.precision)
            return self.engine.run_rows(
                _moments_kernel,
                lanes,
                _MOMENT_REGIONS,
                shared=self._balanced,
                dynamics=self.dynamics,
            )
