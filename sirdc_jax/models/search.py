"""The multi-start search for each region's initial values, and for α.

All starts of all regions descend together. Between a few rounds the host drops the starts that
have converged or fallen behind, so that a handful of slow ones does not hold up whole blocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sirdc_jax.core.calibration import (
    MAX_ALPHA,
    SPLITS,
    batch_residuals,
    coarse_search,
    expected_total,
    move_scale,
)
from sirdc_jax.core.descent import INITIAL_DAMPING, TOLERANCE, Descent, descend
from sirdc_jax.core.infections import FitOptions
from sirdc_jax.models.batch import Batch
from sirdc_jax.models.jaxopt_descent import jaxopt_kernel
from sirdc_jax.runtime.engine import Engine, take
from sirdc_jax.settings import FitSettings

# (steps, how far above its region's best loss a start may then be and still go on)
_ROUNDS = ((2, 1.5), (7, 1.02))
_ALPHA_ROUNDS = ((5, 1.5), (10, 1.02))
_GRID_REGIONS = 32
_LANES = 256
_ALPHA_LANES = 128


class Starts(NamedTuple):
    """Places to descend from. `region` is each one's row of the batch."""

    region: np.ndarray
    point: np.ndarray
    above: np.ndarray


class Optimum(NamedTuple):
    """The best place found for each region."""

    point: np.ndarray
    above: np.ndarray
    converged: np.ndarray
    steps: np.ndarray


def _grid_kernel(batch: Batch, _: None, *, options: FitOptions) -> Array:
    skip = jnp.min(batch.reports.start)
    return jax.vmap(lambda region: coarse_search(*region, options, skip))(batch)


def _descent_kernel(
    lanes: tuple[Batch, Array, Array, Array], steps: Array, *, options: FitOptions
) -> Descent:
    batch, point, above, damping = lanes
    residuals = batch_residuals(above, *batch, options, fit_alpha=point.shape[1] == 3)
    scale = move_scale(point.T, jax.vmap(expected_total)(batch.reports, batch.rates))
    result = descend(residuals, point.T, scale, steps, TOLERANCE, damping)
    return result._replace(point=result.point.T)


@dataclass(frozen=True)
class Search:
    """The search over one batch of regions."""

    engine: Engine
    batch: Batch
    settings: FitSettings
    options: FitOptions

    def cold_starts(self, regions: np.ndarray) -> Starts:
        """Each of `SPLITS`, at the total that a coarse grid finds best."""
        totals = self._coarse(regions, self.batch.alpha[regions])
        return _across_splits(regions, totals)

    def alpha_starts(self, regions: np.ndarray) -> Starts:
        """The same for each of several values of α."""
        count = self.settings.alpha_starts
        shares = np.tile(np.arange(1, count + 1) / (count + 1), len(regions))
        regions = np.repeat(regions, count)
        return _across_splits(regions, self._coarse(regions, MAX_ALPHA * shares), shares)

    def _coarse(self, regions: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        def select(block: np.ndarray) -> Batch:
            return take(self.batch, regions[block])._replace(alpha=alpha[block])

        lanes = np.arange(len(regions))
        return self.engine.run(_grid_kernel, lanes, select, _GRID_REGIONS, options=self.options)

    def best(self, starts: Starts) -> Optimum:
        """Descend from every start, and keep the best of each region, in the order of the batch."""
        region, point, above = take(starts, np.argsort(starts.region, kind="stable"))
        with_alpha = point.shape[1] == 3
        kernel = jaxopt_kernel if self.settings.optimizer == "jaxopt" else _descent_kernel
        loss, damping = np.full(len(region), np.inf), np.full(len(region), INITIAL_DAMPING)
        converged, steps = np.zeros(len(region), bool), np.zeros(len(region), int)
        owner = np.unique(region, return_inverse=True)[1]
        first = np.flatnonzero(np.diff(region, prepend=-1))

        def select(lanes: np.ndarray) -> tuple:
            return take(self.batch, region[lanes]), point[lanes], above[lanes], damping[lanes]

        running, budget = np.arange(len(region)), self.settings.max_steps
        for allowed, margin in (*(_ALPHA_ROUNDS if with_alpha else _ROUNDS), (budget, 1)):
            allowed = min(allowed, budget)
            size = _ALPHA_LANES if with_alpha else _LANES
            found = self.engine.run(
                kernel, running, select, size, shared=allowed, options=self.options
            )
            point[running], loss[running], damping[running], converged[running] = found[:4]
            steps[running] += found.steps
            contending = loss <= margin * np.minimum.reduceat(loss, first)[owner]
            running, budget = running[(contending & ~converged)[running]], budget - allowed
            if not len(running) or not budget:
                break
        # Among starts that reach the same minimum, one that has converged is the one to report.
        best = np.lexsort((loss * np.where(converged, 1, 1 + 1e-7), region))[first]
        return Optimum(point[best], above[best], converged[best], steps[best])


def _across_splits(regions: np.ndarray, totals: np.ndarray, *more: np.ndarray) -> Starts:
    above, split = (np.tile(column, len(regions)) for column in zip(*SPLITS, strict=True))
    regions, *rest = (np.repeat(column, len(SPLITS)) for column in (regions, *more))
    return Starts(regions, np.column_stack([totals.ravel(), split, *rest]), above)


def warm_starts(regions: np.ndarray, point: np.ndarray, above: np.ndarray) -> Starts:
    """An earlier optimum, and the edges that it is not on, since a new day can change the winner."""
    starts = _across_splits(regions, np.repeat(point[:, 0], len(SPLITS)), *point.T[2:])
    midway = np.flatnonzero(starts.point[:, 1] == 0.5)
    starts.point[midway], starts.above[midway] = point, above
    same = (starts.point[:, 1] == np.repeat(point[:, 1], len(SPLITS))) & (
        starts.above == np.repeat(above, len(SPLITS))
    )
    same[midway] = False
    return take(starts, np.flatnonzero(~same))
