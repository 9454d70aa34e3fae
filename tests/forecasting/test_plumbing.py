"""What the forecast of deaths does for every model, on fits whose reports are swapped."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet
import pytest

import sirdc_jax as sirdc
from sirdc_jax.fitting.bands.quantiles import quantiles
from sirdc_jax.forecasting.baseline import _recent_rate
from sirdc_jax.results.columns import QUANTILES


def with_reports(fit, change, silent=0, **fields):
    def changed(series):
        table = series.table.assign(unreported_death_days=silent)
        return replace(series, table=table, reported_deaths=change(series.reported_deaths))

    seen = fit.observations
    seen = replace(seen, regions=changed(seen.regions), groups=changed(seen.groups), **fields)
    return sirdc.Fit(fit.tables, fit.info, seen)


@pytest.mark.parametrize("days", [5, 12, 22, 40])
def test_the_baselines_rate_is_over_the_days_that_there_are(fit, days):
    reported = 1000 + 10.0 * np.arange(days)[None]
    assert _recent_rate(reported, fit.observations, 0).tolist() == [10]


@pytest.mark.parametrize("model", ["baseline", "sirdc-count"])
def test_counts_past_16_million_stay_whole(fit, model):
    fit = sirdc.Fit(
        fit.tables | {"regions": fit.regions.assign(population=1e9)}, fit.info, fit.observations
    )
    usual, large = (
        with_reports(fit, lambda x, more=more: x + more).forecast(28, model=model, bands=False)
        for more in (0, 100_000_001)
    )
    np.testing.assert_allclose(large.table["q0.9"] - 100_000_001, usual.table["q0.9"], atol=1e-6)
    counties = usual.weekly["level"] == "county"
    pd.testing.assert_frame_equal(large.weekly[counties], usual.weekly[counties])


@pytest.mark.parametrize("late", [0, 3, 10])
def test_a_weekly_table_of_deaths_keeps_its_weeks_and_its_late_days(fit, late):
    days = len(fit.observations.dates)
    reports = np.minimum(np.arange(days), days - 1 - late)
    reports -= (reports - reports[-1]) % 7

    def hundred_a_day(reported):
        return np.broadcast_to(100.0 * (reports + 7), reported.shape)

    weekly = with_reports(fit, hundred_a_day, late, report_days={"cases": 7, "deaths": 7})
    result = weekly.forecast(model="baseline", bands=False)
    last_report, weeks = fit.as_of - pd.Timedelta(days=late), result.weekly
    assert set(weeks["date"].dt.day_of_week) == {last_report.day_of_week}
    means = weeks[weeks["level"] == "county"].groupby("horizon")["mean"].mean()
    assert means.tolist() == pytest.approx([700] * 3, rel=0.02)
    tomorrow = result.table.query("horizon == 1")["mean"].mean() - 100 * (reports[-1] + 7)
    assert tomorrow == pytest.approx(100 * (late + 1), rel=0.02)


def test_a_fit_without_deaths_says_what_to_ask_for(fit):
    with pytest.raises(sirdc.InputError, match=r"no deaths.*--target cases.*sirdc fit"):
        with_reports(fit, np.zeros_like, report_days={"cases": 1}).forecast()


def test_a_panel_is_fitted_first(simulation, forecast):
    direct = sirdc.forecast(simulation.panel, 28, as_of="2020-07-19", bands=False)
    pd.testing.assert_frame_equal(direct.table, forecast.table)


def test_the_dates_of_a_parquet_hub_file_are_dates(forecast, tmp_path):
    schema = parquet.read_schema(forecast.save(tmp_path) / "hub.parquet")
    assert {schema.field(n).type for n in ("reference_date", "target_end_date")} == {pa.date32()}
    pd.testing.assert_frame_equal(sirdc.load(tmp_path).hub, forecast.hub)


@pytest.mark.parametrize("shift", [0, -1])
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_quantiles_are_numpys(shift, precision):
    draws = (np.random.default_rng(0).lognormal(size=(3, 4, 101)) + shift).astype(precision)
    expected = np.moveaxis(np.quantile(draws, QUANTILES, axis=-1), 0, -1)
    np.testing.assert_allclose(quantiles(draws, QUANTILES), expected, rtol=1e-5, atol=1e-6)
