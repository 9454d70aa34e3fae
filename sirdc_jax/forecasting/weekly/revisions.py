"""What the latest counts will become, from how the counts before them were revised.

For each age a of a count in weeks, and each earlier version, the revision is

    r = log(1 + today's corrected count) − log(1 + the count in that version) − restatement,

where the restatement is how much that version's old counts have changed since: a history that was
rewritten once says nothing about the next report.

A location's correction is a robust mean of its r, with more weight on recent versions, shrunk
toward that of all locations. The spread of r around it is the uncertainty of the corrected count.
Ages are taken from the oldest down, so that counts that are still young can serve the younger.
"""

from typing import NamedTuple

import numpy as np

from sirdc_jax.forecasting.weekly.series import WeeklySeries

AGES = 8  # Counts older than this many weeks are taken as final.
HALF_LIFE = 8.0  # In versions.
POOLED_VERSIONS = 1.0  # The other locations count for as much as this many of one's own versions.
USUAL_REVISION = 0.1  # Beyond this distance from the mean, a revision loses weight.
LARGEST_REVISION = 0.5  # A larger one counts as this in the spread.
REVISIONS_SHARED = 0.1  # The share of their variance that locations have in common.


class Corrected(NamedTuple):
    """log(1 + count) as it is expected to end up, and the variance of what is still to come."""

    logs: np.ndarray
    variance: np.ndarray


def correct(series: WeeklySeries) -> Corrected:
    logs = _logs(series.values)
    variance = np.zeros_like(logs)
    weeks = logs.shape[1]
    restated = _restatements(series)
    for age in reversed(range(min(AGES, weeks - 1))):
        week = weeks - 1 - age
        versions = np.arange(min(len(series.earlier), week))
        if not len(versions):
            continue
        then = np.stack([series.earlier[k][:, week - 1 - k] for k in versions], axis=1)
        now = logs[:, week - 1 - versions]
        revision = now - _logs(then) - restated[:, versions]
        # A small count's ratio says little, and a zero that became many was no report at all.
        weight = 0.5 ** (versions / HALF_LIFE) * -np.expm1(-_logs(then) / 2)
        weight = np.where(np.isfinite(revision), weight, 0.0)
        if weight.any():
            shift, variance[:, week] = _usual(np.nan_to_num(revision), weight)
            logs[:, week] = np.log1p(np.expm1(logs[:, week]) * np.exp(shift))
    return Corrected(logs, variance)


def _logs(counts: np.ndarray) -> np.ndarray:
    """A negative count takes back earlier ones, and says nothing about its own week."""
    return np.log1p(np.where(np.isfinite(counts) & (counts >= 0), counts, np.nan))


def _restatements(series: WeeklySeries) -> np.ndarray:
    """Locations by versions: the change since then of the four latest weeks that were final."""
    changes = np.zeros((len(series.values), len(series.earlier)))
    for k, version in enumerate(series.earlier):
        old = slice(-(k + 5 + AGES), -(k + 1 + AGES))
        change = _logs(series.values[:, old]) - _logs(version[:, old])
        changes[:, k] = np.nansum(change, 1) / np.maximum(np.isfinite(change).sum(1), 1)
    return changes


def _usual(revision: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each location's usual revision, and the variance around it."""

    def shrunk_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        pooled = np.average(values, weights=weights)
        own = (weights * values).sum(1, keepdims=True)
        return (own + POOLED_VERSIONS * pooled) / (weights.sum(1, keepdims=True) + POOLED_VERSIONS)

    mean = np.zeros((len(revision), 1))
    for _ in range(4):
        mean = shrunk_mean(revision, weight / np.maximum(1, abs(revision - mean) / USUAL_REVISION))
    squares = np.minimum(abs(revision - mean), LARGEST_REVISION) ** 2
    return mean[:, 0], shrunk_mean(squares, weight)[:, 0]
