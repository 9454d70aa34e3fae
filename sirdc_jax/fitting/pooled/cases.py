"""Smooth curves of cases: each row's is its parent's, times a ratio that changes slowly.

How noisy a row's reports are, and how fast its ratio changes, are learnt from the data: from its
own where it has many cases, and from its tier's where it has few.
"""

from typing import Any, NamedTuple

import numpy as np
from jax import Array

from sirdc_jax.core.days import transposed
from sirdc_jax.data.series import smooth
from sirdc_jax.fitting.pooled import constants
from sirdc_jax.fitting.pooled.inputs import TierCounts
from sirdc_jax.fitting.pooled.smoother import (
    Counts,
    Prior,
    Roughness,
    Smoothed,
    smooth_ratio,
)
from sirdc_jax.fitting.pooled.weeks import Grid
from sirdc_jax.runtime.engine import Engine, take
from sirdc_jax.runtime.shapes import BLOCK_REGIONS

_ROUNDS = 4  # of smoothing; noise and slopes are learnt between them
_NOISE_WEEKS = 21  # the window in which a row's noise is measured
_PRIOR_WEEKS = 8  # the residual weeks that a row's tier counts for in its noise
_PRIOR_FREEDOM = 8  # the degrees of freedom that it counts for in its slopes
_MOST_NOISE = 50  # a squared residual counts as at most this many times its expectation
_MOST_CHANGE = 100.0  # the factor by which a weight of the prior may leave its first guess
_SOLE_SHARE = 0.98  # a row with this share of its parent's cases has its parent's curve


class CaseCurves(NamedTuple):
    """Log daily cases at the nodes, their variance and their slope's, and how they were found.

    `counts`, `offset` and `prior` are the last problem that `smooth_ratio` solved.
    """

    curve: np.ndarray
    variance: np.ndarray
    slope_variance: np.ndarray
    loss: np.ndarray
    steps: np.ndarray
    counts: Counts
    offset: np.ndarray
    prior: Prior


def _smooth_kernel(
    lanes: tuple[Counts, Any, Prior, Any], first: Array
) -> tuple[Smoothed, Roughness]:
    counts, offset, prior, guess = transposed(lanes)
    return transposed(smooth_ratio(counts, offset, prior, first, guess))


def _typical(values: np.ndarray, weights: np.ndarray, prior: float, strength: float) -> float:
    """The weighted geometric mean, with a `prior` of some `strength`. Failed rows are passed by."""
    good = np.isfinite(values) & (values > 0) & (weights > 0)
    total = weights[good] @ np.log(values[good]) + strength * np.log(prior)
    return float(np.exp(total / (weights[good].sum() + strength)))


def _learn_noise(
    counts: Counts, known: np.ndarray, mean: np.ndarray, leverage: np.ndarray
) -> np.ndarray:
    """Each week's variance as a multiple of μ·(1 + excess·μ), from the residuals around it."""
    unit = 1 + counts.excess[:, None] * mean
    # A week that expects under one case says little about its variance.
    telling = known * mean / (1 + mean)
    squares = known * (counts.observed - mean) ** 2 / (mean * unit)
    squares = telling * np.minimum(squares, _MOST_NOISE * known / np.maximum(counts.weight, 1e-9))
    freedom = telling * np.maximum(1 - leverage, 0)
    own = squares.sum(axis=1), freedom.sum(axis=1)
    tier = _typical(own[0] / (own[1] + 1e-9), own[1], 1.0, 1.0)
    row = (own[0] + _PRIOR_WEEKS * tier) / (own[1] + _PRIOR_WEEKS)
    near = [_NOISE_WEEKS * smooth(values, _NOISE_WEEKS) for values in (squares, freedom)]
    return np.maximum((near[0] + _PRIOR_WEEKS * row[:, None]) / (near[1] + _PRIOR_WEEKS), 1 / unit)


def _learn_prior(rough: Roughness, prior: Prior, usual: Prior) -> Prior:
    """MacKay's update: of each weight for the whole tier, then of their scale for each row."""
    penalty, freedom = (np.maximum(np.nan_to_num(x), 0) for x in rough[:2])
    weights, first = np.column_stack(prior), np.array(usual)
    # Each row counts for no more than its tier does in it, so that none can rule the tier.
    part = _PRIOR_FREEDOM / (freedom.sum(axis=1) + _PRIOR_FREEDOM)
    squares = penalty / weights
    tier = (part @ freedom + 1) / (part @ squares + 1 / first)
    own = (freedom.sum(axis=1) + _PRIOR_FREEDOM) / (squares @ tier + _PRIOR_FREEDOM)
    return tuple(np.clip(own[:, None] * tier, first / _MOST_CHANGE, first * _MOST_CHANGE).T)


def smooth_cases(
    engine: Engine, tier: TierCounts, parents: CaseCurves | None, grid: Grid
) -> CaseCurves:
    """The curves of one tier, given those of the tier above; None above the nation."""
    observed, known = tier.cases.counts, tier.cases.known**2
    ones, usual = np.ones(len(observed)), constants.CASES if parents else constants.NATIONAL_CASES
    shape = 7 * np.exp(parents.curve[tier.parent]) if parents else np.ones_like(observed)
    share = ((known * observed).sum(axis=1) + 0.5) / ((known * shape).sum(axis=1) + 0.5)
    offset = shape * share[:, None]
    sole = np.zeros(len(observed), bool)
    if parents:
        above = parents.counts.observed[tier.parent]
        sole = np.abs(observed - above).sum(axis=1) <= (1 - _SOLE_SHARE) * above.sum(axis=1)
        offset[sole], known[sole] = shape[sole], 0

    counts = Counts(observed, known, constants.CASE_EXCESS * ones)
    prior = tuple(weight * ones for weight in usual)
    guess = np.log((smooth(known * observed, 3) + 1) / (smooth(known * offset, 3) + 1))
    for rounds_left in reversed(range(_ROUNDS)):
        lanes = counts, offset, prior, guess
        found, rough = engine.run_rows(_smooth_kernel, lanes, BLOCK_REGIONS, shared=grid.first_week)
        if rounds_left:
            guess = found.curve
            noise = _learn_noise(counts, known, offset * np.exp(guess), found.leverage)
            counts = counts._replace(weight=known / noise)
            prior = _learn_prior(rough, prior, usual)

    variances = [np.where(sole[:, None], 0, x) for x in (found.variance, found.slope_variance)]
    if parents:
        # A row's own counts correct its parent's error as far as they narrow its prior.
        left = np.minimum(found.slope_variance / rough.prior_slope_variance, 1)
        left[sole] = 1
        inherited = take((parents.variance, parents.slope_variance), tier.parent)
        variances = [own + left * more for own, more in zip(variances, inherited, strict=True)]
    curve = np.log(offset / 7) + found.curve
    return CaseCurves(
        curve, variances[0], variances[1], found.loss, found.steps, counts, offset, prior
    )
