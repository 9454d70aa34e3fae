"""A simulated country, with noisy reports and a known truth."""

from sirdc_jax.data.simulation.reports import Simulation, simulate

__all__ = ["Simulation", "simulate"]
