"""Whether a region's fitted deaths are near enough to its reports for the fit to be believed."""

import numpy as np

# A miss must pass the sum of three allowances. On the paper's own data and day they flag about one
# county in 300, and over two years of the paper's method the counties of most states.
_POISSON_DEVIATIONS = 4
_SHARE_SO_FAR = 0.2  # of the deaths up to that week
_SHARE_OF_ALL = 0.02  # of all the region's deaths, so that the first weeks do not decide
_SLACK_WEEKS = 2  # reports may be this early or late


def misses_deaths(fitted: np.ndarray, reported: np.ndarray, weeks: int = 1) -> np.ndarray:
    """Which rows of cumulative deaths are further apart than noise explains, in so many weeks."""
    around = np.pad(reported, ((0, 0), (_SLACK_WEEKS, _SLACK_WEEKS)), "edge")
    gap = np.maximum(
        around[:, : -2 * _SLACK_WEEKS] - fitted, fitted - around[:, 2 * _SLACK_WEEKS :]
    )
    size = np.maximum(np.maximum(fitted, reported), 1)
    noise = _POISSON_DEVIATIONS * np.sqrt(size) + _SHARE_SO_FAR * size
    return (gap > noise + _SHARE_OF_ALL * reported[:, -1:]).sum(axis=1) >= weeks
