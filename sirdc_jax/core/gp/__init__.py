"""A batched Gaussian process over days: its marginal posterior and its Student-t prediction.

Series are stacked as (day, series), begin on row 0 and hold `length` days; later rows are ignored.
`trend` is the number of mean columns: 0 for a zero mean, 1 for a constant, 2 for a line.
"""

from sirdc_jax.core.gp.posterior import (
    ROUGHNESS,
    Prediction,
    correlation,
    first_column,
    joint_draws,
    log_posterior,
    posterior_from_gram,
    predict,
    trend_columns,
)

__all__ = [
    "ROUGHNESS",
    "Prediction",
    "correlation",
    "first_column",
    "joint_draws",
    "log_posterior",
    "posterior_from_gram",
    "predict",
    "trend_columns",
]
