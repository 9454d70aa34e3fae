"""`format-1/` holds small runs of simulated data as version 0.1.0 saved them. Never rewrite it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import sirdc_jax as sirdc

SAMPLES = Path(__file__).parent / "format-1"
KINDS = {
    "parquet": ["fit", "forecast", "scenario", "sensitivity", "backtest", "sweep"],
    "csv": ["fit", "forecast"],
}


@pytest.mark.parametrize(("format", "kind"), [(f, k) for f, kinds in KINDS.items() for k in kinds])
def test_every_saved_table_opens_whole(format, kind):
    result = sirdc.load(SAMPLES / format, kind)
    files = json.loads((SAMPLES / format / "run.json").read_text())["parts"][kind]["files"]
    assert result.summary().startswith("SIMULATED")
    for name in set(files) - {f"{stem}_series.{format}" for stem in ("region", "group")}:
        path = SAMPLES / format / name
        saved = pd.read_parquet(path) if format == "parquet" else pd.read_csv(path)
        numbers = saved.select_dtypes("float").dropna(axis=1, how="all")
        assert set(saved) <= set(result.tables[path.stem])
        pd.testing.assert_frame_equal(
            result.tables[path.stem][list(numbers)], numbers, check_dtype=False
        )


@pytest.mark.parametrize("format", KINDS)
def test_a_saved_fit_still_gives_its_own_trajectory_and_a_report(format, tmp_path):
    folder = shutil.copytree(SAMPLES / format, tmp_path / "run")
    fit = sirdc.load(folder, "fit")
    assert (fit.as_of, fit.regions.location.tolist()) == (
        pd.Timestamp("2020-05-04"),
        ["S01-00001", "S01-00002"],
    )
    assert fit.latest.infectious.tolist() == pytest.approx([190.295945, 483.646736])
    table = sirdc.scenario(fit, infectious_days=4.5, draws=40).table
    assert table.query("scenario == 'unchanged'").infectious.tolist() == pytest.approx(
        fit.estimates.infectious.tolist()
    )
    assert sirdc.write_report(folder).exists()
