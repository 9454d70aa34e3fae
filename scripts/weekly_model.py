"""Train the model of weekly counts, or score it against the hubs' ensembles.

    python scripts/weekly_model.py train DATA    # rewrites forecasting/weekly/constants.json
    python scripts/weekly_model.py score DATA

DATA is the folder with `more-data/` and `reference/`.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from sirdc_jax.data.us import STATES
from sirdc_jax.forecasting.weekly import WeeklySeries, constants, forecast_weeks
from sirdc_jax.forecasting.weekly.training import History, train
from sirdc_jax.studies.hub import hub

FIRST_CASES = "2020-04-01"  # Before, cases followed testing.
FIRST_ADMISSIONS = "2020-08-02"  # Before, few hospitals reported.
LEAST_COUNTRY_CASES = 300_000
LEAST_WEEKS = 11  # A shorter piece of history is not learned from.
STEPS = [1, 2, 3, 4]


def final_counts(data: Path) -> dict[str, pd.DataFrame]:
    """Weeks by locations: the states' cases and admissions, and other countries' cases."""
    folder = data / "more-data"
    versions = pd.read_parquet(folder / "real-time/weekly.parquet").sort_values("as_of")
    cases = versions.groupby(["date", "location"])["new_cases"].last().unstack()
    cases.index = pd.to_datetime(cases.index)

    daily = pd.read_csv(folder / "admissions/nhsn_daily.csv.gz", parse_dates=["date"])
    daily = daily.pivot(index="date", columns="state", values="hosp").loc[FIRST_ADMISSIONS:]
    daily = daily.rename(columns={code: state.fips for code, state in STATES.items()})

    world = pd.read_csv(folder / "global/time_series_covid19_confirmed_global.csv.gz", index_col=1)
    world = world.iloc[:, 3:].groupby(level=0).sum().drop("US").T
    world.index = pd.to_datetime(world.index, format="mixed")
    world = world[world.index.day_of_week == 5].diff().loc[FIRST_CASES:]
    return {
        "cases": cases.loc[FIRST_CASES:],
        "admissions": daily[cases.columns].resample("W-SAT").sum(min_count=7),
        "world": world.loc[:, world.sum() > LEAST_COUNTRY_CASES],
    }


def histories(counts: dict[str, pd.DataFrame], kind: str, weeks=slice(None)) -> list[History]:
    """What the constants of `kind` are learned from, within a slice of dates."""
    series = {
        name: WeeklySeries(piece.T.to_numpy(float), piece.index[-1])
        for name, table in counts.items()
        if len(piece := table.loc[weeks]) >= LEAST_WEEKS
    }
    if kind == "admissions":
        return [History(series["admissions"], [series["cases"]])]
    return [History(one, us_holidays=name != "world") for name, one in series.items()]


def score_cases(data: Path) -> pd.DataFrame:
    """Weekly state cases from the versions of the day, by calendar quarter and in all.

    Each quarter is forecast with constants learned without it and the four weeks after it.
    """
    counts = final_counts(data)
    places = list(counts["cases"].columns)
    versions = pd.read_parquet(data / "more-data/real-time/weekly.parquet")
    theirs = pd.read_parquet(data / "reference/real_time_forecasts.parquet")
    theirs = _long(theirs[(theirs["target"] == "cases") & theirs["model"].str.contains("ensemble")])
    theirs = theirs.assign(**{name: pd.to_datetime(theirs[name]) for name in ("origin", "date")})
    levels = sorted(theirs["level"].unique())

    ours = []
    for quarter, origins in theirs.groupby(theirs["origin"].dt.to_period("Q"))["origin"]:
        before = slice(quarter.start_time - pd.Timedelta(days=1))
        after = slice(quarter.end_time + pd.Timedelta(weeks=len(STEPS)), None)
        rest = [*histories(counts, "cases", before), *histories(counts, "cases", after)]
        learned = train(rest, len(STEPS))
        for origin in origins.unique():
            series = WeeklySeries.from_table(versions, "new_cases", places, origin)
            forecast = forecast_weeks(series, STEPS, constants=learned)
            keys = [[origin], places, pd.to_datetime(forecast.week_ends), levels]
            index = pd.MultiIndex.from_product(keys, names=["origin", "location", "date", "level"])
            ours.append(pd.Series(forecast.quantiles(levels).ravel(), index, name="ours"))
    rows = theirs.merge(pd.concat(ours).reset_index(), how="left")
    rows = rows.merge(counts["cases"].stack().rename("truth").reset_index())
    return _scores(rows, rows["origin"].dt.to_period("Q").astype(str))


def score_hub(data: Path) -> pd.DataFrame:
    """`sirdc hub` over the rounds of the COVID-19 hub's ensemble: states, the US, and in all."""
    folder = data / "more-data/covid-hub"
    theirs = pd.read_parquet(data / "reference/covid_hub_forecasts.parquet")
    theirs = _long(theirs[theirs["model"] == "ensemble"])
    ours = pd.concat(hub(folder, day, "a-b").table for day in theirs["reference_date"].unique())
    ours = ours.rename(columns={"output_type_id": "level", "value": "ours"})
    versions = pd.read_parquet(folder / "target-data/time-series.parquet").sort_values("as_of")
    keys = ["target", "location", "target_end_date"]
    truth = versions.astype(dict.fromkeys(keys, str)).groupby(keys)["observation"].last()
    rows = theirs.merge(ours.astype({"level": float, "ours": float}), how="left")
    rows = rows.merge(truth.rename("truth").reset_index(), how="left")
    return _scores(rows, np.where(rows["location"] == "US", "US", "states"))


def _long(forecasts: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in forecasts if not name.startswith("q0")]
    rows = forecasts.melt(keys, var_name="level", value_name="ensemble")
    return rows.assign(level=rows["level"].str[1:].astype(float))


def _scores(rows: pd.DataFrame, strata) -> pd.DataFrame:
    """Our WIS over the ensemble's, and how often our intervals held the last version's count."""
    if rows[["ours", "truth"]].isna().any(axis=None):
        raise ValueError("The ensemble has forecasts that cannot be compared with ours.")

    def score(part: pd.DataFrame) -> dict[str, float]:
        level = part["level"]
        errors = [part["truth"] - part[name] for name in ("ours", "ensemble")]
        ours, ensemble = (np.maximum(level * e, (level - 1) * e).sum() for e in errors)

        def coverage(low: float, high: float) -> float:
            return 1 - (errors[0][level == low] < 0).mean() - (errors[0][level == high] > 0).mean()

        return {
            "relative_wis": ours / ensemble,
            "coverage_50": coverage(0.25, 0.75),
            "coverage_95": coverage(0.025, 0.975),
        }

    parts = {"all": rows} | dict(iter(rows.groupby(strata)))
    return pd.DataFrame({name: score(part) for name, part in parts.items()}).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["train", "score"])
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    if arguments.action == "train":
        counts = final_counts(arguments.data)
        constants.save({kind: train(histories(counts, kind)) for kind in ("admissions", "cases")})
        return
    for title, score in (("State cases", score_cases), ("The hub's admissions", score_hub)):
        print(title, score(arguments.data).round(3), sep="\n")


if __name__ == "__main__":
    main()
