"""What one round of a hub asks for, from `hub-config/tasks.json`."""

import datetime
import itertools
import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sirdc_jax.errors import InputError

END_DATE_NAMES = ("target_end_date", "target_date")

_COUNT_UNITS = re.compile(r"count|number|people|person|case|admission|hospitali|death|visit", re.I)
_RATE_UNITS = re.compile(r"\b(rates?|per|prop\w*|percent\w*|share|fraction|log)\b|%|/", re.I)
_CUMULATIVE = re.compile(r"(?<![a-z])cum(ulative)?(?![a-z])", re.I)


class Unforecastable(Exception):
    """A target that must be skipped; the message says why."""


@dataclass(frozen=True)
class Request:
    """The quantiles of one weekly count that a round asks for."""

    target: str
    keys: dict[str, Any]  # The task ids that name the target.
    strata: list[dict[str, Any]]  # Each combination of its other task ids, such as age groups.
    fixed: dict[str, str]  # The task id that holds the round's date, if there is one.
    locations: list[str]
    horizons: list[int]
    levels: list[float]
    limits: tuple[float, float]
    end_column: str | None
    end_dates: list[datetime.date]
    round_dates: list[datetime.date]

    def weeks(self, day: datetime.date, weekday: int) -> dict[int, datetime.date]:
        """The last day of each horizon's week, where the hub accepts it.

        It is whole weeks from the round's `day`. In a hub whose weeks end on another `weekday`,
        its first and last dates show how far they are shifted.
        """
        week = datetime.timedelta(weeks=1)
        shifts = {datetime.timedelta(0)}
        if day.weekday() != weekday and self.end_dates:
            shifts = {
                end(self.end_dates) - end(self.round_dates) - week * end(self.horizons)
                for end in (min, max)
            }
        start = day + shifts.pop()
        if shifts or start.weekday() != weekday:
            raise Unforecastable("its weeks do not end on the weekday of its time series")
        ends = {horizon: start + week * horizon for horizon in self.horizons}
        ends = {h: end for h, end in ends.items() if not self.end_dates or end in self.end_dates}
        if not ends:
            raise Unforecastable(f"none of its weeks is among the hub's {self.end_column}s")
        return ends


@dataclass
class Round:
    columns: list[str] = field(default_factory=list)
    requests: list[Request] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_config(path: Path) -> dict[str, Any]:
    try:
        config = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}.") from error
    if not isinstance(config, dict):
        raise InputError(f"{path} must hold a JSON object.")
    return config


def read_round(folder: Path, day: datetime.date, date_column: str | None) -> Round:
    """The round of `day`. `date_column` is the hub's name for a week's last day, if it has one."""
    path = folder / "hub-config" / "tasks.json"
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give the top folder of a clone of a hub.")
    config = read_config(path)
    try:
        days: set[datetime.date] = set()
        for entry in config["rounds"]:
            dates = [_round_dates(entry, task) for task in entry["model_tasks"]]
            days.update(*dates)
            if any(day in some for some in dates):
                return _round(entry, dates, day, date_column)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        problem = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(f"{path} does not follow the hubverse schema: {problem}.") from error
    if not days:
        raise InputError(f"{path} has no round with a date.")
    nearest = sorted(sorted(days, key=lambda other: abs(other - day))[:2])
    raise InputError(
        f"The hub has no round on {day}. Its rounds run from {min(days)} to {max(days)}; "
        f"the nearest: {', '.join(map(str, nearest))}."
    )


def _values(entry: dict[str, Any] | None) -> list:
    entry = entry or {}
    values = [*(entry.get("required") or ()), *(entry.get("optional") or ())]
    return [value for value in dict.fromkeys(values) if value not in (None, "NA")]


def _dates(values: list) -> list[datetime.date]:
    texts = [text for text in map(str, values) if re.fullmatch(r"\d{4}-\d\d-\d\d", text)]
    return [datetime.date.fromisoformat(text) for text in texts]


def _round_dates(entry: dict[str, Any], task: dict[str, Any]) -> list[datetime.date]:
    if entry["round_id_from_variable"]:
        return _dates(_values(task["task_ids"][entry["round_id"]]))
    return _dates([entry["round_id"]])


def _round(
    entry: dict[str, Any], dates: list[list], day: datetime.date, date_column: str | None
) -> Round:
    tasks = entry["model_tasks"]
    found = Round(columns=list(dict.fromkeys(name for task in tasks for name in task["task_ids"])))
    fixed = {entry["round_id"]: str(day)} if entry["round_id_from_variable"] else {}
    for task, days in zip(tasks, dates, strict=True):
        for target in task["target_metadata"]:
            keys = target.get("target_keys") or {}
            name = " ".join(map(str, keys.values())) or target["target_id"]
            try:
                if day not in days:
                    raise Unforecastable("this round does not ask for it")
                _require_weekly_count(name, target, task)
                found.requests.append(_request(name, keys, task, fixed, days, date_column))
            except Unforecastable as reason:
                found.skipped[name] = str(reason)
                continue
            for kind, output in task["output_type"].items():
                needed = output.get("output_type_id_params", output).get("is_required")
                if kind != "quantile" and (needed or output.get("is_required")):
                    found.notes.append(f"{name}: the hub also requires {kind}, which is not given.")
    return found


def _require_weekly_count(name: str, target: dict[str, Any], task: dict[str, Any]) -> None:
    units = target["target_units"]
    if "quantile" not in task["output_type"]:
        raise Unforecastable(f"it takes {' or '.join(task['output_type'])}, not quantiles")
    if _RATE_UNITS.search(units) or not _COUNT_UNITS.search(units):
        raise Unforecastable(f"its unit is {units!r}, not a count")
    if not target["is_step_ahead"] or not _values(task["task_ids"].get("horizon")):
        raise Unforecastable("it is not a count of a given week ahead")
    if target["time_unit"] != "week":
        raise Unforecastable(f"it is by the {target['time_unit']}, not by the week")
    if _CUMULATIVE.search(f"{name} {target.get('target_name', '')}"):
        raise Unforecastable("it is cumulative, not a week's count")


def _request(
    name: str,
    keys: dict[str, Any],
    task: dict[str, Any],
    fixed: dict[str, str],
    days: list[datetime.date],
    date_column: str | None,
) -> Request:
    ids = {column: _values(entry) for column, entry in task["task_ids"].items()}
    names = [n for n in (date_column, *END_DATE_NAMES) if n in ids and n not in fixed]
    end_column = names[0] if names else None
    placed = {"location", "horizon", end_column, *keys, *fixed}
    others = {column: values for column, values in ids.items() if values and column not in placed}
    quantile = task["output_type"]["quantile"]
    levels = sorted(float(level) for level in _values(quantile["output_type_id"]))
    if not levels or not 0 <= levels[0] <= levels[-1] <= 1:
        raise ValueError(f"the quantile levels of {name!r} must be from 0 to 1")
    if any(float(horizon) % 1 for horizon in ids["horizon"]):
        raise ValueError(f"the horizons of {name!r} must be whole numbers")
    value = quantile["value"]
    return Request(
        target=name,
        keys=keys,
        strata=[dict(zip(others, row, strict=True)) for row in itertools.product(*others.values())],
        fixed=fixed,
        locations=[str(location) for location in ids.get("location", ())],
        horizons=sorted(int(horizon) for horizon in ids["horizon"]),
        levels=levels,
        limits=(float(value.get("minimum", 0)), float(value.get("maximum", math.inf))),
        end_column=end_column,
        end_dates=_dates(ids[end_column]) if end_column else [],
        round_dates=days,
    )
