import numpy as np
import pytest

from sirdc_jax.fitting.bands.moments import balanced_normals, moment_band, recycled
from sirdc_jax.fitting.estimates import BANDED


def test_any_sum_over_nearby_rows_has_exactly_its_mean_and_variance():
    weights = np.random.default_rng(0).normal(size=20)
    sums = weights @ balanced_normals(3, 100)[60:80]
    assert (sums.mean(), sums.var()) == pytest.approx((0, weights @ weights))
    np.testing.assert_array_equal(balanced_normals(3, 100)[:50], balanced_normals(3, 50))


def test_a_smooth_sum_over_all_rows_nearly_has_its_variance():
    weights = np.exp(-(((np.arange(200) - 80) / 40) ** 2))
    for seed in range(5):
        sums = weights @ balanced_normals(seed, 200)
        assert sums.var() == pytest.approx(weights @ weights, rel=0.04)


def test_balanced_normals_keep_their_tails():
    draws = balanced_normals(0, 300)
    assert np.mean(np.abs(draws) > 2.8) == pytest.approx(0.0051, rel=0.2)


@pytest.mark.parametrize("draws", [2, 41, 192, 500])
def test_recycled_draws_keep_their_pairs_and_are_used_evenly(draws):
    picks, pairs = recycled(0, draws), (draws + 1) // 2
    assert len(picks) == draws
    np.testing.assert_array_equal(picks[pairs:], picks[: draws - pairs] + 96)
    assert np.ptp(np.bincount(picks, minlength=192)) <= 1


def test_no_rotation_lines_recycled_draws_up_again():
    picks = recycled(0, 500) % 96
    assert max(np.mean(picks == np.roll(picks, turn)) for turn in range(1, 250)) < 0.08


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
