import numpy as np
import pytest

from sirdc_jax.fitting.bands.quantiles import band
from sirdc_jax.results.columns import BAND


@pytest.mark.parametrize("count", [2, 512, 513, 1001, 5000, 10_000])
def test_the_band_is_numpys_however_the_draws_are_ordered(count):
    shuffled = np.random.default_rng(0).normal(size=(2, 200, count))
    ordered = np.sort(shuffled[0, :2])
    lows_together, highs_together = shuffled[0, :2].copy()
    lows_together[:100] -= 10
    highs_together[-100:] += 10
    ties = np.round(shuffled[0, :3])
    awkward = np.vstack([ordered, ordered[:, ::-1], lows_together, highs_together, ties])
    for draws in (shuffled, awkward):
        expected = np.moveaxis(np.quantile(draws, BAND, axis=-1), 0, -1)
        np.testing.assert_allclose(band(draws), expected, rtol=1e-12, atol=1e-12)
