"""The baseline of cases and admissions, as the forecast hubs define theirs."""

import numpy as np

from sirdc_jax.data.series import hold
from sirdc_jax.fitting.bands.noise import generator


def random_walk(
    weeks: np.ndarray, locations: list[str], ahead: int, draws: int, seed: int
) -> np.ndarray:
    """Draws of the last known week and of `ahead` more, shaped (location, week, draw).

    Each step is one of the location's past changes from week to week, up or down alike, so the
    median stays at the last count. No count is below 0.
    """
    weeks = np.where(weeks < 0, np.nan, weeks)
    paths = np.zeros((len(weeks), ahead + 1, draws))
    last = hold(weeks)[:, -1]
    for row, changes in enumerate(np.abs(np.diff(weeks, axis=1))):
        sizes = changes[~np.isnan(changes)]
        if not len(sizes):  # one week alone has at least the noise of counting
            sizes = np.sqrt(2 * last[row, None] + 1)
        random = generator(seed, f"walk {locations[row]}")
        half = np.cumsum(random.choice(np.r_[sizes, -sizes], (ahead, (draws + 1) // 2)), axis=0)
        paths[row, 1:] = random.permutation(np.hstack([half, -half])[:, :draws], axis=1)
    return np.maximum(paths + last[:, None, None], 0).round()
