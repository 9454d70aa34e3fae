import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sirdc_jax import reference
from sirdc_jax.core import gp
from sirdc_jax.fitting.bands.noise import Inflation, normals
from sirdc_jax.forecasting.paper.gaussian_process import GaussianProcess, Series
from sirdc_jax.runtime.engine import running

TRENDS = {"zero_mode": 0, "zero_fixed": 0, "constant_mode": 1, "linear_mode": 2}
log_posterior = jax.jit(gp.log_posterior, static_argnums=4)
predict = jax.jit(gp.predict, static_argnums=(4, 5))


def stacked(series):
    values = np.array([np.pad(y, (0, 184 - len(y)), constant_values=7e7) for y in series])
    return Series(values, np.array([len(y) for y in series], np.int32))


@pytest.mark.parametrize("case", TRENDS)
def test_the_gp_reproduces_robustgasp(shared, case):
    fits, parameters, predictions = (
        pd.read_csv(shared / "reference" / f"{name}.csv")
        for name in ("published_fits", "robustgasp_parameters", "robustgasp_predictions")
    )
    trend, theirs = TRENDS[case], parameters[parameters.case == case]
    target = fits.reported_deaths - (0 if trend else fits.deceased)
    series = stacked([target[fits.location == location].to_numpy() for location in theirs.location])
    given = series.values.T, series.length, theirs.range.to_numpy(), theirs.nugget.to_numpy()

    ours = predict(*given, 21, trend)
    expected = predictions[predictions.case == case].set_index("location").loc[theirs.location]
    reach = ours.scale * stats.t.ppf(0.975, np.asarray(ours.freedom)[:, None])
    np.testing.assert_allclose(ours.variance, theirs.variance, rtol=1e-6)
    np.testing.assert_allclose(ours.mean.ravel(), expected["mean"], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose((ours.mean + reach).ravel(), expected.upper95, rtol=1e-6, atol=1e-6)
    if case.endswith("mode"):
        np.testing.assert_allclose(
            log_posterior(*given, trend), theirs.log_posterior, atol=1e-6, rtol=0
        )
        with running() as engine:
            mode = GaussianProcess(engine, 184, trend, gp.ROUGHNESS).mode(series)
        reached = log_posterior(*given[:2], mode.range, mode.nugget, trend)
        assert (reached >= theirs.log_posterior.to_numpy() - 1e-3).all()


@pytest.mark.parametrize("trend", [0, 1, 2])
def test_the_gp_agrees_with_dense_cholesky_at_every_length(trend):
    random = np.random.default_rng(trend)
    series = [
        random.poisson(2, n).cumsum().astype(float) for n in np.geomspace(5, 184, 20).astype(int)
    ]
    ranges, nuggets = np.geomspace(0.5, 800, 20), random.permutation(np.geomspace(1e-6, 1, 20))
    values, length = stacked(series)
    heights = log_posterior(values.T, length, ranges, nuggets, trend)
    ours = jax.tree.map(np.asarray, predict(values.T, length, ranges, nuggets, 21, trend))
    for row, given in enumerate(zip(series, ranges, nuggets, strict=True)):
        assert heights[row] == pytest.approx(reference.gp_log_posterior(*given, trend), abs=1e-6)
        mean, scale_matrix, freedom = reference.gp_predict(*given, 21, trend)
        np.testing.assert_allclose(ours.mean[row], mean, rtol=1e-6, atol=1e-8)
        covariance = ours.factor[row] @ ours.factor[row].T
        np.testing.assert_allclose(covariance, scale_matrix, atol=1e-6 * scale_matrix.max())
        assert ours.freedom[row] == freedom


@pytest.mark.parametrize("roughness", [1.0, 2.0])
def test_the_mode_is_found_at_either_end_of_the_kernels_family(roughness):
    random = np.random.default_rng(3)
    wave = 50 * np.sin(np.arange(40) / 9)
    series = [wave, wave + random.normal(0, 1, 40), random.poisson(2, 40).cumsum() * 1.0]
    with running() as engine:
        mode = GaussianProcess(engine, 184, 0, roughness).mode(stacked(series))
    for values, range_, nugget in zip(series, mode.range, mode.nugget, strict=True):
        ours, best = (
            reference.gp_log_posterior(values, *found, 0, roughness)
            for found in ((range_, nugget), reference.gp_mode(values, 0, roughness))
        )
        assert ours >= best - 1e-3


def wanderings(seeds, days=103):
    """Simulated residuals of counties with a death every ten days."""
    return [(np.random.default_rng(seed).poisson(0.1, days) - 0.1).cumsum() for seed in seeds]


def test_false_peaks_of_the_spline_do_not_hide_the_mode():
    series = wanderings([1, 9, 12])
    with running() as engine:
        mode = GaussianProcess(engine, 184, 0, 2.0).mode(stacked(series))
    for values, height in zip(series, mode.log_posterior, strict=True):
        best = reference.gp_log_posterior(values, *reference.gp_mode(values, 0, 2.0), 0, 2.0)
        assert height == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize(("low", "high"), [(50, 500), (0.1, 8), (12, 20)])
def test_the_guard_gives_what_it_would_from_every_mode(low, high):
    series = stacked(wanderings(range(40)))
    with running() as engine:
        process = GaussianProcess(engine, 184, 0, gp.ROUGHNESS)
        mode, (ranges, nuggets) = process.mode(series), process.guarded(series, low, high, 0.002)
    inside = (mode.range > low) & (mode.range < high)
    assert not inside.all()
    np.testing.assert_allclose(ranges, np.clip(mode.range, low, high), rtol=1e-6)
    np.testing.assert_allclose(nuggets, np.where(inside, mode.nugget, 0.002), rtol=1e-5)


def test_joint_draws_are_multivariate_student_t():
    factor = np.array([[[1.0, 0.0], [2.0, 0.5]]])
    prediction = gp.Prediction(np.array([[3.0, 4.0]]), factor, np.ones(1), np.array([4]))
    inflation = Inflation(0, "scale", 20_000, prediction.freedom)[prediction.freedom]
    draws = np.asarray(gp.joint_draws(prediction, normals(0, "noise", 2, 20_000), inflation))[0]
    contrast = (draws[1] - 2 * draws[0] + 2) / 0.5
    for standard in (draws[0] - 3, contrast):
        assert stats.kstest(standard, stats.t(4).cdf).statistic < 0.012
