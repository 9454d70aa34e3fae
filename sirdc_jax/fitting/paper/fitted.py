"""A fit of the paper's method, as forecasts and studies take it."""

import functools

import numpy as np

from sirdc_jax.core.step import Compartments, Rates
from sirdc_jax.fitting.bands.ensemble import Ensemble
from sirdc_jax.fitting.derivatives import Answer, Picker
from sirdc_jax.fitting.interface import FittedRegions
from sirdc_jax.fitting.paper.batch import fit_options, fitted_batch
from sirdc_jax.fitting.paper.ensemble import PaperDynamics, PointLanes, ReplicateEnsemble
from sirdc_jax.fitting.paper.plans import Planner
from sirdc_jax.fitting.paper.refit import refit_derivatives
from sirdc_jax.fitting.paper.replicates import EnsembleOptions, Plan
from sirdc_jax.results import Fit
from sirdc_jax.runtime.engine import Engine
from sirdc_jax.settings import RATE_NAMES, ForecastSettings


class PaperRegions(FittedRegions):
    """Its draws start from the fit's `estimates`; only studies run the fit's trajectories again."""

    parameters = (*RATE_NAMES, "alpha")
    dynamics: PaperDynamics

    def __init__(self, engine: Engine, fit: Fit, settings: ForecastSettings) -> None:
        super().__init__(engine, fit, settings)
        options = fit_options(fit.settings, fit.rules.smoothing_days)
        ensemble = EnsembleOptions(
            settings.ensemble_range,
            settings.ensemble_nugget,
            settings.roughness,
            settings.beta_threshold,
            options.smoothing_days,
        )
        self.dynamics = PaperDynamics(options, ensemble)
        self._planner = Planner(ensemble, self.days)

    @functools.cached_property
    def lanes(self) -> PointLanes:
        return PointLanes(fitted_batch(self.fit)[1], self.beta_weights(np.arange(len(self.rows))))

    def beta_weights(self, chunk: np.ndarray) -> np.ndarray:
        """The weights on each region's past β that give its next."""
        return self._planner.beta_weights(self._estimated("beta", chunk), self.start[chunk])

    def plans(self, chunk: np.ndarray) -> tuple[Plan, Rates]:
        """What the replicates of each region share, and its rates."""
        regions = self.fit.regions.iloc[self.rows[chunk]]
        population, *rates = (regions[x].to_numpy(float) for x in ("population", *RATE_NAMES))
        infected = population[:, None] - self._estimated("susceptible", chunk)
        others = (self._estimated(name, chunk)[:, 0] for name in Compartments._fields[1:])
        initial = Compartments._make([infected[:, 0], *others])
        floor = np.full(len(chunk), self.fit.settings.infectious_floor)
        plans = self._planner.plans(infected, initial, population, self.start[chunk])
        return plans, Rates(*rates, floor)  # type: ignore[call-arg]

    def _estimated(self, column: str, chunk: np.ndarray) -> np.ndarray:
        """A column of the estimates, padded with day 1's value."""
        since_start = np.maximum(np.arange(self.days) - self.start[chunk, None], 0)
        return self.fit.estimates[column].to_numpy()[self._first_rows[chunk, None] + since_start]

    @functools.cached_property
    def _first_rows(self) -> np.ndarray:
        """The row of the estimates on which each region begins."""
        order, lengths = np.argsort(self.rows), self.days - self.start
        return (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]

    def ensemble(self) -> Ensemble:
        return ReplicateEnsemble(self)

    def refit_derivatives(self, pick: Picker, refit_alpha: bool) -> Answer:
        return refit_derivatives(self, self.dynamics, pick, refit_alpha)
