"""Reading files into a panel."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd

from sirdc_jax.data.panel import Panel, TestingSeries
from sirdc_jax.data.reading.places import identify, link_areas


def read(*inputs, columns=None, date_order=None, decimal=None, encoding=None) -> Panel:  # type: ignore[no-untyped-def]
    """Read a folder of JHU's county files and the COVID Tracking Project's tests."""
    paths = [Path(p) for i in inputs for p in (i if isinstance(i, list | tuple) else [i])]
    files = [f for p in paths for f in (sorted(p.glob("*.csv")) if p.is_dir() else [p])]
    frames = [pd.read_csv(f, engine="pyarrow") for f in files]
    deaths = next(f for f in frames if "Population" in f)
    cases = next(f for f in frames if "UID" in f and "Population" not in f)
    days = list(cases.columns[11:])
    dates = pd.to_datetime(days, format="%m/%d/%y")
    regions = identify(
        deaths["FIPS"].to_numpy(float),
        deaths["Admin2"].fillna("").to_numpy(object),
        deaths["Province_State"].to_numpy(object),
    )
    regions["population"] = deaths["Population"].where(deaths["Population"] > 0)
    regions = link_areas(regions).sort_values("location")
    testing = None
    for f in (f for f in frames if "totalTestResults" in f):
        f["date"] = pd.to_datetime(f["date"])
        a, b = (
            f.pivot(index="state", columns="date", values=v).reindex(columns=dates)
            for v in ("positive", "totalTestResults")
        )
        testing = TestingSeries(
            a.index.to_numpy(object), a.to_numpy(float), b.to_numpy(float), np.full(a.shape, np.nan)
        )
    order = regions.index
    return Panel(
        dates,
        regions.reset_index(drop=True),
        cases[days].to_numpy(float)[order],
        deaths[days].to_numpy(float)[order],
        testing,
        True,
        True,
        sources={f.name: hashlib.sha256(f.read_bytes()).hexdigest() for f in files},
    )
