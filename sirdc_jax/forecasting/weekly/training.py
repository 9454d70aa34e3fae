"""Makes the shipped constants from whole histories, through the code that serves forecasts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel, ndtr

from sirdc_jax.forecasting.weekly import regression, seasons, trends
from sirdc_jax.forecasting.weekly.constants import SCORES, Constants, Horizon
from sirdc_jax.forecasting.weekly.distribution import TAPER
from sirdc_jax.forecasting.weekly.predictors import TERMS, describe
from sirdc_jax.forecasting.weekly.regression import Examples
from sirdc_jax.forecasting.weekly.revisions import correct
from sirdc_jax.forecasting.weekly.series import WeeklySeries
from sirdc_jax.forecasting.weekly.silence import without_silence

HORIZONS = 8
RIDGE_WEEKS = 3.0  # Pulls the weights toward 0, as this many weeks without an effect would.
SMALLEST_TERM = 0.02  # A term that the histories lack is held as firmly as one of this size.
# The histories have weak seasons. Weights for them are held as if they were those of influenza.
SEASON_SIZE = 0.5
HOLIDAY_RIDGE = 0.1


class History(NamedTuple):
    """Final counts to learn from."""

    counts: WeeklySeries
    leading: Sequence[WeeklySeries] = ()
    us_holidays: bool = True


def train(histories: Sequence[History], horizons: int = HORIZONS) -> Constants:
    holidays = _holiday_effects(histories)
    described = []
    for counts, leading, us_holidays in histories:
        places, weeks = counts.values.shape
        predictors = describe(
            correct(counts),
            [lead.window(counts.last_week, weeks) for lead in leading],
            np.zeros(places, int),
            seasons.holiday_effects(
                seasons.holiday_terms(counts.week_ends(horizons), us_holidays), holidays
            ),
        )
        rows = regression.teaching_rows(predictors)
        described.append((predictors, predictors.terms(rows, slice(None)), rows, np.arange(weeks)))
    fitted = [
        _fit([regression.examples(*one, horizon) for one in described])
        for horizon in range(1, horizons + 1)
    ]
    return Constants(holidays, tuple(fitted))


def _holiday_effects(histories: Sequence[History]) -> np.ndarray:
    """Regress what a damped trend leaves of the shared curve on what it leaves of the terms."""
    rows = []
    for counts, _, us_holidays in histories:
        logs = without_silence(correct(counts).logs)
        curve = trends.shared_curve(logs)[0][0]
        terms = seasons.holiday_terms(counts.week_ends(), us_holidays)
        growth = np.diff(np.column_stack([curve, terms]), axis=0)
        rows.append(growth[1:] - trends.SHARED.damping * growth[:-1])
    table = np.concatenate(rows)
    table = table[np.isfinite(table[:, 0])]
    outcome, terms = table[:, 0], table[:, 1:]
    ridge = HOLIDAY_RIDGE * np.eye(terms.shape[1])
    return np.linalg.solve(terms.T @ terms + ridge, terms.T @ outcome)


def _fit(sets: Sequence[Examples]) -> Horizon:
    """The weights and the variances in turn, since each needs the other."""

    def flat(arrays: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(arrays, sets, strict=True)
        return np.concatenate([array[one.importance > 0] for array, one in pairs])

    terms, _, shared_terms, own_terms, outcome, importance = map(flat, zip(*sets, strict=True))
    present = np.maximum(importance @ (terms != 0), 1e-9)
    sizes = np.maximum(np.sqrt(importance @ terms**2 / present), SMALLEST_TERM)
    seasonal = [term.startswith("season") for term in TERMS]
    stiffness = RIDGE_WEEKS * np.where(seasonal, SEASON_SIZE, sizes) ** 2
    shared_variance = np.full(shared_terms.shape[1], 0.01)
    own_variance = np.full(own_terms.shape[1], 0.05)
    for _ in range(2):
        deviation = np.sqrt(shared_terms @ shared_variance + own_terms @ own_variance)
        weights = regression.robust_weights(
            terms, outcome, importance, deviation, np.zeros(len(TERMS)), stiffness
        )
        common = []
        for one in sets:
            share = regression.weekly_shares(one.importance, one.own_terms @ own_variance)
            mean = (share * (one.outcome - one.terms @ weights)).sum(0)
            common.append(np.broadcast_to(mean, share.shape))
        errors = outcome - terms @ weights
        shared_variance = _variance(shared_terms, flat(common), importance)
        own_variance = _variance(own_terms, errors - flat(common), importance)

    standardised = errors / np.sqrt(shared_terms @ shared_variance + own_terms @ own_variance)
    size = np.average(abs(standardised), weights=importance)
    standardised *= exprel(TAPER * errors)
    shape = np.quantile(
        standardised / size, ndtr(SCORES), weights=importance, method="inverted_cdf"
    )
    middle = shape[len(shape) // 2]
    return Horizon(
        weights, sizes, shared_variance * size**2, own_variance * size**2, shape - middle
    )


def _variance(terms: np.ndarray, errors: np.ndarray, importance: np.ndarray) -> np.ndarray:
    """Positive weights of the terms, by the likelihood of Laplace errors."""
    weight, means = importance / importance.sum(), terms.mean(0)

    def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
        variance = terms @ np.exp(logs)
        misses = abs(errors) / np.sqrt(variance)
        slope = (weight * (1 - misses) / (2 * variance)) @ terms * np.exp(logs)
        return weight @ (misses + np.log(variance) / 2), slope

    start = np.log((weight @ abs(errors) + 1e-6) ** 2 / (len(means) * means))
    bounds = [(value - 4, value + 4) for value in start]
    return np.exp(minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x)
