"""Levels, eligibility and the choice of states."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sirdc_jax.data import DataRules, prepare, read, reported_deaths, require_eligible
from sirdc_jax.errors import InputError
from tests.data.samples import (
    PLACES,
    jhu,
    nyt,
    own_table,
    prepared,
    region,
    rules_applied,
    save,
    state_tests,
    statuses,
    steady,
    usafacts,
)

ODD_PLACES = [
    (80001, "Out of AL", "Alabama", 0, 2, 0),
    (25007, "Dukes", "Massachusetts", 17_332, 0, 0),
    (25019, "Nantucket", "Massachusetts", 11_399, 0, 0),
    (None, "Dukes and Nantucket", "Massachusetts", 0, 5, 1),
    (26001, "Alcona", "Michigan", 10_405, 4, 1),
    (None, "Michigan Department of Corrections (MDOC)", "Michigan", 0, 6, 1),
    (29095, "Jackson", "Missouri", 703_011, 30, 1),
    (None, "Kansas City", "Missouri", 488_943, 40, 1),
    (None, "Bear River", "Utah", 0, 7, 1),
    (66, None, "Guam", 164_229, 9, 1),
    (72001, "Adjuntas", "Puerto Rico", 17_363, 8, 1),
    (99999, None, "Grand Princess", 0, 1, 1),
]


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    folder = tmp_path_factory.mktemp("country")
    for series in ("cases", "deaths"):
        save(folder / f"{series}.csv", jhu(series, PLACES + ODD_PLACES))
    return read(folder, state_tests())


def test_what_each_row_is(country):
    observations = prepare(country)
    assert statuses(observations) == {
        **dict.fromkeys(["01001", "26001", "29095", "35013"], "ok"),
        **dict.fromkeys(["MA-dukes-and-nantucket", "MO-kansas-city"], "ok"),
        **dict.fromkeys(["25007", "25019"], "in_combined_area"),
        **dict.fromkeys(["66000", "72001"], "territory"),
        **dict.fromkeys(["AL-out-of-al", "NM-unassigned", "none-grand-princess"], "not_a_county"),
        "MI-michigan-department-of-corrections-mdoc": "not_a_county",
        "UT-bear-river": "no_population",
    }
    table = observations.regions.table.set_index("location")
    assert table.loc["MA-dukes-and-nantucket", "population"] == 17_332 + 11_399
    assert table.loc["25007", "area"] == "MA-dukes-and-nantucket"
    groups = observations.groups.table["group"].to_numpy()[observations.group_index]
    assert_array_equal(groups, table["group"])


def test_new_york_city_takes_its_boroughs_population():
    city = nyt().query("county == 'Autauga'").assign(county="New York City", state="NY", fips="")
    boroughs = pd.DataFrame({"countyFIPS": [36005, 36047, 36061, 36081, 36085], "State": "NY"})
    people = boroughs.assign(**{"County Name": "Borough", "population": 1e6})
    observations = prepare(read(city, pd.concat([usafacts("population"), people])))
    assert list(statuses(observations).values()) == ["in_combined_area"] * 5 + ["ok"]
    assert observations.regions.table["population"].iloc[-1] == 5e6
    assert observations.groups.table["population"].tolist() == [5e6]


def test_states_count_every_row_and_every_person_once(country):
    observations = prepare(country, level="state")
    table = observations.regions.table.assign(cases=observations.regions.cases[:, 0])
    table = table.set_index("location")[["name", "group", "population", "cases"]]
    assert table.loc["01"].tolist() == ["Alabama", "AL", 55_869, 72]
    assert table.loc["25"].tolist() == ["Massachusetts", "MA", 28_731, 5]
    assert table.loc["29"].tolist() == ["Missouri", "MO", 703_011, 70]
    assert statuses(observations)["72"] == "territory"
    assert_array_equal(observations.regions.cases, prepare(country).groups.cases)


def test_the_nation_is_the_states_and_dc(country):
    observations = prepare(country, level="nation")
    assert statuses(observations) == {"US": "ok"}
    assert observations.regions.cases[0, 0] == 70 + 200 + 3 + 2 + 5 + 4 + 6 + 30 + 40 + 7
    assert_allclose(observations.positivity, 200 / 1400)
    total = prepare(read(own_table()), level="nation")
    assert statuses(total) == {"total": "ok"}
    assert total.regions.table["population"][0] == 218_195 + 1_085_664


@pytest.mark.parametrize("states", ["nm", ["New  mexico"], ["35"], 35, ("NM", "35")])
def test_choosing_a_state_changes_none_of_its_series(country, states):
    whole, part = prepare(country), prepare(country, states=states)
    rows = (whole.regions.table["group"] == "NM").to_numpy()
    (group,) = np.unique(whole.group_index[rows])
    assert_array_equal(part.regions.cases, whole.regions.cases[rows])
    assert_array_equal(part.groups.deaths, whole.groups.deaths[[group]])
    assert_array_equal(part.positivity, whole.positivity[[group]])


def test_a_named_territory_or_group_is_fitted(country):
    assert statuses(prepare(country, states=["Guam", "pr"])) == {"66000": "ok", "72001": "ok"}
    assert statuses(prepare(read(own_table()), states="WEST")) == {"A1": "ok"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"states": "Alabma"}, "--state 'Alabma'.*Did you mean Alabama"),
        ({"states": "TX"}, "--state 'TX'.*Choose from AL, GU"),
        ({"level": "city"}, "--level"),
        ({"as_of": "2020-04-04"}, "outside cases.csv.*from 2020-03-15 to 2020-04-03"),
        ({"as_of": "2020-03-14"}, "outside"),
        ({"as_of": "04/01/2020"}, "write the date like 2020-04-03"),
        ({"as_of": "yesterday"}, "--as-of"),
    ],
)
def test_bad_choices(country, options, message):
    with pytest.raises(InputError, match=message):
        prepare(country, **options)


def test_as_of_takes_any_type_of_date(country):
    day = pd.Timestamp("2020-04-01")
    for as_of in ("2020-04-01", day, datetime.date(2020, 4, 1), np.datetime64("2020-04-01T10")):
        assert prepare(country, as_of).as_of == day


LEFT_OUT = [
    region(steady(), 1, "one death"),
    region(steady(), [0] * 38 + [2, 2, 2, 1], "a death withdrawn"),
    region([0] * 10 + [3] * 32, 2, "three cases"),
    region([0] * 20 + [1] * 19 + [5, 6, 7], 2, "late"),
    region([0] * 42, 0, "no cases"),
    region(steady(), location="no people", population=np.nan),
    region(steady(), location="too few people", population=1000),
    region(steady(), np.nan, "no deaths given"),
]


def test_every_region_says_why_it_is_left_out(tmp_path):
    observations = prepared(tmp_path, *LEFT_OUT)
    assert statuses(observations) == {
        "one death": "too_few_deaths",
        "a death withdrawn": "too_few_deaths",
        "three cases": "too_few_cases",
        "late": "too_few_days",
        "no cases": "too_few_deaths",
        "no people": "no_population",
        "too few people": "exceeds_population",
        "no deaths given": "no_data",
    }
    with pytest.raises(InputError, match=r"counts\.csv.*2021-02-14.*3 with .*--min-deaths 0"):
        require_eligible(observations)


def test_with_no_minimum_of_deaths_every_region_with_cases_starts(tmp_path):
    observations = prepared(tmp_path, *LEFT_OUT, rules=DataRules(min_deaths=0))
    table = observations.regions.table.set_index("location")[["status", "start"]]
    assert table.loc["one death"].tolist() == ["ok", 0]
    assert table.loc["three cases"].tolist() == ["ok", 10]
    assert table.loc["late"].tolist() == ["ok", 35]
    assert table.loc["no cases"].tolist() == ["too_few_cases", -1]
    require_eligible(observations)


@pytest.mark.parametrize("days", [1, 3])
def test_a_series_of_a_few_days(tmp_path, days):
    assert statuses(prepared(tmp_path, region(steady(days=days)))) == {"A": "too_few_days"}


def test_an_impossible_region_stays_out_of_its_groups_sum(tmp_path):
    observations = prepared(tmp_path, region(steady(1e7)), region(steady(), location="B"))
    assert statuses(observations) == {"A": "exceeds_population", "B": "ok"}
    assert_array_equal(observations.groups.cases[0], steady())
    assert rules_applied(observations) == {"exceeds_population"}


def test_reported_deaths_are_as_published():
    first = region(steady(days=5), [1, 9, np.nan, 2, np.nan], group="G")
    panel = read(first, region(steady(days=5), [1, 1, 3, 3, np.nan], "B", group="G"))
    assert_array_equal(reported_deaths(panel).loc["A"], [1, 9, np.nan, 2, np.nan])
    assert_array_equal(reported_deaths(panel, "state").loc["G"], [2, 10, 12, 5, np.nan])


@pytest.mark.parametrize("level", ["county", "state", "nation"])
def test_reported_deaths_match_the_observations(country, level):
    truth, regions = reported_deaths(country, level), prepare(country, level=level).regions
    assert_array_equal(truth.index, regions.table["location"])
    assert_array_equal(truth, regions.reported_deaths)
