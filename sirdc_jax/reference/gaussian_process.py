"""The GP of one series, by dense Cholesky factors. `trend` is 0, 1 or 2 mean columns."""

import itertools

import numpy as np
from scipy import linalg, optimize

_LOG_BOUNDS = np.log([(0.02, 1e4), (1e-9, 1e2)])


class _Conditioned:
    """Generalised least squares of `values` on the trend, under R + ηI."""

    def __init__(
        self, values: np.ndarray, range_: float, nugget: float, trend: int, roughness: float
    ) -> None:
        self.days = np.arange(1.0, len(values) + 1)
        matrix = linalg.toeplitz(np.exp(-(((self.days - 1) / range_) ** roughness)))
        self.factor = linalg.cho_factor(matrix + nugget * np.eye(len(values)), lower=True)
        self.design = np.vander(self.days, trend, increasing=True)
        self.information = self.design.T @ self.solve(self.design)
        self.coefficients = np.linalg.solve(self.information, self.design.T @ self.solve(values))
        self.errors = values - self.design @ self.coefficients
        self.squares = max(float(self.errors @ self.solve(self.errors)), 1e-12)

    def solve(self, right: np.ndarray) -> np.ndarray:
        return linalg.cho_solve(self.factor, right)


def gp_log_posterior(
    values: np.ndarray, range_: float, nugget: float, trend: int = 0, roughness: float = 1.9
) -> float:
    """The marginal log posterior of range and nugget under the jointly robust prior."""
    n, fit = len(values), _Conditioned(values, range_, nugget, trend, roughness)
    u = (n - 1) / (n * range_) + nugget
    return float(
        -np.sum(np.log(np.diag(fit.factor[0])))
        - 0.5 * np.linalg.slogdet(fit.information)[1]
        - 0.5 * (n - trend) * np.log(fit.squares)
        + 0.2 * np.log(u)
        - 1.2 * u / n
    )


def gp_mode(values: np.ndarray, trend: int = 0, roughness: float = 1.9) -> tuple[float, float]:
    """The range and nugget of highest posterior, by Nelder–Mead from the best of a grid."""

    def cost(logs: np.ndarray) -> float:
        range_, nugget = np.exp(logs)
        return -gp_log_posterior(values, range_, nugget, trend, roughness)

    grid = itertools.product(*(np.linspace(low, high, 10)[1:-1] for low, high in _LOG_BOUNDS))
    starts = sorted(map(np.array, grid), key=cost)[:3]
    options = {"xatol": 1e-2, "fatol": 1e-5}
    found = [
        optimize.minimize(cost, start, method="Nelder-Mead", bounds=_LOG_BOUNDS, options=options)
        for start in starts
    ]
    range_, nugget = np.exp(min(found, key=lambda result: result.fun).x)
    return range_, nugget


def gp_predict(
    values: np.ndarray,
    range_: float,
    nugget: float,
    ahead: int,
    trend: int = 0,
    roughness: float = 1.9,
) -> tuple[np.ndarray, np.ndarray, int]:
    """The mean, scale matrix and degrees of freedom of the Student t for the days ahead."""
    fit = _Conditioned(values, range_, nugget, trend, roughness)
    future = len(values) + np.arange(1.0, ahead + 1)

    def correlation(days: np.ndarray) -> np.ndarray:
        return np.exp(-((np.abs(days[:, None] - future) / range_) ** roughness))

    cross, design = correlation(fit.days), np.vander(future, trend, increasing=True)
    mean = design @ fit.coefficients + cross.T @ fit.solve(fit.errors)
    unexplained = design - cross.T @ fit.solve(fit.design)
    spread = correlation(future) + nugget * np.eye(ahead) - cross.T @ fit.solve(cross)
    spread += unexplained @ np.linalg.solve(fit.information, unexplained.T)
    freedom = max(len(values) - trend, 1)
    return mean, spread * fit.squares / freedom, freedom
