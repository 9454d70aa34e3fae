"""Every fitting method and forecast model, by the name that users give it.

Entries are text, so that `--help` can list the names without JAX and a run imports only what it
uses. `pkgutil.resolve_name` turns one into its class.
"""

#: Subclasses of `fitting.interface.Method`.
FITTING_METHODS = {
    "paper": "sirdc_jax.fitting.paper.method:PaperMethod",
    "pooled": "sirdc_jax.fitting.pooled.method:PooledMethod",
}

#: Models of deaths: subclasses of `forecasting.interface.Model`.
FORECAST_MODELS = {
    "sirdc-count": "sirdc_jax.forecasting.counts.model:SirdcCount",
    "sirdc-gp": "sirdc_jax.forecasting.paper.models:SirdcGP",
    "sirdc": "sirdc_jax.forecasting.paper.models:Sirdc",
    "gp": "sirdc_jax.forecasting.paper.models:ConstantGP",
    "gp-trend": "sirdc_jax.forecasting.paper.models:TrendGP",
    "baseline": "sirdc_jax.forecasting.baseline:Baseline",
}
