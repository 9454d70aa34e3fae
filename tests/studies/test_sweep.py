import dataclasses

import numpy as np
import pandas as pd
import pytest

import sirdc_jax as sirdc
from sirdc_jax.studies import sweep as sweeping
from tests.studies.differences import OUTPUTS

GRID = {"gamma": [0.2, 0.25], "as_of": ["2020-07-15", "2020-08-01"], "alpha": 0.8}


def assert_same_tables(result, expected):
    assert list(result.tables) == list(expected.tables)
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(result.tables[name], table, check_exact=True)


@pytest.fixture(scope="module")
def swept(small_panel):
    return sirdc.sweep(small_panel, **GRID)


@pytest.fixture
def fits(monkeypatch):
    """The γ and the date of each fit that a sweep makes."""
    made = []

    def recording(panel, as_of, **settings):
        made.append((settings["gamma"], as_of))
        return sirdc.fit(panel, as_of, **settings)

    monkeypatch.setattr(sweeping, "fit", recording)
    return made


def test_each_part_is_the_fit_of_its_settings(small_panel, swept):
    assert len(swept.table.groupby(["configuration", "as_of"])) == 4
    fit = sirdc.fit(small_panel, "2020-07-15", gamma=0.25, alpha=0.8)
    part = "configuration == 'gamma=0.25 theta=0.1 delta=0.0066' and as_of == @fit.as_of"
    np.testing.assert_array_equal(swept.estimates.query(part)[OUTPUTS], fit.estimates[OUTPUTS])
    assert list(swept.table.query(part)["status"]) == list(fit.regions["status"])
    np.testing.assert_array_equal(swept.table.query(part)[OUTPUTS].dropna(), fit.latest[OUTPUTS])


def test_the_preset_is_the_papers_four_configurations(small_panel):
    result = sirdc.sweep(small_panel, preset="paper", level="nation", daily=False)
    assert result.table[["gamma", "theta", "delta"]].to_numpy().tolist() == [
        [0.2, 0.1, 0.0066],
        [0.14, 0.1, 0.0066],
        [0.2, 0.067, 0.0066],
        [0.2, 0.1, 0.0075],
    ]
    assert len(result.estimates) == 4


def test_a_table_by_region_is_one_value_of_the_grid(small_panel):
    by_state = pd.Series({"S01": 0.0132})
    table = sirdc.sweep(small_panel, delta=[0.0066, by_state], level="state").table
    assert table["configuration"].iloc[-1].endswith("delta=table2")
    plain, varied = (rows.set_index("location") for _, rows in table.groupby("configuration"))
    ratio = varied["infectious"] / plain["infectious"]
    assert ratio.pop("S01") == pytest.approx(0.5, abs=0.05)
    assert (ratio == 1).all()


def test_an_interrupted_sweep_resumes_with_nothing_lost_or_repeated(
    small_panel, swept, fits, tmp_path
):
    def interrupt(stage, done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sirdc.sweep(small_panel, **GRID, checkpoint=tmp_path, progress=interrupt)
    assert len(fits) == 2
    assert_same_tables(sirdc.sweep(small_panel, **GRID, checkpoint=tmp_path), swept)
    assert len(fits) == len(set(fits)) == 4

    next(tmp_path.rglob("sweep.parquet")).write_text("cut short")
    assert_same_tables(sirdc.sweep(small_panel, **GRID, checkpoint=tmp_path), swept)
    assert len(fits) == 5


@pytest.mark.parametrize("changed", ["data", "min_deaths", "level", "daily"])
def test_nothing_is_resumed_after_a_change(small_panel, fits, tmp_path, monkeypatch, changed):
    same = {"alpha": 0.8, "checkpoint": tmp_path}
    for _ in range(2):
        sirdc.sweep(small_panel, **same)
    assert len(fits) == 1
    panel, others = small_panel, {"min_deaths": 3, "level": "state", "daily": False}
    if changed == "data":
        panel = dataclasses.replace(panel, deaths=panel.deaths.copy())
        panel.deaths[0, -1] += 1
    else:
        same[changed] = others[changed]
    sirdc.sweep(panel, **same)
    assert len(fits) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gamma": [0.2, 5]}, "gamma is 5"),
        ({"delta": {"S01": 2}}, "delta of S01 is 2"),
        ({"delta": {"Atlantis": 0.01}}, "With gamma=0.2 .* 'Atlantis'"),
        ({"preset": "paper", "gamma": 0.2}, "Leave out either"),
        ({"preset": "mine"}, "choose one of paper"),
        ({"as_of": ["2020-07-01", "2031-01-01"]}, "2031-01-01"),
        ({"level": "city"}, "county, state or nation"),
        ({"gama": 0.2}, "no setting 'gama'"),
        ({"scheduler": 8786}, "give a Dask client"),
        ({"daily": "no"}, "true or false"),
    ],
)
def test_bad_arguments_are_refused(small_panel, arguments, message):
    with pytest.raises(sirdc.InputError, match=message):
        sirdc.sweep(small_panel, **arguments)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_three_results_come_back_as_saved(small_fit, study, swept, tmp_path, format):
    scenario = sirdc.scenario(small_fit, infectious_days=4.5, horizon=21, draws=40)
    refit_only = sirdc.sensitivity(small_fit, questions="refit")
    for result in (scenario, study, swept, refit_only):
        loaded = sirdc.load(result.save(tmp_path, format), kind=result.kind)
        assert_same_tables(loaded, result)
        assert loaded.summary() == result.summary()
        assert "SIMULATED" in loaded.summary()
    assert_same_tables(sirdc.sensitivity(loaded.fit, questions="refit"), refit_only)
