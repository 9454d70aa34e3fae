import datetime
import json
import shutil

import hubdata
import pandas as pd
import pytest

from sirdc_jax.cli import main
from sirdc_jax.errors import InputError, OutputError
from sirdc_jax.studies.hub import hub
from tests.studies.hub.hubs import COUNT, LEVELS, ROUND, STATES, VISITS, make_hub, task, time_series

MODEL = "team-model"


@pytest.fixture(scope="module")
def series():
    return time_series()


@pytest.fixture(scope="module")
def usual(series, tmp_path_factory):
    folder = make_hub(tmp_path_factory.mktemp("hub"), table=series)
    return hub(folder, ROUND, MODEL, folder / "model-output" / MODEL)


@pytest.fixture
def folder(series, tmp_path):
    return make_hub(tmp_path, table=series)


def opened(folder):
    return hubdata.connect_hub(folder).to_table().to_pandas()


def medians(submission):
    rows = submission.table.query("output_type_id == 0.5")
    return rows.pivot(index="location", columns="horizon", values="value").astype(float)


def test_the_file_opens_under_the_hubs_schema_with_every_row_asked_for(usual):
    assert usual.path.name == f"{ROUND}-{MODEL}.csv"
    table = opened(usual.path.parents[2])
    assert len(table) == 5 * 4 * len(LEVELS)
    assert table.notna().all().all()
    assert set(table["location"]) == {"US", *STATES}
    assert set(table["output_type_id"]) == set(map(str, LEVELS))
    days = pd.to_datetime(table["target_end_date"]) - pd.Timestamp(ROUND)
    assert (days.dt.days == 7 * table["horizon"]).all()
    assert table.groupby(["location", "horizon"])["value"].is_monotonic_increasing.all()


def test_the_command_writes_the_same_file_and_says_what_it_skipped(usual, folder, capsys):
    options = ["--reference-date", ROUND, "--model-id", MODEL, "--out", str(folder / "out")]
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["hub", str(folder), *options])
    assert f"Skipped {VISITS}" in capsys.readouterr().out
    assert [path.read_text() for path in (folder / "out").iterdir()] == [usual.path.read_text()]


def test_each_skipped_target_has_its_reason(usual):
    assert usual.targets == [COUNT]
    assert usual.notes == []
    reasons = {
        "wk flu hosp rate change": "takes pmf",
        "peak inc flu hosp": "not a count of a given week",
        VISITS: "'proportion'",
        "day inc flu hosp": "by the day",
        "wk cum flu hosp": "cumulative",
        "wk inc flu death": "no count of it",
    }
    assert set(usual.skipped) == set(reasons)
    for target, reason in reasons.items():
        assert reason in usual.skipped[target]
        assert f"Skipped {target}" in usual.summary()


def test_the_last_week_is_raised_to_what_it_became_and_the_nation_is_its_states(usual, series):
    final = series[(series["target"] == COUNT) & (series["as_of"] == series["as_of"].max())]
    week = final[final["target_end_date"] == datetime.date(2025, 8, 23)].set_index("location")
    middle = medians(usual)
    assert middle[-1].to_dict() == pytest.approx(week["observation"].to_dict(), rel=0.03)
    assert list(middle.loc["US"]) == pytest.approx(list(middle.loc[STATES].sum()), rel=0.04)


def test_nothing_published_on_or_after_the_round_is_used(usual, series, tmp_path):
    day = datetime.date.fromisoformat(ROUND)
    before = series[series["as_of"] < day]
    leak = before[before["as_of"] == before["as_of"].max()].assign(as_of=day, observation=9e5)
    folder = make_hub(tmp_path, table=pd.concat([before, leak]))
    assert hub(folder, ROUND, MODEL).table.equals(usual.table)


def test_another_series_of_the_hub_leads(usual, series, tmp_path):
    days = (pd.to_datetime(series["target_end_date"]) - pd.Timestamp("2025-08-02")).dt.days
    surge = 1.25 ** ((series["target"] == VISITS) * days.clip(0) / 7)
    table = series.assign(observation=(series["observation"] * surge).round(5))
    raised = medians(hub(make_hub(tmp_path, table=table), ROUND, MODEL))
    assert raised.loc["US", 1] > 1.05 * medians(usual).loc["US", 1]


def as_csv(table, base):
    table = table.assign(location_name="A, b", weekly_rate=None)
    table.to_csv(base.with_suffix(".csv"), index=False, na_rep="NA")


def as_partitions(table, base):
    table.to_parquet(base, partition_cols=["target", "as_of"])


def as_csv_partitions(table, base):
    for day, rows in table.groupby("as_of"):
        (base / f"as_of={day}").mkdir(parents=True)
        rows.drop(columns="as_of").to_csv(base / f"as_of={day}" / "part.csv", index=False)


def as_timestamps_with_older_names(table, base):
    table = table.assign(date=pd.to_datetime(table["target_end_date"]), state="XX")
    table = table.assign(location=table["location"].str.lstrip("0").astype("category"))
    table.drop(columns="target_end_date").to_parquet(base.with_suffix(".parquet"))


def as_changed_rows(table, base):
    changed = table.drop_duplicates(["target", "location", "target_end_date", "observation"])
    changed[::-1].to_parquet(base.with_suffix(".parquet"))


@pytest.mark.parametrize(
    "save",
    [as_csv, as_partitions, as_csv_partitions, as_timestamps_with_older_names, as_changed_rows],
)
def test_every_layout_of_the_time_series_gives_the_same_submission(save, usual, series, folder):
    (folder / "target-data/time-series.parquet").unlink()
    save(series, folder / "target-data/time-series")
    assert hub(folder, ROUND, MODEL).table.equals(usual.table)


def test_a_table_without_versions_is_cut_at_the_round_and_says_so(series, tmp_path):
    last = series[series["as_of"] == series["as_of"].max()].drop(columns="as_of")
    whole = hub(make_hub(tmp_path / "a", table=last), ROUND, MODEL)
    cut = last[last["target_end_date"] < datetime.date.fromisoformat(ROUND)]
    assert whole.table.equals(hub(make_hub(tmp_path / "b", table=cut), ROUND, MODEL).table)
    assert "no as_of" in whole.notes[0]


def test_age_groups_limits_and_weeks_that_end_on_another_day(series, tmp_path):
    asked = task(COUNT, horizons=(1, 2))
    asked["task_ids"] |= {
        "reference_date": {"required": ["2025-08-24"], "optional": None},
        "target_end_date": {"required": None, "optional": ["2025-08-30", "2025-09-06"]},
        "age_group": {"required": ["young"], "optional": ["old", "unborn"]},
    }
    asked["output_type"]["quantile"]["value"]["maximum"] = 3000
    old = series.assign(age_group="old", observation=series["observation"] * 10)
    table = pd.concat([series.assign(age_group="young"), old])
    folder = make_hub(tmp_path, [asked], table)
    submission = hub(folder, "2025-08-24", MODEL, folder / "model-output" / MODEL)
    rows = opened(folder)
    assert list(submission.skipped) == [f"{COUNT}, age_group unborn"]
    assert set(map(str, rows.query("horizon == 1")["target_end_date"])) == {"2025-08-30"}
    assert rows["value"].max() == 3000
    middle = rows.query("output_type_id == 0.5 and location == '02'").groupby("age_group")["value"]
    assert middle.sum()["old"] > 5 * middle.sum()["young"]


def test_a_location_without_counts_is_named_and_spoils_no_other(series, tmp_path):
    submission = hub(make_hub(tmp_path, table=series.query("location != '06'")), ROUND, MODEL)
    assert set(submission.table["location"]) == {"US", "01", "02", "48"}
    assert submission.notes == [f"{COUNT}: left out, for want of any count: 06."]


def test_a_population_caps_its_location(folder):
    (folder / "auxiliary-data").mkdir()
    (folder / "auxiliary-data/locations.csv").write_text("location,population\n1,7\n02,\n")
    assert hub(folder, ROUND, MODEL).table.query("location == '01'")["value"].max() == 7


@pytest.mark.parametrize(
    ("day", "model", "message"),
    [
        ("2025-08-29", MODEL, "no round on 2025-08-29.*2025-08-23, 2025-08-30"),
        ("soon", MODEL, "reference_date"),
        (ROUND, "model", "TEAM-MODEL"),
        (ROUND, "../team-model", "TEAM-MODEL"),
    ],
)
def test_bad_arguments_are_refused(day, model, message, folder):
    with pytest.raises(InputError, match=message):
        hub(folder, day, model)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("hub-config/tasks.json", None, "top folder of a clone"),
        ("hub-config/tasks.json", "{", "Cannot read .*tasks.json"),
        ("hub-config/tasks.json", json.dumps({"rounds": [{}]}), "'model_tasks' is missing"),
        ("target-data/time-series.parquet", None, "it has none"),
        ("target-data/time-series.parquet", "version 1", "Cannot read .*parquet"),
        ("target-data/time-series.csv", "a\n", "time-series.parquet and time-series.csv"),
    ],
)
def test_bad_files_are_refused(name, text, message, folder):
    if text is None:
        (folder / name).unlink()
    else:
        (folder / name).write_text(text)
    with pytest.raises(InputError, match=message):
        hub(folder, ROUND, MODEL, folder / "out")
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.drop(columns="observation"), "no column observation"),
        (lambda table: table.assign(observation="many"), "column observation"),
        (lambda table: table.assign(target_end_date="last week"), "column target_end_date"),
        (lambda table: table.drop(columns="target"), "needs a column target"),
        (lambda table: table.assign(as_of="2026-01-01"), "nothing .* before 2025-08-30"),
        (lambda table: table[table["target_end_date"].astype(str) < "2025-03"], "update the clone"),
        (lambda table: table.assign(location="Mars"), "none of its locations"),
    ],
)
def test_bad_time_series_are_refused(change, message, series, tmp_path):
    with pytest.raises(InputError, match=message):
        hub(make_hub(tmp_path, table=change(series)), ROUND, MODEL)


def test_a_place_that_cannot_be_written_is_named(folder):
    with pytest.raises(OutputError, match="Cannot write"):
        hub(folder, ROUND, MODEL, folder / "hub-config/tasks.json")


def test_the_covid_hubs_first_and_last_rounds_open_under_its_schema(shared, tmp_path):
    source = shared / "more-data" / "covid-hub"
    shutil.copytree(source / "hub-config", tmp_path / "hub-config")
    for day in ("2024-11-23", "2025-09-27"):
        hub(source, day, MODEL, tmp_path / "model-output" / MODEL)
    table = opened(tmp_path)
    assert len(table) == 2 * 53 * 5 * 23
    assert table.notna().all().all()
