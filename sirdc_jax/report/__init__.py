"""The web page and the matplotlib figures, made from results' tables. Nothing here imports JAX."""

from sirdc_jax.report.page import write_report
from sirdc_jax.report.plotting import plot, plot_map

__all__ = ["plot", "plot_map", "write_report"]
