"""Simulated input files."""

from pathlib import Path

import numpy as np
import pandas as pd

import sirdc_jax as sirdc
from sirdc_jax.data import us
from sirdc_jax.report.boundaries import county_names

COUNTIES, DAYS = 2278, 184
LONG_COUNTIES, LONG_DAYS = 3100, 1140


def write_long_download(folder: Path) -> Path:
    """Three simulated years of the country, in the layout of JHU's time series."""
    names = county_names()
    state_names = {state.fips: state.name for state in us.STATES.values()}
    places = sorted(names)[:LONG_COUNTIES]
    panel = sirdc.simulate(len(places), LONG_DAYS, locations=places, drifting=True).panel
    codes = panel.regions["location"]
    about = pd.DataFrame(
        {
            "UID": "840" + codes,
            "FIPS": codes,
            "Admin2": codes.map(names),
            "Province_State": codes.str[:2].map(state_names),
            "Country_Region": "US",
        }
    )
    days = [f"{day.month}/{day.day}/{day:%y}" for day in panel.dates]
    counted = about.assign(Population=panel.regions["population"].astype(int))
    folder.mkdir()
    for name, front, counts in (
        ("confirmed", about, panel.cases),
        ("deaths", counted, panel.deaths),
    ):
        table = pd.concat([front, pd.DataFrame(counts.astype(int), columns=days)], axis=1)
        table.to_csv(folder / f"time_series_covid19_{name}_US.csv", index=False)
    return folder


def write_simulated(path: Path) -> Path:
    """A simulated country of the paper's size, as a long table."""
    panel = sirdc.simulate(COUNTIES, DAYS).panel
    about = panel.regions[["location", "group", "population"]]
    table = about.merge(pd.DataFrame({"date": panel.dates}), how="cross")
    assert panel.testing is not None
    row = pd.Index(panel.testing.groups).get_indexer(about["group"])
    positives, tests = (
        np.diff(x[row], prepend=0) for x in (panel.testing.positives, panel.testing.tests)
    )
    columns = {
        "cases": panel.cases,
        "deaths": panel.deaths,
        "positivity": positives / np.maximum(tests, 1),
    }
    table.assign(**{name: values.ravel() for name, values in columns.items()}).to_parquet(path)
    return path
