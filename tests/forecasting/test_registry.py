import numpy as np

from sirdc_jax import registry
from sirdc_jax.forecasting.baseline import FlatRemainder
from sirdc_jax.forecasting.interface import Paths


class OneADay(FlatRemainder):
    def paths(self, chunk, history):
        task = self.task
        last = task.fit.observations.regions.reported_deaths[task.rows[chunk], -1, None, None]
        days = np.arange(1, task.settings.horizon + 1)[:, None]
        return Paths(last + days * np.ones(task.settings.draws))


def test_a_class_and_a_line_of_the_registry_make_a_model(small_fit, monkeypatch):
    monkeypatch.setitem(registry.FORECAST_MODELS, "one-a-day", f"{__name__}:OneADay")
    forecast = small_fit.forecast(model="one-a-day", draws=40, bands=False)
    weeks = forecast.weekly.query("horizon == 2 and level == 'county'")
    assert len(weeks) == len(small_fit.latest)
    assert (weeks["q0.5"] == 7).all()
