"""R_eff and infectious against the truth of a simulated country."""

from pathlib import Path

import pandas as pd

import sirdc_jax as sirdc
from skill.measures import Table


def truth(_: Path) -> Table:
    """The errors and the bands of past days, and of the days ahead."""
    simulation = sirdc.simulate(counties=1000, days=250, seed=1)
    panel = simulation.panel
    forecast = sirdc.fit(panel, panel.dates[-22]).forecast()
    past = forecast.estimates[forecast.estimates["date"] >= panel.dates[14]]
    recent = past["date"] > forecast.fit.as_of - pd.Timedelta(days=7)
    parts = {"earlier days": past[~recent], "last 7 days": past[recent]}
    table = []
    for name in ("r_eff", "infectious"):
        for days, rows in (parts | {"21 days ahead": forecast.table}).items():
            rows = rows.merge(simulation.truth, on=["location", "date"], suffixes=("", "_true"))
            true = rows[f"{name}_true"]
            error = (rows[name] / true - 1).abs()
            inside = true.between(rows[f"{name}_lower"], rows[f"{name}_upper"])
            table.append(
                {
                    "Simulated": f"`{name}`",
                    "Days": days,
                    "Median error": f"{error.median():.0%}",
                    "90th percentile": f"{error.quantile(0.9):.0%}",
                    "95% band coverage": inside.mean(),
                }
            )
    return table
