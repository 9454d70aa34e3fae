"""`sirdc.hub`: one round's submission."""

import datetime
import os
import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sirdc_jax.data.date_text import date_argument
from sirdc_jax.errors import InputError
from sirdc_jax.results.transaction import writing
from sirdc_jax.studies.hub.quantiles import forecast_target
from sirdc_jax.studies.hub.target_data import read_time_series
from sirdc_jax.studies.hub.tasks import Unforecastable, read_config, read_round

_MODEL_ID = re.compile(r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+")
_OUTPUT_COLUMNS = ["output_type", "output_type_id", "value"]


@dataclass(frozen=True)
class Submission:
    """The rows of a submission, the file that holds them, and what was left out."""

    table: pd.DataFrame
    path: Path | None
    targets: list[str]
    skipped: dict[str, str]
    notes: list[str]

    def summary(self) -> str:
        lines = [f"Forecast {target}" for target in self.targets]
        lines += [f"Skipped {target}: {reason}" for target, reason in self.skipped.items()]
        lines += [f"Note: {note}" for note in self.notes]
        if self.path:
            lines.append(f"Saved {len(self.table):,} rows to {self.path}")
        return "\n".join(lines)


def hub(
    hub_dir: str | os.PathLike,
    reference_date: str | datetime.date,
    model_id: str,
    out: str | os.PathLike | None = None,
) -> Submission:
    """Forecast each weekly count that a round of a hubverse hub takes quantiles of.

    Args:
        hub_dir: A clone of the hub.
        reference_date: The round. Only what was published before this day is used.
        model_id: TEAM-MODEL, as registered with the hub.
        out: The folder in which to write `<reference_date>-<model_id>.csv`; None writes nothing.
    """
    folder = Path(hub_dir).expanduser()
    day = date_argument("reference_date", reference_date, datetime.date(2025, 1, 4))
    if not isinstance(model_id, str) or not _MODEL_ID.fullmatch(model_id):
        raise InputError(
            f"model_id is {model_id!r}; write it as TEAM-MODEL, with one hyphen between two "
            "names of letters, digits, _ and +."
        )
    settings = folder / "hub-config" / "target-data.json"
    date_column = read_config(settings).get("date_col") if settings.is_file() else None
    asked = read_round(folder, day, date_column)
    skipped, notes, targets, tables = asked.skipped, asked.notes, [], []

    if asked.requests:
        data = read_time_series(folder, day, asked.columns, date_column)
        if "as_of" not in data:
            notes.append("The time series has no as_of, so its counts may have been revised since.")
        names = {request.target for request in asked.requests}
        keyed = {"target", *(key for request in asked.requests for key in request.keys)}
        if len(names) > 1 and not keyed & set(data):
            raise InputError(f"The time series needs a column target: the hub has {len(names)}.")
    for request in asked.requests:
        for stratum in request.strata:
            parts = [f"{name} {value}" for name, value in stratum.items()]
            name = ", ".join([request.target, *parts * (len(request.strata) > 1)])
            try:
                tables.append(forecast_target(folder, data, request, stratum, day, notes))
                targets.append(name)
            except Unforecastable as reason:
                skipped[name] = str(reason)
    if not tables:
        reasons = "".join(f"\n  {target}: {reason}" for target, reason in skipped.items())
        raise InputError(f"No target of the round {day} can be forecast.{reasons}")

    # Whole numbers must stay whole in a column that some targets lack.
    table = pd.concat([part.convert_dtypes() for part in tables], ignore_index=True)
    table = table.reindex(columns=[*asked.columns, *_OUTPUT_COLUMNS])
    table = table.drop_duplicates([*asked.columns, "output_type_id"], ignore_index=True)
    path = None if out is None else Path(out).expanduser() / f"{day}-{model_id}.csv"
    if path:
        _write(table, path)
    skipped = {name: reason for name, reason in skipped.items() if name not in targets}
    return Submission(
        table, path, list(dict.fromkeys(targets)), skipped, list(dict.fromkeys(notes))
    )


def _write(table: pd.DataFrame, path: Path) -> None:
    """An earlier file is replaced in one step, or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            table.to_csv(partial, index=False, na_rep="NA", lineterminator="\n")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
