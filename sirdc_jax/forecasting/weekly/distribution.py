"""The forecast distribution of each location and week, and draws of all of them together.

    count = exp(centre + scale · shape(z)) − 1, rounded and at least 0, with z standard normal.

In a draw, z is the sum of a part that all locations share, one of the location's group, and its
own. Each part is correlated from week to week as the distance of a random walk is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.weekly.constants import SCORES

GROUP_SHARE = 0.3  # Of the variance that is not shared by all, where there are groups.
LARGEST_LOG = 30.0


@dataclass(frozen=True)
class WeeklyForecast:
    """Arrays are locations by `steps`. A location without any count is NaN throughout."""

    steps: np.ndarray
    week_ends: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    shared: np.ndarray  # The share of z's variance that all locations have in common.
    shape: np.ndarray  # Steps by `SCORES`.
    group: np.ndarray
    most: np.ndarray  # Each location's population, or infinity.

    @property
    def known(self) -> np.ndarray:
        """Which locations have a forecast."""
        return np.isfinite(self.centre).all(1)

    def quantiles(self, levels: Sequence[float]) -> np.ndarray:
        """Locations by steps by levels."""
        if not all(0 <= level <= 1 for level in levels):
            raise InputError(f"Quantile levels must be from 0 to 1, not {list(levels)}.")
        scores = [NormalDist().inv_cdf(min(max(level, 1e-4), 1 - 1e-4)) for level in levels]
        return self._counts(np.broadcast_to(scores, (1, len(self.steps), len(scores))))

    def draws(self, count: int, seed: int = 0) -> np.ndarray:
        """Locations by steps by draws. Sums over locations or weeks are draws of those totals."""
        random = np.random.default_rng(seed)
        time = np.maximum(self.steps - min(self.steps.min(), 1) + 1, 1)
        correlation = np.sqrt(np.minimum.outer(time, time) / np.maximum.outer(time, time))
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(time))).astype(np.float32)

        def paths(rows: int) -> np.ndarray:
            half = random.standard_normal((rows, len(time), (count + 1) // 2), np.float32)
            half = root @ half
            return np.concatenate([half, -half], axis=-1)[..., :count]

        own = paths(len(self.centre))
        if self.group.any():
            own *= (1 - GROUP_SHARE) ** 0.5
            own += GROUP_SHARE**0.5 * paths(self.group.max() + 1)[self.group]
        shared = np.nan_to_num(self.shared[..., None]).astype(np.float32)
        return self._counts(np.sqrt(shared) * paths(1) + np.sqrt(1 - shared) * own)

    def _counts(self, scores: np.ndarray) -> np.ndarray:
        counts = np.empty((*self.centre.shape, scores.shape[-1]))
        for step, shape in enumerate(self.shape):
            errors = self.scale[:, step, None] * np.interp(scores[:, step], SCORES, shape)
            counts[:, step] = np.expm1(np.clip(self.centre[:, step, None] + errors, 0, LARGEST_LOG))
        return np.minimum(counts, self.most[:, None, None], out=counts).round(out=counts)
