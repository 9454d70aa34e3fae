"""Faulty forms of one invented epidemic give the result of its clean form."""

import pytest

import sirdc_jax as sirdc
from sirdc_jax.errors import InputError

#: Folders whose input is fitted, and the status of its largest region.
FITTED = {
    **dict.fromkeys(
        [
            *("recent-window", "late-backlog", "missing-value-code", "suppressed-counts"),
            *("lost-days", "world-row", "one-row-per-case", "yearly-reset", "week-labels"),
            *("nyt-states", "cdc-weekly"),
        ],
        "ok",
    ),
    "incomplete-last-days": "incomplete_end",
    "deaths-unassigned": "deaths_not_published",
}


def inputs(folder):
    return sorted(path for path in folder.iterdir() if path.name != "clean.csv")


def outcome(files):
    """The largest region's status, and its last R_eff, last PoC and deaths in three weeks."""
    fit = sirdc.fit(files)
    row = fit.regions["population"].idxmax()
    location = fit.regions["location"][row]
    last = fit.estimates[fit.estimates["location"] == location].iloc[-1]
    forecast = fit.forecast(horizon=21, bands=False).tables["forecast"]
    total = forecast["mean"][forecast["location"] == location].iloc[-1]
    deaths = total - fit.observations.regions.reported_deaths[row, -1]
    return fit.regions["status"][row], last["r_eff"], last["poc"], deaths


@pytest.mark.parametrize(("name", "expected"), FITTED.items())
def test_a_faulty_input_gives_the_clean_result(shared, name, expected):
    folder = shared / "cases" / name
    status, r_eff, *levels = outcome(inputs(folder))
    _, clean_r_eff, *clean_levels = outcome([folder / "clean.csv"])
    assert status == expected
    assert r_eff == pytest.approx(clean_r_eff, rel=0.15)
    assert levels == pytest.approx(clean_levels, rel=0.3)


def test_rates_are_refused_by_name(shared):
    with pytest.raises(InputError, match="rates"):
        sirdc.fit(inputs(shared / "cases" / "rates-not-counts"))


def test_cases_alone_give_r_eff_alone(shared):
    fit = sirdc.fit(inputs(shared / "cases" / "cases-only"))
    last = fit.estimates[fit.estimates["location"] == "Alder"].iloc[-1]
    assert set(fit.regions["status"]) == {"cases_only"}
    assert last["r_eff"] == pytest.approx(1.05, rel=0.15)
    assert fit.estimates["poc"].isna().all()
