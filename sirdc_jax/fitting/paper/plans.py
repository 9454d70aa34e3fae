"""The two GPs of Algorithm S1's steps 3 and 4, conditioned on each region's fitted trajectory.

Both have a constant mean and a short, fixed range, so R + ηI is banded. Counted back from the
as-of date, every region's matrix is a leading block of one matrix, whose factor serves them all.
That leaves too little arithmetic to be worth a kernel.
"""

import numpy as np

from sirdc_jax.core.step import Compartments, Rates
from sirdc_jax.fitting.interface import FittedRegions
from sirdc_jax.fitting.paper.replicates import EnsembleOptions, Plan
from sirdc_jax.settings import RATE_NAMES


class Planner:
    """Conditions the GPs on padded series that are shaped (region, day)."""

    def __init__(self, options: EnsembleOptions, days: int) -> None:
        from scipy import linalg  # slow to import, and a fit alone does without it

        self._options, self._days, self._substitute = options, days, linalg.cho_solve_banded
        diagonals = options.correlation(np.arange(options.reach + 1))
        diagonals[0] += options.nugget
        self._factor = linalg.cholesky_banded(np.tile(diagonals[:, None], days), lower=True)

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        """(R + ηI)⁻¹ times each row. The matrix is the same with its days reversed."""
        factor = self._factor[:, : rows.shape[1]], True
        return self._substitute(factor, rows.T, check_finite=False).T

    def beta_weights(self, beta: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The GP's predictive mean of β on the next days, as weights shaped (region, lead, day).

        The last lead serves all later days.
        """
        options, days = self._options, self._days
        calm = (np.arange(days) > start[:, None]) & (beta < options.beta_threshold)
        first = np.where(calm.any(axis=1), calm.argmax(axis=1), start + 1)
        firsts, which = np.unique(first, return_inverse=True)
        weights = np.zeros((len(firsts), options.reach, days))
        for row, day in enumerate(firsts):
            lags = np.arange(days - day, 0, -1) + np.arange(options.reach - 1)[:, None]
            solved = self._solve(np.vstack([options.correlation(lags), np.ones(days - day)]))
            local, level = solved[:-1], solved[-1] / solved[-1].sum()
            weights[row, :-1, day:] = local + (1 - local.sum(axis=1, keepdims=True)) * level
            weights[row, -1, day:] = level
        return weights[which]

    def plans(
        self, infected: np.ndarray, initial: Compartments, population: np.ndarray, start: np.ndarray
    ) -> Plan:
        """What the replicates of each region share, from its people `infected` so far."""
        nugget = self._options.nugget
        log_mean, loading = np.zeros((2, *infected.shape))
        variance = np.zeros(len(start))
        for day in np.unique(start):
            rows = np.flatnonzero(start == day)
            logs = np.log1p(np.maximum(np.diff(infected[rows, day:]), 0))
            solved = self._solve(np.vstack([np.ones(logs.shape[1]), logs]))
            ones, data = solved[0], solved[1:]
            error = data - ones * (data.sum(axis=1, keepdims=True) / ones.sum())
            variance[rows] = (error * logs).sum(axis=1) / max(logs.shape[1] - 1, 1)
            log_mean[rows, day + 1 :] = logs - nugget * error
            loading[rows, day + 1 :] = nugget * ones / np.sqrt(ones.sum())
        spread, total = np.sqrt(np.maximum(variance, 0)), infected[:, -1] - initial.infected
        return Plan(log_mean, spread, loading, initial, total, population, start)  # type: ignore[arg-type]


class RegionPlans:
    """A `Planner` on the `estimates` of a fit. A `chunk` is some row numbers of its regions."""

    def __init__(self, fitted: FittedRegions, options: EnsembleOptions) -> None:
        self._fitted, self._planner = fitted, Planner(options, fitted.days)
        order, lengths = np.argsort(fitted.rows), fitted.days - fitted.start
        self._first_rows = (np.cumsum(lengths[order]) - lengths[order])[np.argsort(order)]

    def _padded(self, column: str, chunk: np.ndarray) -> np.ndarray:
        fitted = self._fitted
        since_start = np.maximum(np.arange(fitted.days) - fitted.start[chunk, None], 0)
        return fitted.fit.estimates[column].to_numpy()[self._first_rows[chunk, None] + since_start]

    def beta_weights(self, chunk: np.ndarray) -> np.ndarray:
        """The weights on each region's past β that give its next."""
        return self._planner.beta_weights(self._padded("beta", chunk), self._fitted.start[chunk])

    def of(self, chunk: np.ndarray) -> tuple[Plan, Rates]:
        """What the replicates of each region share, and its rates."""
        fit, rows, first = self._fitted.fit, self._fitted.rows[chunk], self._first_rows[chunk]
        people, *rates = (fit.regions[x].to_numpy(float)[rows] for x in ("population", *RATE_NAMES))
        infected = people[:, None] - self._padded("susceptible", chunk)
        others = (fit.estimates[name].to_numpy()[first] for name in Compartments._fields[1:])
        initial = Compartments._make([infected[:, 0], *others])
        plans = self._planner.plans(infected, initial, people, self._fitted.start[chunk])
        return plans, Rates._make([*rates, np.full(len(chunk), fit.settings.infectious_floor)])
