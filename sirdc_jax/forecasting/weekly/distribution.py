"""The forecast distribution of each location and week, and draws of all of them together.

    1 + count = exp(centre) · (1 + TAPER · scale · shape(z)) ^ (1 / TAPER),

rounded and at least 0, with z standard normal. In a draw, z is the sum of a part that all
locations share, one of the location's group, and its own. Each part is correlated from week to
week as the distance of a random walk is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.weekly.constants import SCORES

GROUP_SHARE = 0.5  # Of the variance that is not shared by all, where there are groups.
TAPER = 0.3  # At 0 errors would be those of the logarithm, whose upper tail no epidemic can fill.
LARGEST_LOG = 30.0

_ALL = slice(None)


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
        return self._counts(np.broadcast_to(scores, (1, len(self.steps), len(scores))), _ALL)

    def draws(self, count: int, seed: int = 0, rows: slice = _ALL) -> np.ndarray:
        """Locations by steps by draws. Sums over locations or weeks are draws of those totals.

        Slices of the locations that do not overlap may be drawn one by one: under one seed they
        are joint.
        """
        time = self.steps - min(self.steps.min(), 1) + 1
        correlation = np.sqrt(np.minimum.outer(time, time) / np.maximum.outer(time, time))
        root = np.linalg.cholesky(correlation + 1e-9 * np.eye(len(time))).astype(np.float32)

        def paths(number: int, *stream: int) -> np.ndarray:
            random = np.random.default_rng([seed, *stream])
            half = root @ random.standard_normal((number, len(time), (count + 1) // 2), np.float32)
            return np.concatenate([half, -half], axis=-1)[..., :count]

        group = self.group[rows]
        own = paths(len(group), 1, rows.indices(len(self.group))[0])
        if self.group.any():
            own *= (1 - GROUP_SHARE) ** 0.5
            for label in np.unique(group):
                own[group == label] += GROUP_SHARE**0.5 * paths(1, 2, label)
        shared = self.shared[rows, :, None].astype(np.float32)
        return self._counts(np.sqrt(shared) * paths(1, 0) + np.sqrt(1 - shared) * own, rows)

    def _counts(self, scores: np.ndarray, rows: slice) -> np.ndarray:
        centre, scale = self.centre[rows, :, None], self.scale[rows, :, None]
        counts = np.empty((*centre.shape[:2], scores.shape[-1]))
        for step, shape in enumerate(self.shape):
            errors = TAPER * scale[:, step] * np.interp(scores[:, step], SCORES, shape)
            logs = centre[:, step] + np.log(np.maximum(1 + errors, 1e-3)) / TAPER
            counts[:, step] = np.expm1(np.clip(logs, 0, LARGEST_LOG))
        return np.minimum(counts.round(), np.floor(self.most[rows, None, None]))
