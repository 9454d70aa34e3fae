"""Fit the constants of `sirdc-count`, and write them into the package.

    python scripts/fit_count_model.py DATA

DATA is JHU's county files with the state tests. No origin of the documented backtest is used, and
no report after LAST_DAY.
"""

import argparse
import json
from pathlib import Path

import pandas as pd

import sirdc_jax as sirdc
from sirdc_jax.forecasting.counts import training
from sirdc_jax.runtime.cache import enable_compilation_cache

LAST_DAY = pd.Timestamp("2020-09-20")
HELD_OUT = pd.to_datetime(["2020-06-07", "2020-07-05", "2020-08-02", "2020-08-30", "2020-09-20"])
ORIGINS = pd.date_range("2020-05-24", "2020-09-13", freq="7D").difference(HELD_OUT)
OUTPUT = Path(training.__file__).with_name("constants.json")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--rounds", type=int, default=30, help="passes over the origins")
    parser.add_argument("--out", type=Path, default=OUTPUT)
    options = parser.parse_args()
    enable_compilation_cache()
    constants = training.train(sirdc.read(options.data), ORIGINS, LAST_DAY, options.rounds)
    values = {
        part: {name: float(f"{float(x):.3g}") for name, x in fields._asdict().items()}
        for part, fields in constants._asdict().items()
    }
    options.out.write_text(json.dumps(values, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {options.out}")


if __name__ == "__main__":
    main()
