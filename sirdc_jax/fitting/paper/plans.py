"""The two GPs of Algorithm S1's steps 3 and 4, conditioned on each region's fitted trajectory.

Both have a constant mean and a short, fixed range, so R + ηI is banded. Counted back from the
as-of date, every region's matrix is a leading block of one matrix, whose factor serves them all.
That leaves too little arithmetic to be worth a kernel.
"""

import numpy as np
from scipy import linalg

from sirdc_jax.core.step import Compartments
from sirdc_jax.fitting.paper.replicates import EnsembleOptions, Plan


class Planner:
    """Conditions the GPs on padded series that are shaped (region, day)."""

    def __init__(self, options: EnsembleOptions, days: int) -> None:
        self._options, self._days = options, days
        diagonals = options.correlation(np.arange(options.reach + 1))
        diagonals[0] += options.nugget
        self._factor = linalg.cholesky_banded(np.tile(diagonals[:, None], days), lower=True)

    def _solve(self, rows: np.ndarray) -> np.ndarray:
        """(R + ηI)⁻¹ times each row. The matrix is the same with its days reversed."""
        factor = self._factor[:, : rows.shape[1]], True
        return linalg.cho_solve_banded(factor, rows.T, check_finite=False).T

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
