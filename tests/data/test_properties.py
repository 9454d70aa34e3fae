"""What holds for any input."""

import contextlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sirdc_jax.data import DataRules, prepare, read, simulate
from sirdc_jax.errors import InputError
from sirdc_jax.status import FITTED, Status
from tests.data.samples import jhu, nyt, own_table, state_tests, usafacts

INPUTS = [
    [own_table()],
    [own_table().rename(columns={"cases": "new_cases", "positivity": "tests"}), state_tests()],
    [jhu("cases"), jhu("deaths"), state_tests()],
    [usafacts("cases"), usafacts("deaths"), usafacts("population")],
    [nyt(), usafacts("population")],
    [state_tests()],
]
CELLS = st.one_of(
    st.sampled_from(
        [
            *("", " ", "NA", "-1", "0", "1e308", "inf", "1,234", "1.234", "12%", "(5)", '"', "²"),
            *("Total", "Unknown", "date", "location", "cases", "population", "fips", "group"),
            *("2020-03-16", "3/4/20", "0001-01-01", "99999", "00000000", "UT", "Bear River"),
        ]
    ),
    st.text(max_size=6),
    st.floats(),
    st.integers(),
    st.none(),
)
LEVELS = st.sampled_from(["county", "state", "nation"])


@st.composite
def damaged_inputs(draw):
    """Sound tables, one of which has cells, columns, names or rows changed."""
    tables = list(draw(st.sampled_from(INPUTS)))
    which = draw(st.integers(0, len(tables) - 1))
    table = tables[which].astype(object)
    for _ in range(draw(st.integers(0, 3))):
        if table.empty:
            break
        row, column = (draw(st.integers(0, size - 1)) for size in table.shape)
        action, cell = draw(st.integers(0, 6)), draw(CELLS)
        if action <= 1:
            table.iloc[row, column] = cell
        elif action == 2:
            table.iloc[:, column] = cell
        elif action == 3:
            table.columns = [*table.columns[:column], cell, *table.columns[column + 1 :]]
        elif action == 4:
            table = table.iloc[:, np.arange(table.shape[1]) != column].copy()
        elif action == 5:
            table = table.iloc[:row].copy()
        else:
            table = pd.concat([table, table.iloc[row:]])
    tables[which] = table
    return tables, which


def assert_sound(observations):
    for series in (observations.regions, observations.groups):
        for values in (series.cases, series.deaths):
            assert np.isfinite(values).all()
            assert (np.diff(values, axis=1, prepend=0) >= 0).all()
        assert np.isfinite(series.reported_deaths).all()
        assert series.table["location"].is_unique
        assert set(series.table["status"]) <= set(Status)
        fitted = series.table[series.table["status"].isin(FITTED)]
        assert (fitted["start"] >= 0).all()
        assert (series.cases[fitted.index, fitted["start"]] > 0).all()
        assert (series.cases[fitted.index, -1] <= fitted["population"]).all()
    assert ((observations.positivity > 0) & (observations.positivity <= 1)).all()
    assert (observations.group_index >= 0).all()


@settings(max_examples=40)
@given(damaged_inputs(), LEVELS)
def test_tables_give_a_panel_or_our_error(damaged, level):
    try:
        panel = read(damaged[0])
    except InputError:
        return
    assert_sound(prepare(panel, level=level))


@settings(max_examples=40)
@given(damaged_inputs(), st.sampled_from(",;\t"), st.integers(0, 2000), st.binary(max_size=3))
def test_files_give_a_panel_or_our_error(tmp_path_factory, damaged, separator, position, noise):
    (tables, which), path = damaged, tmp_path_factory.getbasetemp() / "generated.csv"
    content = tables[which].to_csv(sep=separator, index=False, escapechar="\\").encode()
    path.write_bytes(content[:position] + noise + content[position:])
    with contextlib.suppress(InputError):
        assert_sound(prepare(read(path, tables[:which], tables[which + 1 :])))


@pytest.fixture(scope="module")
def simulated():
    return simulate(12, 60).panel


def spoil(values, rng, first=0):
    """Spikes, dips, gaps, corrections, backlogs and stalls, from a day on."""
    values = values.copy()
    for _ in range(25):
        row, day = rng.integers(len(values)), rng.integers(first, values.shape[1])
        days = slice(day, day + rng.choice([1, 1, 3, 10, 99]))
        now = values[row, days]
        values[row, days] = [0, np.nan, -1, now * 9, now // 2, now + 500, now[0]][rng.integers(7)]
    return values


def spoiled(panel, rng, first=0):
    tests = {
        name: spoil(getattr(panel.testing, name), rng, first) for name in ("positives", "tests")
    }
    counts = {name: spoil(getattr(panel, name), rng, first) for name in ("cases", "deaths")}
    return replace(panel, **counts, testing=replace(panel.testing, **tests))


@given(st.integers(0, 2**32), st.integers(0, 58), LEVELS, st.sampled_from([0, 2]))
def test_data_after_the_as_of_date_change_nothing(simulated, seed, day, level, min_deaths):
    rng = np.random.default_rng(seed)
    panel = spoiled(simulated, rng)
    first, second = (
        prepare(each, panel.dates[day], level=level, rules=DataRules(min_deaths=min_deaths))
        for each in (panel, spoiled(panel, rng, day + 1))
    )
    assert_sound(first)
    for one, other in ((first.regions, second.regions), (first.groups, second.groups)):
        pd.testing.assert_frame_equal(one.table, other.table)
        for name in ("cases", "deaths", "reported_deaths"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
    np.testing.assert_array_equal(first.positivity, second.positivity)
    pd.testing.assert_frame_equal(first.repairs, second.repairs)
    assert first.notes == second.notes


def test_later_rows_of_a_file_change_nothing():
    table = own_table()
    later = table["date"] > "2020-03-28"
    table.loc[later, ["population", "cases"]] = 7
    whole, cut = prepare(read(table[::-1]), "2020-03-28"), prepare(read(table[~later]))
    pd.testing.assert_frame_equal(whole.regions.table, cut.regions.table)
    np.testing.assert_array_equal(whole.regions.cases, cut.regions.cases)


def test_a_region_is_repaired_by_itself_in_any_block(simulated, monkeypatch):
    panel = spoiled(simulated, np.random.default_rng(0))
    together = prepare(panel)
    monkeypatch.setattr("sirdc_jax.data.repairs.counts._BLOCK_CELLS", 1)
    apart = prepare(panel)
    np.testing.assert_array_equal(together.regions.cases, apart.regions.cases)
    pd.testing.assert_frame_equal(together.repairs, apart.repairs)


def test_preparing_leaves_the_panel_as_it_was(simulated):
    panel = spoiled(simulated, np.random.default_rng(0))
    published = panel.fingerprint()
    assert len(prepare(panel).repairs) > 20
    assert panel.fingerprint() == published
