"""The publishers' real files."""

import numpy as np
import pytest

from sirdc_jax.data import prepare, read
from tests.data.samples import assert_same, rules_applied, statuses

POPULATIONS = "data/usafacts/covid_county_population_usafacts.csv"
CENSUS_2019 = 328_239_523


@pytest.fixture(scope="module")
def panel(shared):
    return read(shared / "data/jhu")


def test_every_folder_reads(shared):
    panels = [read(folder) for folder in (shared / "data").iterdir() if folder.is_dir()]
    assert len(panels) >= 4
    assert all(prepare(panel).regions.cases[:, -1].sum() > 1e6 for panel in panels)


def test_the_papers_counties_are_eligible(panel):
    table = prepare(panel, "2020-09-20").regions.table
    fitted = table["location"][table["status"] == "ok"]
    assert fitted.str.fullmatch(r"\d{5}").sum() == 2278
    assert {"MO-kansas-city", "UT-southwest-utah"} < set(fitted)
    assert (table["status"] == "in_combined_area").sum() == 24
    states = prepare(panel, "2020-09-20", level="state")
    assert list(statuses(states).values()).count("ok") == 51
    assert states.has_tests[:51].all()


def test_the_known_backlogs_are_found(panel):
    observations = prepare(panel, "2020-09-20")
    for county in ("06083", "36047", "34003"):  # Santa Barbara, Kings, Bergen
        assert "backlog" in rules_applied(observations, county, "deaths")


def test_day_first_dates_give_the_same_tests(shared, panel):
    counts = (shared / "data/jhu").glob("time_series*")
    assert_same(read(counts, shared / "data/as-saved"), panel)


def test_the_publishers_agree_on_the_nation(shared, panel):
    panels = [
        panel,
        read(shared / "data/usafacts"),
        read(shared / "data/nyt", shared / POPULATIONS),
    ]
    nations = [prepare(each, "2020-05-01", level="nation").regions for each in panels]
    assert [nation.table["population"][0] for nation in nations] == [CENSUS_2019] * 3
    cases = [nation.cases[0, -1] for nation in nations]
    np.testing.assert_allclose(cases, cases[0], rtol=0.02)


@pytest.mark.parametrize(
    "path", ["global", "publishers/owid-covid-data.csv.gz", "publishers/ecdc-worldwide.csv.gz"]
)
def test_the_world_has_each_person_once(shared, path):
    regions = read(shared / "more-data" / path).regions
    assert 7.6e9 < regions["population"].sum() < 7.8e9


def test_the_real_time_tables_are_of_states(shared):
    panel = read(shared / "more-data/real-time").known_on("2021-01-04")
    assert panel.us
    assert panel.regions["group"].nunique() == len(panel.admissions.locations) == 51
    assert panel.dates[-1] == panel.versions[-1] == np.datetime64("2021-01-02")
