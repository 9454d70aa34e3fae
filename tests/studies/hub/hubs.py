"""A small made-up hub with simulated counts, and the kinds of target that influenza hubs have."""

import json

import numpy as np
import pandas as pd

from tests.forecasting.weekly.epidemics import LAST_WEEK, reported, winters

ROUND = "2025-08-30"
STATES = ["01", "02", "06", "48"]
LEVELS = [0.025, 0.25, 0.5, 0.75, 0.975]
COUNT, VISITS = "wk inc flu hosp", "wk inc flu prop ed visits"


def task(name, units="count", output="quantile", horizons=(-1, 0, 1, 2), **metadata):
    ends = [str(LAST_WEEK + 7 * week) for week in range(-4, 3)]
    ids = {
        "reference_date": ["2025-08-23", ROUND],
        "target": [name],
        "horizon": horizons and list(horizons),
        "location": ["US", *STATES],
        "target_end_date": horizons and ends,
    }
    levels = LEVELS if output == "quantile" else ["up", "down"]
    about = {"target_id": name, "target_keys": {"target": name}, "target_units": units}
    return {
        "task_ids": {key: {"required": None, "optional": value} for key, value in ids.items()},
        "output_type": {
            output: {
                "output_type_id": {"required": levels},
                "is_required": True,
                "value": {"type": "integer", "minimum": 0},
            }
        },
        "target_metadata": [about | {"is_step_ahead": True, "time_unit": "week"} | metadata],
    }


def tasks():
    return [
        task("wk flu hosp rate change", "rate per 100,000 population", "pmf"),
        task(COUNT),
        task("peak inc flu hosp", horizons=None, is_step_ahead=False),
        task(VISITS, "proportion"),
        task("day inc flu hosp", time_unit="day"),
        task("wk cum flu hosp"),
        task("wk inc flu death"),
    ]


def time_series():
    """Six Wednesdays' versions, each with its last week a fifth short. Two follow the round."""
    expected = 40 * winters(len(STATES), years=1)
    counts = reported(expected)
    dates = LAST_WEEK - 7 * np.arange(52)[::-1]
    tables = []
    for weeks in range(47, 53):
        short = counts[:, :weeks].copy()
        short[:, -1] = (0.8 * short[:, -1]).round()
        series = {COUNT: np.vstack([short, short.sum(0)]), VISITS: expected[:, :weeks] / 1e6}
        for target, values in series.items():
            wide = pd.DataFrame(values, [*STATES, "US"][: len(values)], dates[:weeks])
            rows = wide.rename_axis(index="location", columns="target_end_date").stack()
            rows = rows.round(5).rename("observation").reset_index()
            tables.append(rows.assign(target=target, as_of=dates[weeks - 1] + 4))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(**{name: table[name].dt.date for name in ("target_end_date", "as_of")})


def make_hub(folder, model_tasks=None, table=None):
    for name in ("hub-config", "target-data", "model-output"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    entry = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": model_tasks or tasks(),
    }
    (folder / "hub-config/tasks.json").write_text(json.dumps({"rounds": [entry]}))
    (folder / "hub-config/admin.json").write_text(json.dumps({"file_format": ["csv"]}))
    (time_series() if table is None else table).to_parquet(
        folder / "target-data/time-series.parquet"
    )
    return folder
