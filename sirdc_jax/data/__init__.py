"""Reading, preparing, simulating and downloading surveillance data, without JAX."""

from sirdc_jax.data.eligibility import require_eligible
from sirdc_jax.data.observations import Level, Observations, RegionSeries
from sirdc_jax.data.panel import Panel
from sirdc_jax.data.preparation import prepare
from sirdc_jax.data.reading import read
from sirdc_jax.data.rules import DataRules

__all__ = [
    "DataRules",
    "Level",
    "Observations",
    "Panel",
    "RegionSeries",
    "prepare",
    "read",
    "require_eligible",
]
