import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from scripts.weekly_model import final_counts, histories
from sirdc_jax.errors import InputError
from sirdc_jax.forecasting.weekly import WeeklySeries, constants, forecast_weeks, seasons
from sirdc_jax.forecasting.weekly.training import History, train
from tests.forecasting.weekly.epidemics import LAST_WEEK, known_at, reported, winters, wis

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
STEPS = [1, 2, 3, 4]
COUNTS = reported(winters(20))
WINTER = range(162, 186, 3)


def forecast(values, steps=STEPS, **options):
    series = values if isinstance(values, WeeklySeries) else WeeklySeries(values, LAST_WEEK)
    return forecast_weeks(series, steps, **{"us_holidays": False} | options)


def median(values, steps=STEPS, **options):
    return forecast(values, steps, **options).quantiles([0.5])[..., 0]


def steady(level=1000.0, places=10, weeks=30):
    return reported(np.full((places, weeks), level))


def winter_forecasts(since=0, **options):
    series = [known_at(COUNTS, week, since and week - since) for week in WINTER]
    quantiles = np.array([forecast(one, **options).quantiles(LEVELS) for one in series])
    return quantiles, np.array([COUNTS[:, week : week + 4] for week in WINTER])


def test_earlier_winters_help_and_the_intervals_hold_on_simulated_epidemics():
    quantiles, truth = winter_forecasts()
    last = np.array([COUNTS[:, week - 1 : week] for week in WINTER])
    score = wis(quantiles, truth, LEVELS)
    assert score < 0.5 * abs(truth - last).sum()
    assert score < 0.9 * wis(*winter_forecasts(since=40), LEVELS)
    assert 0.9 < np.mean((quantiles[..., 0] <= truth) & (truth <= quantiles[..., -1])) < 0.995


def test_the_season_may_come_from_a_longer_leading_series():
    young = known_at(COUNTS, 160, since=140)
    visits = known_at(winters(20) / 1e5, 160)
    alone, led = (median(young, [10], leading=leads).sum() for leads in ([], [visits]))
    truth = COUNTS[:, 169].sum()
    assert truth / 2 < led < 2 * truth
    assert alone < truth / 4


def test_growth_that_does_not_repeat_from_year_to_year_is_no_season():
    walks = np.random.default_rng(0).normal(0, 0.1, (20, 1, 1, 260)).cumsum(-1)
    assert np.median([np.ptp(seasons.seasonal_curves(walk, 4)) for walk in walks]) < 0.3


def test_an_unrelated_series_does_not_lead():
    opposite = WeeklySeries((1e6 / (COUNTS + 10)).round(), LAST_WEEK)
    assert (median(COUNTS, leading=[opposite]) == median(COUNTS)).all()


@pytest.mark.parametrize("growth", [-0.45, 0.3])
def test_a_steep_shared_turn_is_followed(growth):
    curve = np.exp(growth * np.maximum(np.arange(30) - 25, 0))
    counts = reported(np.full((20, 1), 1e4) * curve)
    step = np.log(median(counts, [1]).sum() / counts[:, -1].sum())
    assert 0.4 < step / growth < 1.2


@pytest.mark.parametrize("last", [0, -50, np.nan, 30_000])
@pytest.mark.parametrize("places", [1, 10])
def test_one_freak_report_moves_no_forecast_far(last, places):
    counts = steady(places=places)
    counts[0, -1] = last
    assert median(counts) == pytest.approx(1000, rel=0.4)


@pytest.mark.parametrize("growth", [-0.5, 0.5])
def test_a_place_that_stopped_reporting_does_not_follow_the_others_without_bound(growth):
    counts = reported(np.full((10, 1), 1e5) * np.exp(growth * np.clip(np.arange(30) - 10, 0, 14)))
    counts[0, 11:] = np.nan
    moved = np.log(median(counts, [1])[0, 0] / counts[0, 10])
    assert 0.5 < moved * np.sign(growth) < 2.5


def test_a_place_that_takes_to_reporting_every_second_week_keeps_its_level():
    counts = steady()
    counts[0, 11::2] += counts[0, 10::2]
    counts[0, 10::2] = 0
    assert median(counts)[0] == pytest.approx(1000, rel=0.2)


def test_a_small_place_takes_the_trend_of_its_group():
    groups = np.arange(40) // 20
    growth = np.where(groups, -0.15, 0.15)[:, None]
    counts = reported(200 * np.exp(growth * np.arange(-11, 1)))
    counts[[0, -1]] = 8
    up, down = median(counts, [2], groups=groups)[[0, -1], 0]
    assert up > down
    assert len(set(median(counts, [2])[[0, -1], 0])) == 1


def test_counts_that_are_usually_revised_upward_are_raised_and_less_certain():
    final = steady()
    short = np.random.default_rng(1).uniform(0.6, 0.9, final.shape)
    short[5:] = 1

    def version(weeks):
        values = np.where(np.arange(30) < weeks, final, np.nan)
        values[:, weeks - 1] *= short[:, weeks - 1]
        return values

    series = WeeklySeries(version(30), LAST_WEEK, [version(weeks) for weeks in range(29, 9, -1)])
    low, middle, high = forecast(series, [0, 1]).quantiles([0.05, 0.5, 0.95]).T
    assert middle[:, :5].mean(1) == pytest.approx(1000, rel=0.08)
    assert middle[0, 5:] == pytest.approx(final[5:, -1], rel=0.03)
    widths = (high - low).reshape(2, 2, 5).mean(-1)
    assert (widths[:, 0] > widths[:, 1]).all()


def test_a_history_that_was_rewritten_once_is_not_expected_to_be_rewritten_again():
    final = steady(weeks=50)
    earlier = [np.where(np.arange(50) < weeks, final / 2, np.nan) for weeks in range(49, 29, -1)]
    series = WeeklySeries(final, LAST_WEEK, earlier)
    assert median(series, [0]) == pytest.approx(final[:, -1:], rel=0.01)


def test_a_table_gives_what_was_published_by_the_day():
    rows = [
        ("a", "2025-01-04", "2025-01-08", 5),
        ("a", "2025-01-04", "2025-01-22", 9),
        ("a", "2025-01-04", "2025-01-16", 7),
        ("a", "2025-01-11", "2025-01-16", 3),
        ("z", "2025-01-11", "2025-01-16", 8),
    ]
    table = pd.DataFrame(rows, columns=["location", "date", "as_of", "n"])
    series = WeeklySeries.from_table(table, "n", ["a", "b"], "2025-01-17")
    assert series.last_week == np.datetime64("2025-01-11")
    np.testing.assert_array_equal(series.values, [[7, 3], [np.nan, np.nan]])
    np.testing.assert_array_equal(series.earlier, [[[5, np.nan], [np.nan, np.nan]]])


@pytest.mark.parametrize("last_week", ["2024-11-23", "2024-11-26"])
def test_fewer_cases_are_expected_in_the_week_of_thanksgiving(last_week):
    series = WeeklySeries(steady(), last_week)
    us, elsewhere = (median(series, kind="cases", us_holidays=b).sum(0) for b in (True, False))
    assert us[0] < 0.95 * elsewhere[0] < us[1]


def test_empty_weeks_at_the_end_only_lengthen_the_horizon():
    late = np.pad(COUNTS, ((0, 0), (0, 2)), constant_values=np.nan)
    assert (median(WeeklySeries(late, LAST_WEEK + 14), [1]) == median(COUNTS, [3])).all()


def test_draws_have_the_quantiles_and_move_together_also_when_drawn_in_slices():
    result = forecast(COUNTS[:, :175], groups=np.arange(20) // 10)
    draws = np.concatenate([result.draws(4000, 1, slice(at, at + 5)) for at in range(0, 20, 5)])
    drawn = np.moveaxis(np.quantile(draws, LEVELS, axis=-1), 0, -1)
    assert drawn == pytest.approx(result.quantiles(LEVELS), rel=0.1, abs=1)
    together = np.corrcoef(draws[:, -1])
    assert 0.95 > together[0, 5] > together[0, 15] + 0.05 > 0.2
    assert np.corrcoef(draws[0])[2, 3] > 0.7
    assert (result.draws(5, 1) == result.draws(5, 1)).all()


def test_a_place_that_has_only_zeros_expects_zero_and_one_with_nothing_has_no_forecast():
    counts = np.vstack([steady(), np.zeros(30), np.full(30, np.nan)])
    result = forecast(counts)
    assert list(result.known) == [True] * 11 + [False]
    assert (result.quantiles([0.5])[10] == 0).all()
    assert result.quantiles([0.975])[10].max() <= 3


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=7),
        elements=st.sampled_from([np.nan, np.inf, -3, 0, 1, 2.5, 40, 1e9]),
    ),
    st.sampled_from(["admissions", "cases"]),
)
def test_any_counts_give_ordered_finite_quantiles_within_the_population(counts, kind):
    counts[0, 0] = 3
    series = WeeklySeries(counts, LAST_WEEK, [counts[::-1]])
    lead = WeeklySeries(counts[:, ::-1] / 7, LAST_WEEK - 10)
    people = np.full(len(counts), 1e6)
    result = forecast_weeks(series, [-9, 0, 1, 60], kind=kind, leading=[lead], population=people)
    assert (result.known == (np.isfinite(counts) & (counts >= 0)).any(1)).all()
    quantiles = result.quantiles([0, *LEVELS, 1])[result.known]
    assert (np.diff(quantiles, prepend=0, append=1e6) >= 0).all()
    assert np.isfinite(result.draws(3)[result.known]).all()


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([[np.nan, -1]], {}, "no weekly count"),
        ([1, 2], {}, "locations by weeks"),
        ([[1, 2]], {"steps": [1.5]}, "whole numbers"),
        ([[1, 2]], {"kind": "births"}, "admissions or cases"),
        ([[1, 2]], {"population": [1, 2]}, "need 1 locations"),
    ],
)
def test_bad_input_is_refused(values, options, message):
    with pytest.raises(InputError, match=message):
        forecast(values, **options)


def test_training_finds_a_planted_holiday_dip_and_its_constants_can_be_saved(tmp_path, monkeypatch):
    series = WeeklySeries(steady(weeks=200), LAST_WEEK)
    christmas = seasons.HOLIDAY_EFFECTS.index("christmas")
    dips = np.exp(-0.3 * seasons.holiday_terms(series.week_ends(), True)[:, christmas])
    learned = train([History(WeeklySeries(series.values * dips, LAST_WEEK))], horizons=2)
    assert learned.holidays[christmas] == pytest.approx(-0.3, abs=0.06)

    constants.save({"planted": learned}, tmp_path / "constants.json")
    monkeypatch.setattr(constants, "FILE", tmp_path / "constants.json")
    assert median(series, kind="planted") == pytest.approx(median(series, constants=learned), abs=1)


def test_the_shipped_constants_are_what_training_gives(shared):
    counts = final_counts(shared)
    for kind in ("admissions", "cases"):
        learned, shipped = train(histories(counts, kind), horizons=1), constants.shipped(kind)
        assert learned.holidays == pytest.approx(shipped.holidays, abs=1e-3)
        assert learned.horizons[0].weights == pytest.approx(shipped.horizons[0].weights, abs=1e-2)
