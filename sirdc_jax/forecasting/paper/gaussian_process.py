"""Fits and predicts the GP on deaths for a chunk of regions."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sirdc_jax.core import gp
from sirdc_jax.core.days import transposed
from sirdc_jax.core.gp.mode import (
    GRID,
    RIDGE_RANGES,
    Peaks,
    Whiteners,
    climb,
    grid_peaks,
    grid_whiteners,
    range_and_nugget,
)
from sirdc_jax.runtime.engine import Engine, quick_to_compile, take
from sirdc_jax.runtime.shapes import horizon_bucket

_GRID_POINTS = 36
_GRID_SERIES = 128
_CLIMB_SERIES = 8
_PREDICT_SERIES = 32
_PREDICT_VALUES = 2**21  # with many draws or days, blocks shrink to hold this many
# The grid is coarse, so its second peak is climbed too unless it is this far below the first mode.
_PEAK_MARGIN = 1.0
_RANGE_MARGIN = 1.1  # a little over the step between `RIDGE_RANGES`


class Series(NamedTuple):
    """Series that begin in column 0 of `values` and hold `length` days."""

    values: np.ndarray
    length: np.ndarray


class Mode(NamedTuple):
    """The posterior mode of each series."""

    range: np.ndarray
    nugget: np.ndarray
    log_posterior: np.ndarray


def recent_series(padded: np.ndarray, start: np.ndarray, days: int) -> Series:
    """At most the last `days` of series that begin at column `start` and end on the last column."""
    total = padded.shape[1]
    length = np.minimum(total - start, days)
    columns = np.minimum((total - length)[:, None] + np.arange(days), total - 1)
    return Series(
        np.take_along_axis(padded, columns, axis=1).astype(float), length.astype(np.int32)
    )


def _peaks_kernel(series: Series, grid: Whiteners, *, trend: int, roughness: float) -> Peaks:
    return transposed(grid_peaks(series.values.T, series.length, grid, trend, roughness))  # type: ignore[arg-type]


def _climb_kernel(lanes: tuple, _: None, *, trend: int, roughness: float) -> Mode:
    (values, length), point = lanes
    point, height = climb(values.T, length, point.T, trend, roughness)
    return Mode(*range_and_nugget(point, roughness), height)  # type: ignore[arg-type]


@quick_to_compile
def _predict_kernel(lanes: tuple, noise: Array, *, trend: int, roughness: float) -> tuple:
    (values, length), range_, nugget, inflation = lanes
    prediction = gp.predict(values.T, length, range_, nugget, len(noise) - trend, trend, roughness)
    draws = gp.joint_draws(prediction, noise, inflation).astype(jnp.float32)
    return prediction.mean, prediction.scale, draws


@quick_to_compile
def _whiteners_kernel(points: Array, _: None, *, days: int, roughness: float) -> Whiteners:
    return grid_whiteners(points.T, days, roughness)


class GaussianProcess:
    """The GP with one kind of mean, for series of at most `days` days."""

    def __init__(self, engine: Engine, days: int, trend: int, roughness: float) -> None:
        self._engine, self._trend = engine, trend
        self._static: dict[str, Any] = {"trend": trend, "roughness": roughness}
        grid = engine.run_rows(
            _whiteners_kernel, GRID.T, _GRID_POINTS, days=days, roughness=roughness
        )
        self._grid = engine.share(grid)

    def freedom(self, length: np.ndarray) -> np.ndarray:
        """The degrees of freedom of the prediction for series of each length."""
        return np.maximum(length - self._trend, 1)

    def mode(self, series: Series) -> Mode:
        """The highest mode found from the grid's peaks."""
        return self._climbed(series, self._peaks(series))

    def guarded(
        self, series: Series, low: float, high: float, nugget: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mode's range and nugget; or, for a range beyond `low` or `high`, that and `nugget`.

        Most modes are plainly beyond, and those are not climbed.
        """
        peaks = self._peaks(series)
        near = peaks.ridge > peaks.heights[:, -1:] - _PEAK_MARGIN
        below = ~near[:, low < RIDGE_RANGES * _RANGE_MARGIN].any(axis=1)
        above = ~near[:, high > RIDGE_RANGES / _RANGE_MARGIN].any(axis=1)
        ranges, nuggets = np.where(below, low, float(high)), np.full(len(below), float(nugget))
        rows = np.flatnonzero(below == above)
        if len(rows):
            mode = self._climbed(*take((series, peaks), rows))
            ranges[rows] = np.clip(mode.range, low, high)
            nuggets[rows] = np.where(ranges[rows] == mode.range, mode.nugget, nugget)
        return ranges, nuggets

    def _peaks(self, series: Series) -> Peaks:
        return self._engine.run_rows(
            _peaks_kernel, series, _GRID_SERIES, shared=self._grid, **self._static
        )

    def _climbed(self, series: Series, peaks: Peaks) -> Mode:
        def from_peak(peak: int, rows: np.ndarray) -> Mode:
            lanes = series, peaks.points[:, peak]
            return self._engine.run_rows(_climb_kernel, lanes, _CLIMB_SERIES, rows, **self._static)

        rows = np.arange(len(series.length))
        best = jax.tree.map(np.array, from_peak(0, rows))
        for peak, margin in ((1, _PEAK_MARGIN), (2, 0)):
            rivals = rows[peaks.heights[:, peak] > best.log_posterior - margin]
            if len(rivals):
                other = from_peak(peak, rivals)
                better = other.log_posterior > best.log_posterior[rivals]
                for column, values in zip(best, other, strict=True):
                    column[rivals[better]] = values[better]
        return best

    def noise_rows(self, horizon: int) -> int:
        """The rows of standard normals that `predict` needs."""
        return self._trend + horizon_bucket(horizon)

    def predict(
        self,
        series: Series,
        range_: np.ndarray,
        nugget: np.ndarray,
        noise: np.ndarray,
        inflation: np.ndarray,
        horizon: int,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean and scale of each day ahead, and joint draws shaped (series, horizon, draw)."""
        lanes = series, range_, nugget, inflation
        return self._engine.run_rows(
            _predict_kernel,
            lanes,
            max(1, min(_PREDICT_SERIES, _PREDICT_VALUES // noise.size)),
            shared=noise,
            finish=lambda result: tuple(part[:, :horizon] for part in result),
            **self._static,
        )
