"""Forecasts of cases and hospital admissions, as weekly counts. They need no fit and no JAX."""

from sirdc_jax.forecasting.targets.reports import Reports, fit_reports, panel_reports
from sirdc_jax.forecasting.targets.run import forecast_reports

__all__ = ["Reports", "fit_reports", "forecast_reports", "panel_reports"]
