import numpy as np
import pandas as pd

from sirdc_jax.results.digits import shortened, shortened_band
from sirdc_jax.results.table_files import write_table

VALUES = np.random.default_rng(0).lognormal(0, 3, 10_000)


def test_shortened_values_are_close_and_a_band_still_holds_them():
    np.testing.assert_allclose(shortened(VALUES), VALUES, rtol=3e-10)
    lower, upper = shortened_band(VALUES, "lower"), shortened_band(VALUES, "upper")
    assert ((lower <= VALUES) & (upper >= VALUES) & (upper < 1.00002 * lower)).all()
    exact = np.array([0, 1, 40_000, np.nan, np.inf, -2.5])
    np.testing.assert_equal(shortened_band(exact, "upper"), exact)


def test_a_shortened_band_takes_under_half_the_space(tmp_path):
    def size(values):
        write_table(pd.DataFrame({"x": values}), tmp_path / "t.parquet")
        return (tmp_path / "t.parquet").stat().st_size

    assert size(shortened_band(VALUES, "upper")) < size(VALUES) / 2


def test_a_negative_band_only_gets_wider_too():
    values = np.array([-3.192529123456, 0.0, 2.718281828459])
    assert (shortened_band(values, "lower") <= values).all()
    assert (shortened_band(values, "upper") >= values).all()
