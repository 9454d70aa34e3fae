import numpy as np
import pytest

from sirdc_jax.fitting.bands.moments import balanced_normals, moment_band
from sirdc_jax.fitting.estimates import BANDED


def test_any_sum_over_nearby_rows_has_exactly_its_mean_and_variance():
    weights = np.random.default_rng(0).normal(size=20)
    sums = weights @ balanced_normals(3, 100)[60:80]
    assert (sums.mean(), sums.var()) == pytest.approx((0, weights @ weights))
    np.testing.assert_array_equal(balanced_normals(3, 100)[:50], balanced_normals(3, 50))


@pytest.mark.parametrize("spread", [0.01, 0.1, 0.25])
def test_a_lognormals_band_is_found(spread):
    draws = 1e6 * np.exp(spread * balanced_normals(0, 16)).astype("float32")[:, None]
    ends = np.log(np.asarray(moment_band(draws)) / 1e6) / spread
    np.testing.assert_allclose(ends.mean(axis=(0, 1)), [-1.96, 1.96], rtol=0.03)


def test_the_bands_are_those_of_many_sorted_draws(small_fit):
    ours, sorted_ = (small_fit.forecast(model="baseline", draws=n).estimates for n in (40, 1024))
    for name in BANDED:
        width = sorted_[f"{name}_upper"] - sorted_[f"{name}_lower"]
        for side in (f"{name}_lower", f"{name}_upper"):
            assert 0 < ((ours[side] - sorted_[side]).abs() / width).median() < 0.05


def test_day_ones_infections_have_the_next_days_band(small_fit):
    by_region = small_fit.forecast(model="baseline", draws=40).estimates.groupby("location")
    columns = ["infections", "infections_lower", "infections_upper"]
    np.testing.assert_allclose(by_region.nth(0)[columns], by_region.nth(1)[columns], rtol=1e-4)


def test_a_very_skewed_band_is_off_by_less_than_500_sorted_draws_would_be():
    draws = np.exp(0.5 * balanced_normals(0, 16)).astype("float32")[:, None]
    ends = np.log(np.asarray(moment_band(draws))) / 0.5
    sorted_ = np.quantile(np.random.default_rng(0).normal(size=(400, 500)), 0.975, axis=1)
    assert np.abs(ends.mean(axis=(0, 1)) - [-1.96, 1.96]).max() < sorted_.std()
