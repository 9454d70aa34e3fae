"""The named constants of a fit and of a forecast, validated when they are made."""

from sirdc_jax.settings.checks import check_choice, check_number, refuse_unknown, take_fields
from sirdc_jax.settings.fit import (
    OPTIMIZERS,
    PARAMETER_BOUNDS,
    RATE_NAMES,
    FitSettings,
    Regional,
    check_parameter,
)
from sirdc_jax.settings.forecast import DEFAULT_MODEL, MODELS, ForecastSettings

__all__ = [
    "DEFAULT_MODEL",
    "MODELS",
    "OPTIMIZERS",
    "PARAMETER_BOUNDS",
    "RATE_NAMES",
    "FitSettings",
    "ForecastSettings",
    "Regional",
    "check_choice",
    "check_number",
    "check_parameter",
    "refuse_unknown",
    "take_fields",
]
