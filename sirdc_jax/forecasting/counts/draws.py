"""Random numbers, and daily reports around their mean. Draws are the last axis."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from sirdc_jax.core.floors import at_least, at_most
from sirdc_jax.fitting.bands.noise import generator
from sirdc_jax.runtime.engine import quick_to_compile

_EXACT_COUNTS = 12
_MOST_SKEW = 5.0
_ORDERS = 16  # of each row of a `Normals`, of which a region takes one
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing: 2⁶⁴ over the golden ratio


class Normals:
    """Evenly spaced quantiles of the standard normal, in an order of each row's and key's own.

    Rotating a few shuffled rows costs far less than drawing each region's numbers, and even spacing
    lowers the Monte Carlo error. Asking for more rows leaves the first ones the same.
    """

    def __init__(self, seed: int, stream: str, rows: int, draws: int, precision: str) -> None:
        values = special.ndtri((np.arange(draws) + 0.5) / draws).astype(precision)
        shuffled = generator(seed, stream).permuted(np.tile(values, (rows, _ORDERS, 1)), axis=-1)
        self._windows = sliding_window_view(np.tile(shuffled, 2), draws, axis=-1)

    def __getitem__(self, keys: np.ndarray) -> Float[np.ndarray, "key row draw"]:
        rows, draws = np.arange(len(self._windows)), self._windows.shape[-1]
        mixed = (keys.astype(np.uint64)[:, None] + np.uint64(1)) * _MIXER + rows.astype(np.uint64)
        for _ in range(2):
            mixed = (mixed ^ mixed >> np.uint64(32)) * _MIXER
        choice = (mixed >> np.uint64(32)).astype(np.int64)
        return self._windows[rows, choice % _ORDERS, choice // _ORDERS % draws]


class Week(NamedTuple):
    """One region's week: its mean deaths in each draw, and how they are reported."""

    deaths: Float[Array, " draw"]
    weekdays: Float[Array, " 7"]
    dispersion: Array
    normals: Float[Array | np.ndarray, "7 draw"]


def smooth_count(mean: Array, dispersion: Array, normal: Array) -> Array:
    """Wilson and Hilferty's quantile at `normal`, with a negative binomial's three moments."""
    scale = jnp.sqrt(dispersion * mean + 1e-12)
    sixth = at_most((2 * dispersion - 1) / scale, _MOST_SKEW) * (1 / 6)
    shifted = normal - sixth
    step = sixth * shifted
    return at_least(mean + scale * shifted * (1 + step + step * step * (1 / 3)), 0)


def count(mean: Array, dispersion: Array, normal: Array) -> Array:
    """The negative binomial quantile at `normal`: exact for small counts, approximate for large."""
    level = 0.5 + 0.5 * lax.erf(normal * 0.5**0.5)
    failure = 1 - 1 / dispersion
    mass = jnp.exp(mean * (-jnp.log(dispersion) / (dispersion - 1)))
    below, found = mass, jnp.zeros_like(mass)
    for k in range(_EXACT_COUNTS):
        found += below < level
        mass *= mean * (1 / (dispersion * (k + 1))) + failure * (k / (k + 1))
        below += mass
    large = jnp.maximum(jnp.round(smooth_count(mean, dispersion, normal)), _EXACT_COUNTS)
    return jnp.where(found < _EXACT_COUNTS, found, large)


@quick_to_compile
def reports_kernel(weeks: Week, _: None) -> Float[Array, "row 7 draw"]:
    """Each day's reported deaths. A row is one week of one region, so any horizon fits."""

    def one(week: Week) -> Array:
        return count(
            week.weekdays[:, None] * week.deaths, week.dispersion, jnp.asarray(week.normals)
        )

    return jax.vmap(one)(weeks)
