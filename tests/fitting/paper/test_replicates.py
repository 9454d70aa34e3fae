import jax
import numpy as np
import pytest
from scipy import linalg

from sirdc_jax import core, reference
from sirdc_jax.core.days import against_draws, smooth
from sirdc_jax.fitting.bands.noise import decouple
from sirdc_jax.fitting.paper import replicates as ensemble
from sirdc_jax.fitting.paper.ensemble import ensemble_noise, replicate_filter
from sirdc_jax.fitting.paper.plans import Planner
from sirdc_jax.runtime.engine import take

OPTIONS, START, DAYS = ensemble.EnsembleOptions(), 13, 64
STARTS = np.array([START])


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def planned(population):
    new = np.random.default_rng(0).gamma(2, 10, DAYS)
    initial = core.Compartments(10.0, 4.0, 6.0, 0.0, 0.0)
    path = core.recover_beta(new, initial, population, core.Rates(), START)
    infected, initial = jax.tree.map(lambda x: np.array([x]), (path.infected, path.state(START)))
    plans = Planner(OPTIONS, DAYS).plans(infected, initial, np.array([population]), STARTS)
    return new, path, take(plans, 0)


def test_replicates_have_the_gps_predictive_mean_and_covariance():
    new, _, plan = planned(1e6)
    logs = np.log1p(new[START + 1 :])
    n = len(logs)
    kernel = linalg.toeplitz(np.exp(-(np.arange(n) ** 1.9)))
    inverse = linalg.inv(kernel + 0.25 * np.eye(n))
    level = inverse.sum(0) @ logs / inverse.sum()
    unexplained = 1 - kernel @ inverse.sum(0)
    covariance = kernel + 0.25 * np.eye(n) - kernel @ inverse @ kernel
    covariance += np.outer(unexplained, unexplained) / inverse.sum()

    np.testing.assert_allclose(
        plan.log_mean[START + 1 :], level + kernel @ inverse @ (logs - level)
    )
    assert plan.spread**2 == pytest.approx((logs - level) @ inverse @ (logs - level) / (n - 1))
    taps, loading = replicate_filter(OPTIONS), np.asarray(plan.loading[START + 1 :])
    lagged = np.pad(np.correlate(taps, taps, "full")[len(taps) - 1 :], (0, n))[:n]
    ours = linalg.toeplitz(lagged) + np.outer(loading, loading)
    np.testing.assert_allclose(ours, covariance, atol=0.006)
    np.testing.assert_allclose(ours[8:-8, 8:-8], covariance[8:-8, 8:-8], atol=1e-8)


def test_beta_is_extrapolated_by_the_gp_from_its_first_calm_day():
    beta = np.asarray(planned(1e6)[1].beta)
    weights = Planner(OPTIONS, DAYS).beta_weights(beta[None], STARTS)[0]
    first = START + 1 + np.argmax(beta[START + 1 :] < 0.4)
    assert first > START + 1
    expected = reference.gp_predict(beta[first:], 1.0, 0.25, len(weights), trend=1)[0]
    np.testing.assert_allclose(weights @ beta, expected, rtol=1e-7)


@pytest.mark.parametrize("room", [1.15, 1.0001])
def test_no_draw_infects_more_people_than_there_are(room):
    population = room * float(planned(1e6)[1].infected[-1])
    plans = against_draws(jax.tree.map(lambda x: x[None], planned(population)[2]))
    noise = ensemble_noise(0, DAYS, 200, OPTIONS)
    _, draws = jax.jit(ensemble.draw_trajectories, static_argnums=4)(
        plans, core.Rates(), noise, np.ones((1, 200)), OPTIONS
    )
    assert np.isfinite(np.array(draws)).all()
    assert draws.infected.max() < population
    assert 10 <= len(np.unique(draws.infectious[-1])) < 200


@pytest.mark.parametrize("width", [1, 7])
def test_without_noise_a_draw_is_algorithm_1_on_the_smoothed_mean(width):
    _, path, plan = planned(1e6)
    plans = against_draws(jax.tree.map(lambda x: x[None], plan))
    silence = ensemble.Noise(np.zeros((DAYS, 2)), np.zeros(2))
    last, draws = jax.jit(ensemble.draw_trajectories, static_argnums=4)(
        plans, core.Rates(), silence, np.ones((1, 2)), OPTIONS._replace(smoothing_days=width)
    )
    new = smooth(np.expm1(plan.log_mean), START + 1, width)
    expected = core.recover_beta(new, path.state(START), 1e6, core.Rates(), START)
    np.testing.assert_allclose(np.array(draws)[:, START:, 0, 0], np.array(expected)[:, START:])
    np.testing.assert_allclose(np.array(last)[:, 0, 0], expected.state(-1))


def test_the_noise_does_not_depend_on_the_padded_length():
    short, long = (ensemble_noise(3, days, 10, OPTIONS).daily for days in (20, 50))
    np.testing.assert_allclose(long[-20:], short, atol=1e-14)


def test_decoupling_keeps_each_regions_paths_but_pairs_them_differently():
    draws = np.tile(np.arange(12.0).reshape(2, 6), (2, 1, 1))
    np.testing.assert_array_equal(
        decouple(draws, np.array([0, 8])), [draws[0], np.roll(draws[0], -2, 1)]
    )
