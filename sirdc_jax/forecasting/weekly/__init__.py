"""A model of weekly counts of any disease, for many locations at once, in plain NumPy.

`model.py` says how the steps fit together, and each step's equations stand in its own file.
"""

from sirdc_jax.forecasting.weekly.distribution import WeeklyForecast
from sirdc_jax.forecasting.weekly.model import forecast_weeks
from sirdc_jax.forecasting.weekly.series import WeeklySeries

__all__ = ["WeeklyForecast", "WeeklySeries", "forecast_weeks"]
