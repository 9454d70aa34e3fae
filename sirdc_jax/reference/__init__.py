"""Both methods for one region in plain SciPy: slow, readable, and independent of the JAX engine.

`sirdc_jax.compare_with_reference` runs both on your data.
"""

from sirdc_jax.reference.gaussian_process import gp_log_posterior, gp_mode, gp_predict
from sirdc_jax.reference.pooled import PooledTier, WeeklyCounts, fit_pooled, pooled_trajectory
from sirdc_jax.reference.sirdc import Region, RegionFit, algorithm_one, fit_region

__all__ = [
    "PooledTier",
    "Region",
    "RegionFit",
    "WeeklyCounts",
    "algorithm_one",
    "fit_pooled",
    "fit_region",
    "gp_log_posterior",
    "gp_mode",
    "gp_predict",
    "pooled_trajectory",
]
