"""Quantiles over the draw axis, which is the last."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sirdc_jax.results.columns import BAND

# NumPy sorts up to this many floats in registers. On AMD's AVX-512, a longer sort or partition
# takes three to seven times as long for each value.
_SHORT_SORT = 512


def _interpolate(ordered: Any, position: np.ndarray) -> Any:
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    low, high = ordered[..., below], ordered[..., above]
    return low + (high - low) * (position - below)


def from_sorted(ordered: Any, levels: Sequence[float]) -> Any:
    """Linearly interpolated quantiles of sorted draws, for NumPy or JAX arrays."""
    return _interpolate(ordered, np.asarray(levels) * (ordered.shape[-1] - 1))


def quantiles(draws: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """As `numpy.quantile`, with levels last. A plain sort is several times faster at this size.

    Floats that are not negative have the order of their bits, which sort half again as fast.
    """
    if draws.dtype == np.float32:
        ordered = np.sort(draws.view(np.int32))
        if (ordered[..., 0] >= 0).all():
            return from_sorted(ordered.view(np.float32), levels)
    return from_sorted(np.sort(draws, axis=-1), levels)


def band(draws: np.ndarray) -> np.ndarray:
    """`quantiles(draws, BAND)` of several rows, in time proportional to the draws.

    It sorts short runs and merges only their tails. A row whose extremes crowd into one run, so
    that its tail may be too short, is sorted whole.
    """
    count = draws.shape[-1]
    if count <= _SHORT_SORT:
        return quantiles(draws, BAND)
    runs = [np.sort(run) for run in np.array_split(draws, -(-count // _SHORT_SORT), axis=-1)]
    position = np.asarray(BAND) * (count - 1)
    depth = math.ceil(max(position[0], count - 1 - position[1]))
    keep = math.ceil(depth / len(runs) + 4 * math.sqrt(depth / len(runs)))
    lows = np.sort(np.concatenate([run[..., :keep] for run in runs], axis=-1))
    highs = np.sort(np.concatenate([run[..., -keep:] for run in runs], axis=-1))
    dropped = count - highs.shape[-1]
    result = np.concatenate(
        [_interpolate(lows, position[:1]), _interpolate(highs, position[1:] - dropped)], axis=-1
    )
    safe = np.all([run[..., keep] >= lows[..., depth] for run in runs], axis=0)
    safe &= np.all([run[..., -1 - keep] <= highs[..., -1 - depth] for run in runs], axis=0)
    result[~safe] = quantiles(draws[~safe], BAND)
    return result
