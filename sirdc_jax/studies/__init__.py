"""Backtests, scoring, scenarios, sensitivities and sweeps."""
