"""95% bands from the moments of a few balanced draws, with no sorting.

On the paper's day they are as near to the ensemble's true quantiles as those of 500 sorted draws,
but for `ever_infected`; `benchmarks/bands.py` measures that.
"""

from statistics import NormalDist

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from sirdc_jax.fitting.bands.noise import generator
from sirdc_jax.results.columns import BAND_DEVIATIONS

BALANCED_DRAWS = 192
#: More draws than this give bands with less error by sorting.
MOST_MATCHED_DRAWS = 500

_MEMORY = 24  # the days after which one day's noise no longer matters to another's estimates
_PASSES = 3
_CACHED_DAYS = 8  # reduced at a time, so that their powers stay in the processor's cache
# So few draws overstate the skew now and then, so it is limited and counts in part.
_MOST_SKEW, _SKEW_WEIGHT = 1.5, 0.85


def balanced_normals(seed: int, rows: int) -> np.ndarray:
    """Rows of `BALANCED_DRAWS` nearly normal values, in antithetic pairs.

    Each row has variance 1 exactly, and no correlation with the first, with its neighbours or with
    the sum of the rest. So any sum over nearby rows has exactly its mean and its variance.
    """
    random, half = generator(seed, "balanced"), BALANCED_DRAWS // 2
    scores = np.array([NormalDist().inv_cdf((rank + 0.5) / half) for rank in range(half)])
    found = np.zeros((rows, half))
    for row in range(rows):
        others = found[np.r_[0, max(row - _MEMORY, 1) : row]]
        older = found[1 : max(row - _MEMORY, 1)].sum(axis=0)
        older -= (others @ older) @ others / half
        others = np.vstack([others, older / (np.sqrt(np.mean(older**2)) + 1e-300)])
        values = random.permutation(scores)
        for _ in range(_PASSES):
            values = scores[np.argsort(np.argsort(values))]
            values = values - (others @ values) @ others / half
        found[row] = values / np.sqrt(np.mean(values**2))
    return np.hstack([found, -found])


def _moments(draws: Array) -> tuple[Array, Array, Array]:
    """The mean of the fourth roots, and their second and third central moments.

    Powers of the distance from one draw keep their precision, and a product sums them fastest.
    """
    roots = jnp.sqrt(jnp.sqrt(jnp.maximum(draws, 0)))
    distance, share = (
        roots - roots[..., :1],
        jnp.full((draws.shape[-1], 1), 1 / draws.shape[-1], draws.dtype),
    )
    one, two, three = jnp.matmul(
        jnp.stack([distance**k for k in (1, 2, 3)]), share, precision="highest"
    )
    return roots[..., :1] + one, jnp.maximum(two - one**2, 0), three - one * (3 * two - 2 * one**2)


def moment_band(draws: Float[Array, "day region draw"]) -> Float[Array, "day region 2"]:
    """The Cornish–Fisher quantiles of positive draws, whose fourth roots are nearly normal."""
    parts = lax.map(_moments, draws.reshape(-1, _CACHED_DAYS, *draws.shape[1:]))
    mean, second, third = (part.reshape(*draws.shape[:-1], 1) for part in parts)
    spread = jnp.sqrt(second)
    skew = jnp.clip(third / (second * spread + 1e-30), -_MOST_SKEW, _MOST_SKEW)
    normal = np.array([-BAND_DEVIATIONS, BAND_DEVIATIONS], draws.dtype)
    return jnp.maximum(mean + spread * (normal + _SKEW_WEIGHT * skew * (normal**2 - 1) / 6), 0) ** 4
