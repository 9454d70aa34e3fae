import jax
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sirdc_jax as sirdc
from sirdc_jax.fitting import interface
from sirdc_jax.forecasting.counts import draws
from sirdc_jax.forecasting.counts.draws import count
from sirdc_jax.results.columns import QUANTILE_COLUMNS
from tests.forecasting.towns import town


@pytest.mark.parametrize("dispersion", [1.3, 2.5, 8.0])
def test_counts_are_negative_binomial(dispersion):
    levels = (np.arange(4000) + 0.5) / 4000
    mean = np.array([1e-4, 0.05, 1, 4, 12, 40, 3000])[:, None]
    ours = np.asarray(jax.jit(count)(mean, dispersion, special.ndtri(levels)))
    exact = stats.nbinom.ppf(levels, mean / (dispersion - 1), 1 / dispersion)
    assert (ours == exact)[exact < 12].mean() > 0.999
    assert (np.diff(ours) >= 0).all()
    np.testing.assert_allclose(ours.mean(axis=1)[2:], exact.mean(axis=1)[2:], rtol=0.02)
    np.testing.assert_allclose(ours.std(axis=1)[2:], exact.std(axis=1)[2:], rtol=0.05)


def test_a_seed_repeats_the_result_and_another_changes_it(fit, forecast):
    pd.testing.assert_frame_equal(fit.forecast(28, bands=False).table, forecast.table)
    other = fit.forecast(28, bands=False, seed=1).table
    assert not other["mean"].equals(forecast.table["mean"])
    width = other["q0.99"] - other["q0.01"] + 1
    assert ((other["mean"] - forecast.table["mean"]).abs() < 0.05 * width).all()


def test_a_shorter_horizon_and_other_chunks_give_the_same_days(fit, forecast, monkeypatch):
    monkeypatch.setattr(interface, "_CHUNK_REGIONS", 7)
    short = fit.forecast(10, bands=False)
    for name in ("forecast", "totals"):
        expected = forecast.tables[name].query("horizon <= 10").reset_index(drop=True)
        pd.testing.assert_frame_equal(short.tables[name], expected)


def test_other_dates_states_and_rates_do_not_compile_again(simulation, forecast, monkeypatch):
    fit = sirdc.fit(simulation.panel, "2020-06-03", states="S02", gamma=0.3, theta=0.05)
    monkeypatch.setattr(draws, "count", lambda *_: pytest.fail("the kernel was traced again"))
    assert len(fit.forecast(14, bands=False).table) == 14 * len(fit.latest)


def test_projections_go_on_from_the_fit_and_hold_the_simulated_truth(simulation, fit, forecast):
    first = forecast.table.query("horizon == 1").set_index("location")
    ratio = first["infectious"] / fit.latest.set_index("location")["infectious"]
    assert ratio.between(0.9, 1.1).all()
    last = fit.latest.set_index("location")["r_eff"]
    jump = (first["r_eff"] / last)[last.between(0.6, 1.4)]
    assert jump.between(0.93, 1.07).all()
    rows = forecast.table.merge(simulation.truth, on=["location", "date"], suffixes=("", "_true"))
    for name in ("infectious", "r_eff", "poc"):
        inside = rows[f"{name}_true"].between(rows[f"{name}_lower"], rows[f"{name}_upper"])
        assert inside.mean() > 0.85


def forecast_of(table, horizon=21, draws=500, **settings):
    """The forecast table, checked for sense, with the deaths `added` since the last report."""
    fit = sirdc.fit(sirdc.read(table), min_deaths=0, **settings)
    rows = fit.forecast(horizon, draws=draws, bands=False).table
    assert np.isfinite(rows.select_dtypes("number")).all(axis=None)
    assert (np.diff(rows[list(QUANTILE_COLUMNS)], axis=1) >= 0).all()
    assert rows["poc_upper"].between(0, 1).all()
    last = rows["location"].map(table.groupby("location")["deaths"].last())
    return rows.assign(added=rows["mean"] - last)


@pytest.mark.parametrize(
    ("days", "settings"),
    [
        (7, {}),
        (20, {}),
        (150, {}),
        (150, {"gamma": 2.0, "theta": 2.0}),
        (150, {"gamma": 0.05, "delta": 0.5}),
        (150, {"delta": 1e-5}),
    ],
)
def test_a_steady_epidemic_goes_on_steadily(days, settings):
    rows = forecast_of(town(np.full(days, 400), np.full(days, 12)), **settings)
    assert rows["added"].iloc[-1] == pytest.approx(21 * 12, rel=0.12)


@pytest.mark.parametrize("doubling", [21, -21])
def test_deaths_follow_a_turn_in_cases_that_they_do_not_show_yet(doubling):
    day = np.arange(-150, 22)
    cases = 1000 * 2 ** (np.maximum(day + 21, 0) / doubling)
    delay = stats.gamma.pdf(np.arange(100), 3, scale=7)
    deaths = 0.02 * np.convolve(np.r_[np.full(99, 1000), cases], delay, "valid")
    rows = forecast_of(town(cases[day <= 0], deaths[day <= 0]))
    assert rows["added"].iloc[-1] == pytest.approx(deaths[day > 0].sum(), rel=0.12)


def test_weekly_reports_are_expected_on_their_weekday():
    wednesdays = 7 * (np.arange(147) % 7 == 2)
    added = forecast_of(town(400 * wednesdays, 12 * wednesdays))["added"].to_numpy()
    assert added[1] < 0.1 * 84
    assert added[[2, 20]] == pytest.approx([84, 3 * 84], rel=0.15)


def test_a_region_without_deaths_gets_under_half_the_pooled_rate():
    towns = [town(np.full(150, 300), np.full(150, n), name) for n, name in enumerate("ab")]
    rows = forecast_of(pd.concat(towns).assign(group="one")).query("horizon == 21")
    pooled = 21 / 2
    assert 0 < rows["added"].iloc[0] < pooled / 2


def test_a_large_region_keeps_its_own_ratio_among_unlike_neighbours():
    rates = {"low": 2, "usual": 20, "high": 100}
    towns = [town(np.full(150, 1000), np.full(150, n), name) for name, n in rates.items()]
    rows = forecast_of(pd.concat(towns).assign(group="one")).query("horizon == 21")
    assert dict(zip(rows["location"], rows["added"] / 21, strict=True)) == pytest.approx(
        rates, rel=0.2
    )


def test_a_year_ahead_from_two_draws_stays_within_the_population():
    cases = 2 ** (np.arange(60) / 7)
    rows = forecast_of(town(cases, cases / 5, population=20_000), horizon=365, draws=2)
    assert rows["added"].is_monotonic_increasing
    assert rows[["q0.99", "infectious_upper"]].max(axis=None) <= 20_000


@pytest.mark.parametrize("backlog", [[0, 3000, 0], [600, 1500, 900]])
def test_a_backlog_is_not_carried_forward(backlog):
    deaths = np.full(150, 30)
    deaths[-4:-1] += backlog
    added = forecast_of(town(np.full(150, 2000), deaths))["added"].iloc[-1]
    assert added == pytest.approx(21 * 30, rel=0.25)


@pytest.mark.parametrize(
    ("days_ago", "repaid_after", "repaid_over"),
    [(3, 9, 1), (9, 2, 1), (11, 2, 4), (16, 3, 12)],
)
def test_a_holiday_is_not_taken_for_a_fall_nor_its_arrears_for_a_rise(
    days_ago, repaid_after, repaid_over
):
    """Two days lose most of their reports, which come later, however soon or slowly."""
    reporting = np.ones(147)
    holiday = len(reporting) - days_ago
    reporting[holiday : holiday + 2] = 0.3
    reporting[holiday + repaid_after :][:repaid_over] += 1.4 / repaid_over
    disturbed, undisturbed = (
        np.diff(forecast_of(town(3000 * x, 60 * x, population=2e7))["added"].iloc[[6, 20]])
        for x in (reporting, np.ones(147))
    )
    assert disturbed == pytest.approx(undisturbed, rel=0.1)


def test_a_few_deaths_are_not_lost_beside_tens_of_millions():
    table = town(np.full(150, 400), np.full(150, 3), population=8e9)
    small = forecast_of(table)["added"]
    large = forecast_of(table.assign(cases=table["cases"] + 6e8, deaths=table["deaths"] + 7e7))
    np.testing.assert_allclose(large["added"], small, rtol=0.1)


def test_a_states_total_stays_right_when_its_deaths_go_to_no_county():
    day = np.arange(200)
    rows = [
        town(np.full(200, 500), 10 * (day < 130), fips).assign(county=name)
        for fips, name in (("12001", "Alachua"), ("12003", "Baker"), ("12005", "Bay"))
    ]
    rest = town(0 * day, 30 * (day >= 130), "90012", population=0).assign(county="Unassigned")
    table = pd.concat([*rows, rest]).rename(columns={"location": "fips"}).assign(state="Florida")
    fit = sirdc.fit(sirdc.read(table))
    assert (fit.regions["status"] == "deaths_not_published").sum() == 3
    total = fit.forecast(21, bands=False).totals.query("level == 'state' and horizon == 21")
    assert total["mean"].item() - 200 * 30 == pytest.approx(21 * 30, rel=0.12)


def test_deaths_depend_on_neither_the_method_nor_the_fatality_rate():
    table = town(np.linspace(200, 900, 150), np.linspace(3, 12, 150))
    paper, pooled = (
        forecast_of(table, method="paper"),
        forecast_of(table, method="pooled", delta=0.002),
    )
    pd.testing.assert_series_equal(paper["added"], pooled["added"])
