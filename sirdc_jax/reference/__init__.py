"""The method for one region in plain SciPy: slow, readable, and independent of the JAX engine.

`sirdc_jax.compare_with_reference` runs both on your data.
"""

from sirdc_jax.reference.gaussian_process import gp_log_posterior, gp_mode, gp_predict
from sirdc_jax.reference.sirdc import Region, RegionFit, algorithm_one, fit_region

__all__ = [
    "Region",
    "RegionFit",
    "algorithm_one",
    "fit_region",
    "gp_log_posterior",
    "gp_mode",
    "gp_predict",
]
