import pytest

import sirdc_jax as sirdc


@pytest.fixture(scope="session")
def simulation():
    return sirdc.simulate(counties=60, days=150, seed=3)


@pytest.fixture(scope="session")
def fit(simulation):
    """A fit of simulated data as of Sunday 2020-07-19, with 29 days still to come."""
    return sirdc.fit(simulation.panel, "2020-07-19")


@pytest.fixture(scope="session")
def forecast(fit):
    return fit.forecast(28, bands=False)
